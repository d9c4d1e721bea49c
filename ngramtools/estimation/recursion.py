"""The recursion p(w|h) = own(hw) + back(h) p(w|h'), worked upwards from the unigrams."""

from collections.abc import Callable, Mapping

import numpy as np

from ngramtools.core.arrays import Floats, Logs, Mask, Numbers, exp10, log10, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.progress import progress
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import START
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.successors import Successors, TableSuccessors, successor_ranges
from ngramtools.models.backoff import BackoffModel

# From some successors and each one's p(w|h'): log p(w|h) for each, and each history's log weight.
Smoother = Callable[[TableSuccessors, Floats], tuple[Numbers, Numbers]]


def interpolate(successors: Successors, own: Floats, back: Floats, lower: Floats) -> Floats:
    return own + successors.spread(back) * lower


def smooth_all_orders(
    counts: Counts,
    events: Mask,
    smooth: Smoother,
    base: Floats | None = None,
    uses_up: bool = False,
) -> BackoffModel:
    """A model that lists every row. The table must hold each n-gram's suffix.

    `base` stands below the unigrams. By default it is even over the events. With `uses_up`, the
    probabilities overwrite the counts, which saves a sixth of the memory.
    """
    if not events.any():
        raise NgramError("every word is a non-event, so there is nothing to predict")
    table = counts.table
    event_types = events.astype(np.float64)
    logprobs: dict[int, Logs] = {}
    backoffs: dict[int, Logs] = {}

    def smooth_range(order: int, histories: slice) -> int:
        successors = TableSuccessors(counts, order, histories, event_types)
        if order == 1:
            lower = exp10(
                log10(event_types / event_types.sum() if base is None else base).astype(np.float32)
            )
        else:
            lower = exp10(take(logprobs[order - 1], suffixes[successors.rows]))
        logprobs[order][successors.rows], backoffs[order - 1][histories] = smooth(successors, lower)
        return len(lower)

    with progress("smoothing", sum(map(len, table.ngrams.values()))) as advance:
        for n, level in table.ngrams.items():
            is_reused = uses_up and n > 1 and counts.values[n].itemsize == 4
            logprobs[n] = (
                counts.values[n].view(np.float32) if is_reused else np.empty(len(level), np.float32)
            )
            backoffs[n - 1] = np.empty(len(level.starts) - 1, np.float32)
            suffixes = table.suffix_rows(n) if n > 1 else level.words
            tasks = [(n, histories) for histories in successor_ranges(counts, n)]
            for done in parallel_map(lambda task: smooth_range(*task), tasks):
                advance(done)
            table.forget_suffix_rows(n)
    del backoffs[0]
    return BackoffModel(counts.vocabulary, table, logprobs, backoffs)


def estimate_interpolated(
    counts: Counts,
    events: Mask,
    discounts: Mapping[int, InterpolatingDiscount],
    base: Floats | None = None,
    uses_up: bool = False,
) -> BackoffModel:
    """The plain recursion. Each history's backoff weight is back(h) itself.

    An n-gram below the counts' cut-offs hands its own share to back(h). Its row is still listed.
    """

    def smooth(successors: TableSuccessors, lower: Floats) -> tuple[Floats, Floats]:
        successors.types *= successors.counts > 0
        discount, totals = discounts[successors.order], successors.totals
        own, back = (
            discount.discounted(successors, totals),
            discount.lower_weights(successors, totals),
        )
        own, is_context = own * successors.types, None
        if successors.order in counts.kept:
            kept = counts.kept[successors.order][successors.rows]
            is_context = successors.sum(kept.astype(np.float64)) > 0
            own, back = own * kept, np.where(is_context, back + successors.sum(own * ~kept), 1)
        logprobs = log10(np.minimum(interpolate(successors, own, back, lower), 1))
        return logprobs, log10(back if is_context is None else np.where(is_context, back, np.nan))

    model = smooth_all_orders(counts, events, smooth, base, uses_up)
    model.logprobs[1][~listed_words(counts, events)] = np.nan
    if model.order > 1:
        model.backoffs[1][~counts.table.ngrams[2].has_rows] = np.nan
    return model


def listed_words(counts: Counts, events: Mask, with_contexts: bool = True) -> Mask:
    """A model leaves out the non-events that never occur, apart from <s>."""
    listed: Mask = events | counts.stored[1] | counts.vocabulary.mask([START])
    if counts.order > 1 and with_contexts:
        listed |= counts.table.ngrams[2].has_rows
    if counts.meta_counts is not None:
        listed &= np.isnan(counts.meta_counts)
    return listed
