"""Prune by entropy to a number of n-grams, in two steps.

A census of the rises gives a threshold that leaves somewhat more. That needs no more memory than
plain pruning, and works on shards. What is left is then cut exactly.
"""

import threading

import numpy as np

from ngramtools.core.arrays import Floats, Indices, Mask, offsets_of
from ngramtools.core.errors import NgramError
from ngramtools.editing.pruning import for_each_rise
from ngramtools.editing.subsets import listed_part
from ngramtools.editing.suffixes import with_suffixes
from ngramtools.models.backoff import BackoffModel, Listed

_SHIFT = 48  # of a double's bits, which leaves 16 bins for each power of 2
CENSUS_BINS = 1 << 15


def census(rises: Floats) -> Indices:
    """How many fall into each bin. NaN falls into none."""
    bins = np.maximum(rises[~np.isnan(rises)].view(np.int64) >> _SHIFT, 0)
    return np.bincount(bins, minlength=CENSUS_BINS)


def census_of(model: BackoffModel, events: Mask) -> Indices:
    total, lock = np.zeros(CENSUS_BINS, np.int64), threading.Lock()

    def add(_: Listed, rises: Floats, __: Mask) -> None:
        found = census(rises)
        with lock:
            total[:] += found

    for order in model.table.orders[1:]:
        for_each_rise(model, events, order, add)
    return total


def least_rise_for(size: int, counts: Indices) -> float:
    """The highest bin's edge that at least so many n-grams reach."""
    edge = int(np.flatnonzero(np.cumsum(counts[::-1])[::-1] >= size).max(initial=0))
    return float(np.array(edge << _SHIFT).view(np.float64)) if edge else -np.inf


def _worths(model: BackoffModel, events: Mask) -> dict[int, Floats]:
    """The largest rise of an n-gram and of those that need it, as their suffix or history."""
    table = model.table
    worths = {n: np.full(len(model.logprobs[n]), -np.inf) for n in table.orders}
    for order in reversed(table.orders[1:]):
        own = worths[order]

        def note(listed: Listed, rises: Floats, _: Mask, own: Floats = own) -> None:
            own[listed.rows] = np.maximum(own[listed.rows], rises)

        for_each_rise(model, events, order, note)
        rows = np.flatnonzero(~np.isnan(model.logprobs[order]))
        for links in (table.suffix_rows(order), table.context_rows(order)):
            np.maximum.at(worths[order - 1], links[rows], own[rows])
    del worths[1]
    return worths


def cut_to_size(model: BackoffModel, events: Mask, size: int) -> BackoffModel:
    """The size counts all orders, with every context and suffix. Weights go stale."""
    if size < (words := model.size(1)):
        raise NgramError(
            f"a size of {size} n-grams is smaller than the vocabulary",
            remedy=f"the least size is {words}",
        )
    model = with_suffixes(model)
    if sum(map(model.size, model.table.orders)) <= size:
        return listed_part(model)
    worths = _worths(model, events)
    first_out = np.partition(np.concatenate(list(worths.values())), words - size - 1)[
        words - size - 1
    ]
    for order, own in worths.items():
        model.logprobs[order][own <= first_out] = np.nan
        kept = offsets_of(~np.isnan(model.logprobs[order]))[model.table.ngrams[order].starts]
        model.backoffs[order - 1][np.diff(kept) == 0] = np.nan
    return listed_part(model)
