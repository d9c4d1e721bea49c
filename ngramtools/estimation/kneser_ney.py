"""Kneser-Ney: continuation counts, and the discounts of Chen and Goodman (1998).

A lower order matters only where the longer history has not seen the word, so it should say how
readily the word follows something new (Kneser and Ney 1995). Below the highest order, an n-gram's
count is therefore replaced by its continuation count: the number of distinct words seen before it.
"Francisco" may be frequent, but if it only follows "San" its continuation count is 1.

The discounts follow from the counts of counts, where n_r n-grams of the order have count r:

    Y = n_1 / (n_1 + 2 n_2)
    D_r = r - (r+1) Y n_(r+1) / n_r,  for r = 1, 2 and 3, where D_3 serves all larger counts too

That is the modified method. The unmodified one subtracts Y from every count.
"""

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

_LAST_DISCOUNT = 3  # counts from here on share one discount
_LARGEST_COUNT_NEEDED = _LAST_DISCOUNT + 1  # D_r is computed from n_(r+1)
_FALLBACK = (0.5, 1, 1.5)  # D_1, D_2 and D_3 where the counts give none; KenLM has the same
_MOST_EXPONENT = 50  # keeps an extrapolated count of counts finite


class KneserNeyDiscount(SubtractiveDiscount):
    """D(1) is `once`, D(2) is `twice`, and larger counts lose `more`."""

    def __init__(self, once: float, twice: float, more: float) -> None:
        self.parameters = (once, twice, more)
        self._by_count = np.array([once, once, twice, more], np.float64)

    def amounts(self, counts: Floats) -> Floats:
        return take(self._by_count, np.minimum(counts, _LAST_DISCOUNT).astype(np.uint32))


def _unmodified_discount(n: Sequence[float]) -> float:
    return n[1] / (n[1] + 2 * n[2])


def modified_discounts(n: Sequence[float]) -> list[float]:
    """Return D_1, D_2 and D_3 from the counts of counts, which have n_r at index r."""
    y = _unmodified_discount(n)
    return [r - (r + 1) * y * n[r + 1] / n[r] for r in range(1, _LAST_DISCOUNT + 1)]


def _closed_form(n: Sequence[float], modified: bool) -> KneserNeyDiscount | str:
    """Return the discounts, or the reason why they do not exist."""
    largest_needed = _LARGEST_COUNT_NEEDED if modified else 2
    for count in range(1, largest_needed + 1):
        if n[count] == 0:
            return f"no n-gram has count {count}"
    if not modified:
        amount = _unmodified_discount(n)
        return KneserNeyDiscount(amount, amount, amount)
    amounts = modified_discounts(n)
    return KneserNeyDiscount(*amounts) if min(amounts) >= 0 else "a discount comes out negative"


def estimate_kneser_ney(
    n: Sequence[float],
    subject: str | None,
    modified: bool = True,
    fall_back: bool = False,
) -> KneserNeyDiscount:
    """Compute the discounts from the counts of counts n_1 to n_4, which have n_r at index r.

    Counts that give no discounts are an error, which begins with `subject`. With `fall_back` they
    get fixed discounts instead, and a warning unless `subject` is None.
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
    once, twice, more = _FALLBACK
    if subject is not None:
        warn(cause, remedy=f"using {once}, {twice} and {more}" if modified else f"using {once}")
    return KneserNeyDiscount(once, twice, more) if modified else KneserNeyDiscount(once, once, once)


def use_all_continuation_counts(counts: Counts, events: Mask) -> Counts:
    """Replace the counts of all orders but the highest, in place, and return the same object."""
    for order in range(1, counts.order):
        use_continuation_counts(counts, order, events, stored_only=False)
    return counts


def closed_form_discounts(
    counts: Counts, events: Mask, quiet_orders: Container[int] = ()
) -> dict[int, KneserNeyDiscount]:
    """Compute the modified discounts of each order from counts that are continuation counts.

    An order with too few counts gets the fixed discounts, and a warning unless it is quiet.
    """
    return {
        order: estimate_kneser_ney(
            counts_of_counts(counts, order, events, _LARGEST_COUNT_NEEDED).tolist(),
            None if order in quiet_orders else f"order {order}",
            fall_back=True,
        )
        for order in counts.table.orders
    }


def use_continuation_counts(
    counts: Counts, order: int, events: Mask, stored_only: bool, stop: int | None = None
) -> None:
    """Replace the counts of one order by the number of distinct words seen before each n-gram.

    An n-gram that starts with a non-event, such as <s>, keeps its count, since nothing can come
    before it. The next higher order must still have its plain counts, so callers go up from order
    1.

    Unless `stored_only` is set, a row that was not stored becomes so if it gains a count. The
    longer n-grams from row `stop` on are not counted.
    """
    table = counts.table
    level = table.ngrams[order]
    values = counts.values[order]
    longer = counts.values[order + 1]
    suffixes = table.suffix_rows(order + 1)
    continuations = np.zeros(len(values), np.uint32)
    event_flags = events.astype(np.uint32)

    def replace(histories: slice) -> None:
        rows = level.rows_of(histories)
        # The n-grams that extend these rows to the left are one slice, so threads share no row.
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
    """Fill in the counts of counts that are 0, as they are in counts that had a cut-off.

    The law n_r = n_(r+1) e^(a/r) is fitted to the last unbroken run of them, and followed
    downwards.
    """
    n = list(counts_of_counts)
    last = first = max((r for r in range(1, len(n)) if n[r]), default=0)
    while first > 1 and n[first - 1]:
        first -= 1
    if first < last:
        slope = sum(r * math.log(n[r] / n[r + 1]) for r in range(first, last)) / (last - first)
        for r in range(first - 1, 0, -1):
            n[r] = n[r] or n[r + 1] * math.exp(min(slope / r, _MOST_EXPONENT))
    return n
