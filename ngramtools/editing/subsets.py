"""Part of a backoff model, found from the top down, so that the rest need not fit in memory."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ngramtools.core.arrays import Ids, Indices, Mask, offsets_of, ranges
from ngramtools.core.level import Level, parent_chunks
from ngramtools.core.table import NgramTable
from ngramtools.models.backoff import BackoffModel

# From a length in words and some rows of that length to those that are wanted.
Wanted = Callable[[int, Indices], Mask]


def _under(
    level: Level, parents: Indices, wanted: Callable[[Indices], Mask], alive: Mask | bool = True
) -> tuple[Level, Indices]:
    firsts = level.starts[parents].astype(np.int64)
    sizes = (level.starts[parents + 1] - firsts) * alive
    bounds: Ids = offsets_of(sizes).astype(np.uint32)
    kept = [np.zeros(0, np.int64)]
    for part in parent_chunks(bounds):
        rows = ranges(firsts[part], sizes[part])
        chosen = wanted(rows)
        sizes[part] = np.diff(offsets_of(chosen)[offsets_of(sizes[part])])
        kept.append(rows[chosen])
    rows = np.concatenate(kept)
    return Level(offsets_of(sizes).astype(np.uint32), level.words[rows]), rows


def subset(model: BackoffModel, histories: Wanted, ngrams: Wanted) -> BackoffModel:
    """All under a history that is not wanted goes with it. Every word keeps its unigram."""
    table, rows = model.table, np.arange(len(model.vocabulary))
    history_levels, ngram_levels, logprobs, backoffs = {}, {}, {1: model.logprobs[1]}, {}
    alive: Mask | bool = histories(1, rows) if model.order > 1 else True
    for length in table.histories:
        if length > 1:
            wanted = partial(histories, length)
            history_levels[length], rows = _under(table.histories[length], rows, wanted, alive)
            alive = True
        n, backoffs[length] = length + 1, model.backoffs[length][rows]
        ngram_levels[n], own = _under(table.ngrams[n], rows, partial(ngrams, n), alive)
        logprobs[n] = model.logprobs[n][own]
    smaller = NgramTable(table.vocabulary_size, history_levels, ngram_levels)
    return BackoffModel(model.vocabulary, smaller, logprobs, backoffs)


def listed_part(model: BackoffModel) -> BackoffModel:
    """Without the rows that are neither listed nor contexts."""
    return subset(
        model,
        lambda length, rows: ~np.isnan(model.backoffs[length][rows]),
        lambda order, rows: ~np.isnan(model.logprobs[order][rows]),
    )
