"""ngram-count's choice of a discounting method for each order."""

from collections.abc import Mapping
from typing import Literal, NamedTuple

from ngramtools.core.arrays import Mask
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.estimation.cutoffs import OrderSmoothing
from ngramtools.estimation.discounts import (
    AbsoluteDiscount,
    AdditiveDiscount,
    Discount,
    NaturalDiscount,
    WittenBellDiscount,
)
from ngramtools.estimation.good_turing import estimate_good_turing
from ngramtools.estimation.kneser_ney import estimate_kneser_ney, use_continuation_counts
from ngramtools.estimation.successors import counts_of_counts
from ngramtools.formats.discount_files import read_good_turing, read_kneser_ney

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
                remedy="use -wbdiscount, -cdiscount or -addsmooth",
            )


def prepare_smoothing(
    counts: Counts, events: Mask, choices: Mapping[int, MethodChoice], options: KneserNeyOptions
) -> dict[int, OrderSmoothing]:
    """Work out each order's discount. Orders under Kneser-Ney get continuation counts."""
    smoothing = {}
    for order, choice in sorted(choices.items()):
        is_kneser_ney = choice.method in ("kn", "ukn")
        modify = is_kneser_ney and order < counts.order and not options.counts_are_modified
        if modify and not options.modify_at_end:
            use_continuation_counts(counts, order, events, stored_only=True)
        if choice.read_from is None:
            discount = _estimate(counts, order, events, choice, options.fall_back)
            found = OrderSmoothing(discount, choice.min_count)
        elif is_kneser_ney:
            found = read_kneser_ney(choice.read_from, choice.min_count)
        else:
            found = read_good_turing(choice.read_from, choice.min_count, choice.max_count)
        smoothing[order] = found._replace(interpolated=choice.interpolated)
        if modify and options.modify_at_end:
            use_continuation_counts(counts, order, events, stored_only=True)
    return smoothing


def _estimate(
    counts: Counts, order: int, events: Mask, choice: MethodChoice, fall_back: bool
) -> Discount:
    match choice.method:
        case "gt":
            found = counts_of_counts(counts, order, events, choice.max_count + 1).tolist()
            return estimate_good_turing(found, choice.max_count, f"order {order}")
        case "kn" | "ukn":
            found = counts_of_counts(counts, order, events, 4).tolist()
            return estimate_kneser_ney(found, f"order {order}", choice.method == "kn", fall_back)
        case "wb":
            return WittenBellDiscount()
        case "absolute":
            return AbsoluteDiscount(choice.constant)
        case "natural":
            return NaturalDiscount(int(events.sum()))
        case "additive":
            return AdditiveDiscount(choice.constant, int(events.sum()))
