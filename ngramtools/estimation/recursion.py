"""The recursion that all smoothing methods share, worked upwards from the unigrams.

    p(w|h) = discounted(hw) + lower_weight(h) p(w|h')

Here h' is the history h without its oldest word, and a discount (`discounts.py`) supplies the two
terms. Below the unigrams stands a base distribution, which is usually uniform. This is the
interpolated form of Chen and Goodman (1998). It is also a backoff model as it stands: an unseen
n-gram has no first term, so lower_weight(h) is the backoff weight of h.

Each order needs only the finished order below it, so its histories are smoothed in independent
ranges, on all threads.
"""

from collections.abc import Callable, Mapping

import numpy as np

from ngramtools.core.arrays import Floats, Logs, Mask, Numbers, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.progress import progress
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import START
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.successors import Successors, TableSuccessors, successor_ranges
from ngramtools.kernels.tables.logs import probabilities_of, stored_logs
from ngramtools.models.backoff import BackoffModel

# A smoother takes the rows under some histories, and p(w|h') for each row. It returns log10 p(w|h)
# for each row, and the log10 backoff weight of each history.
Smoother = Callable[[TableSuccessors, Floats], tuple[Numbers, Numbers]]


def interpolate(
    successors: Successors, discounted: Floats, lower_weights: Floats, lower: Floats
) -> Floats:
    """Take one step of the recursion. `lower_weights` is by history, and the rest is by row."""
    result = successors.spread(lower_weights)
    result *= lower
    result += discounted
    return result


def smooth_all_orders(
    counts: Counts,
    events: Mask,
    smooth: Smoother,
    base: Floats | None = None,
    uses_up: bool = False,
) -> BackoffModel:
    """Apply `smooth` to every order, and return a model that lists every row of the table.

    The table must hold each n-gram's suffix. `base` has a probability for each word, and by default
    is uniform over the events. With `uses_up`, the log probabilities overwrite the counts, which
    saves a sixth of the memory.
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
            lower = event_types / event_types.sum() if base is None else base
            lower = probabilities_of(stored_logs(lower))  # rounded as any stored order is
        else:
            lower = probabilities_of(take(logprobs[order - 1], suffixes[successors.rows]))
        logprobs[order][successors.rows], backoffs[order - 1][histories] = smooth(successors, lower)
        return len(lower)

    with progress("smoothing", sum(map(len, table.ngrams.values()))) as advance:
        for n, level in table.ngrams.items():
            has_room = counts.values[n].itemsize == np.dtype(np.float32).itemsize
            if uses_up and n > 1 and has_room:
                logprobs[n] = counts.values[n].view(np.float32)
            else:
                logprobs[n] = np.empty(len(level), np.float32)
            backoffs[n - 1] = np.empty(len(level.starts) - 1, np.float32)
            suffixes = table.suffix_rows(n) if n > 1 else level.words
            tasks = [(n, histories) for histories in successor_ranges(counts, n)]
            for done in parallel_map(lambda task: smooth_range(*task), tasks):
                advance(done)
            table.forget_suffix_rows(n)
    del backoffs[0]  # the empty history has nothing to back off to
    return BackoffModel(counts.vocabulary, table, logprobs, backoffs)


def estimate_interpolated(
    counts: Counts,
    events: Mask,
    discounts: Mapping[int, InterpolatingDiscount],
    base: Floats | None = None,
    uses_up: bool = False,
) -> BackoffModel:
    """Estimate a model by the plain recursion, with one discount for each order.

    An n-gram below the cut-offs in `counts.kept` hands its discounted probability to its history's
    lower-order weight. Its row is still listed. `base` and `uses_up` are as for
    `smooth_all_orders`.
    """

    def smooth(successors: TableSuccessors, lower: Floats) -> tuple[Logs, Logs]:
        successors.types *= successors.counts > 0
        discount = discounts[successors.order]
        discounted = discount.discounted(successors, successors.totals) * successors.types
        weights = discount.lower_weights(successors, successors.totals)
        backoffs = weights
        if successors.order in counts.kept:
            kept = counts.kept[successors.order][successors.rows]
            is_context = successors.sum(kept.astype(np.float64)) > 0
            weights = np.where(is_context, weights + successors.sum(discounted * ~kept), 1)
            discounted *= kept
            backoffs = np.where(is_context, weights, np.nan)
        probabilities = interpolate(successors, discounted, weights, lower)
        return stored_logs(np.minimum(probabilities, 1, out=probabilities)), stored_logs(backoffs)

    model = smooth_all_orders(counts, events, smooth, base, uses_up)
    model.logprobs[1][~listed_words(counts, events)] = np.nan
    if model.order > 1:
        model.backoffs[1][~counts.table.ngrams[2].has_rows] = np.nan
    return model


def listed_words(counts: Counts, events: Mask, with_contexts: bool = True) -> Mask:
    """Mark the words that get a unigram: all but meta tags and non-events that never occur.

    <s> always gets one. With `with_contexts`, so does any word that begins a bigram.
    """
    listed: Mask = events | counts.stored[1] | counts.vocabulary.mask([START])
    if counts.order > 1 and with_contexts:
        listed |= counts.table.ngrams[2].has_rows
    if counts.meta_counts is not None:
        listed &= np.isnan(counts.meta_counts)
    return listed
