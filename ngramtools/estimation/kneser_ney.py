"""Kneser-Ney: continuation counts, and the discounts of Chen and Goodman (1998)."""

import math
from collections.abc import Container, Sequence

import numpy as np

from ngramtools.core.arrays import Floats, Mask, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.level import parent_chunks
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.threads import parallel_for
from ngramtools.estimation.discounts import SubtractiveDiscount
from ngramtools.estimation.successors import counts_of_counts
from ngramtools.kernels.tables.sorting import tally


class KneserNeyDiscount(SubtractiveDiscount):
    """D(c) is D1, D2 or D3+. The unmodified method has all three equal."""

    def __init__(self, once: float, twice: float, more: float) -> None:
        self.parameters = (once, twice, more)
        self._by_count = np.array([once, once, twice, more], np.float64)

    def amounts(self, counts: Floats) -> Floats:
        return take(self._by_count, np.minimum(counts, 3).astype(np.uint32))


def modified_discounts(n: Sequence[float]) -> list[float]:
    """Y = n1 / (n1 + 2 n2) and D_r = r - (r+1) Y n_(r+1) / n_r."""
    single = n[1] / (n[1] + 2 * n[2])
    return [r - (r + 1) * single * n[r + 1] / n[r] for r in (1, 2, 3)]


def _closed_form(n: Sequence[float], modified: bool) -> KneserNeyDiscount | str:
    """The discounts, or why they do not exist. The unmodified one is Y."""
    for count in range(1, 5 if modified else 3):
        if n[count] == 0:
            return f"no n-gram has count {count}"
    single = n[1] / (n[1] + 2 * n[2])
    if not modified:
        return KneserNeyDiscount(single, single, single)
    amounts = modified_discounts(n)
    return KneserNeyDiscount(*amounts) if min(amounts) >= 0 else "a discount comes out negative"


def estimate_kneser_ney(
    n: Sequence[float],
    subject: str | None,
    modified: bool = True,
    fall_back: bool = False,
) -> KneserNeyDiscount:
    """The discounts from the counts of counts n_1 to n_4.

    With `fall_back`, fixed ones where those fail, and a warning unless `subject` is None.
    """
    found = _closed_form(n, modified)
    if isinstance(found, KneserNeyDiscount):
        if not fall_back or min(found.parameters) > 0:
            return found
        found = "a discount comes out as zero"
    cause = f"{subject}: the counts give no Kneser-Ney discounts, as {found}"
    if not fall_back:
        raise NgramError(
            f"{cause} (the text is small or repeated, or the vocabulary is)",
            remedy=Either(
                Advice("try ", Option("wbdiscount")),
                Advice(Option("discount-fallback"), " for fixed discounts"),
                "use more text",
            ),
        )
    if subject is not None:
        warn(cause, remedy=f"using {'0.5, 1 and 1.5' if modified else '0.5'}")
    return KneserNeyDiscount(0.5, 1, 1.5) if modified else KneserNeyDiscount(0.5, 0.5, 0.5)


def use_all_continuation_counts(counts: Counts, events: Mask) -> Counts:
    for order in range(1, counts.order):
        use_continuation_counts(counts, order, events, stored_only=False)
    return counts


def closed_form_discounts(
    counts: Counts, events: Mask, quiet_orders: Container[int] = ()
) -> dict[int, KneserNeyDiscount]:
    """For continuation counts, with the fallback where they are too few."""
    return {
        order: estimate_kneser_ney(
            counts_of_counts(counts, order, events, 4).tolist(),
            None if order in quiet_orders else f"order {order}",
            fall_back=True,
        )
        for order in counts.table.orders
    }


def use_continuation_counts(
    counts: Counts, order: int, events: Mask, stored_only: bool, stop: int | None = None
) -> None:
    """Replace the counts of one order by the number of distinct words seen before each n-gram.

    An n-gram that starts with a non-event, such as <s>, keeps its count. Go up from order 1.
    Unless `stored_only`, a row that was not stored is so from now on if it gains a count.
    The longer n-grams from row `stop` on are not counted.
    """
    table, values, longer = counts.table, counts.values[order], counts.values[order + 1]
    suffixes, level = table.suffix_rows(order + 1), table.ngrams[order]
    continuations = np.zeros(len(values), np.uint32)
    event_flags = events.astype(np.uint32)

    def replace(histories: slice) -> None:
        rows = level.rows_of(histories)
        extensions = table.ngrams[order + 1].rows_of(table.histories[order].rows_of(histories))
        seen = longer[extensions] > 0
        if order + 1 in counts.stored and not stored_only:
            seen |= ~counts.stored[order + 1][extensions]  # it is part of a longer n-gram
        if stop is not None:
            seen[max(stop - extensions.start, 0) :] = False
        tally(suffixes[extensions] if seen.all() else suffixes[extensions][seen], continuations)
        first_words = level.words[rows]
        if order > 1:
            first_words = take(table.histories[order - 1].words, level.parents(rows))
        replaced = take(event_flags, first_words) > 0
        if counts.meta_counts is not None:
            replaced &= np.isnan(take(counts.meta_counts, level.words[rows]))
        if order in counts.stored and stored_only:
            replaced &= counts.stored[order][rows]
        elif order in counts.stored:
            counts.stored[order][rows] |= continuations[rows] > 0
        np.copyto(values[rows], continuations[rows], where=replaced)

    parallel_for(replace, parent_chunks(level.starts))


def with_gaps_filled(counts_of_counts: Sequence[float]) -> list[float]:
    """Extrapolate missing n_r downwards from the last unbroken run, by n_r = n_(r+1) e^(a/r)."""
    n = list(counts_of_counts)
    last = first = max((r for r in range(1, len(n)) if n[r]), default=0)
    while first > 1 and n[first - 1]:
        first -= 1
    if first < last:
        slope = sum(r * math.log(n[r] / n[r + 1]) for r in range(first, last)) / (last - first)
        for r in range(first - 1, 0, -1):
            n[r] = n[r] or n[r + 1] * math.exp(min(slope / r, 50))
    return n
