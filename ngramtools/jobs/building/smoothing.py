"""ngram-count's choice of a discounting method for each order."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from ngramtools.core.arrays import Mask
from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Option
from ngramtools.estimation.cutoffs import OrderSmoothing
from ngramtools.estimation.discounts import (
    AbsoluteDiscount,
    AdditiveDiscount,
    Discount,
    NaturalDiscount,
    WittenBellDiscount,
)
from ngramtools.estimation.good_turing import estimate_good_turing
from ngramtools.estimation.kneser_ney import estimate_kneser_ney
from ngramtools.formats.counts.discounts import read_good_turing, read_kneser_ney
from ngramtools.sharding.counts.store import CountStore

Method = Literal["gt", "kn", "ukn", "wb", "absolute", "natural", "additive"]
_NEED_WHOLE_COUNTS = {
    "gt": "Good-Turing",
    "kn": "Kneser-Ney",
    "ukn": "Kneser-Ney",
    "natural": "natural discounting",
}


class MethodChoice(NamedTuple):
    method: Method = "gt"
    constant: float = 0  # of absolute and additive discounting
    min_count: float = 1
    max_count: int = 7  # of Good-Turing
    interpolated: bool = False
    read_from: str | None = None  # a parameter file


class KneserNeyOptions(NamedTuple):
    counts_are_modified: bool = False
    modify_at_end: bool = False
    fall_back: bool = False


def check_real_counts_allowed(choices: Mapping[int, MethodChoice]) -> None:
    for order, choice in choices.items():
        if name := _NEED_WHOLE_COUNTS.get(choice.method):
            raise NgramError(
                f"order {order}: {name} needs whole counts, not -float-counts",
                remedy=Advice(
                    "use ",
                    Option("wbdiscount"),
                    ", ",
                    Option("cdiscount"),
                    " or ",
                    Option("addsmooth"),
                ),
            )


def prepare_smoothing(
    counts: CountStore, events: Mask, choices: Mapping[int, MethodChoice], options: KneserNeyOptions
) -> dict[int, OrderSmoothing]:
    """Work out each order's discount. Orders under Kneser-Ney get continuation counts."""
    kneser_ney = [n for n, choice in sorted(choices.items()) if choice.method in ("kn", "ukn")]
    modified = [] if options.counts_are_modified else [n for n in kneser_ney if n < counts.order]
    if not options.modify_at_end:
        counts.use_continuation_counts(modified, events, stored_only=True)
    largest = {
        n: 4 if n in kneser_ney else choice.max_count + 1
        for n, choice in choices.items()
        if choice.read_from is None and (n in kneser_ney or choice.method == "gt")
    }
    statistics, smoothing = counts.counts_of_counts(events, largest), {}
    for n, choice in sorted(choices.items()):
        if choice.read_from is None:
            discount = _estimate(statistics.get(n, []), n, events, choice, options.fall_back)
            found = OrderSmoothing(discount, choice.min_count)
        elif n in kneser_ney:
            found = read_kneser_ney(choice.read_from, choice.min_count)
        else:
            found = read_good_turing(choice.read_from, choice.min_count, choice.max_count)
        smoothing[n] = found._replace(interpolated=choice.interpolated)
    if options.modify_at_end:
        counts.use_continuation_counts(modified, events, stored_only=True)
    return smoothing


def _estimate(
    counts_of_counts: list[float], order: int, events: Mask, choice: MethodChoice, fall_back: bool
) -> Discount:
    match choice.method:
        case "gt":
            return estimate_good_turing(counts_of_counts, choice.max_count, f"order {order}")
        case "kn" | "ukn":
            modified = choice.method == "kn"
            return estimate_kneser_ney(counts_of_counts, f"order {order}", modified, fall_back)
        case "wb":
            return WittenBellDiscount()
        case "absolute":
            return AbsoluteDiscount(choice.constant)
        case "natural":
            return NaturalDiscount(int(events.sum()))
        case "additive":
            return AdditiveDiscount(choice.constant, int(events.sum()))
