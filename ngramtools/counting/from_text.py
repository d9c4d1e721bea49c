"""Count the n-grams of a corpus.

Positions are dealt out by the last word of their history, so that each range of the vocabulary
is a shard that needs no other. A shard sorts its positions by the predicted word once. Each
further order is one stable sort by an older word, after which equal n-grams are neighbours.
"""

import numpy as np

from ngramtools.core.arrays import Appender, Ids, Numbers, take
from ngramtools.core.corpus import Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.level import Level, LevelAppender, bucket, check_row_count, parent_chunks
from ngramtools.core.progress import progress
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.sorting import find_runs, sort_segments


def count_corpus(corpus: Corpus, order: int) -> Counts:
    tokens, size = corpus.tokens, len(corpus.vocabulary)
    check_row_count(len(tokens), "tokens")
    weights = _token_weights(corpus)
    starts, positions = bucket(tokens, size)
    seen = starts[1:] > starts[:-1]
    seen_counts = _run_counts(np.append(starts[:-1][seen], starts[-1]), positions, weights)
    unigrams = np.zeros(size, seen_counts.dtype)
    unigrams[seen] = seen_counts

    room = len(positions)
    histories = {n: LevelAppender(max(size, room), room) for n in range(2, order)}
    ngrams = {n: LevelAppender(max(size, room), room) for n in range(2, order + 1)}
    values = {n: Appender(room, unigrams.dtype) for n in ngrams}

    def count(words: slice) -> list[tuple[Level | None, Level, Numbers]]:
        bounds = starts[words.start : words.stop + 1]
        following = positions[bounds[0] : bounds[-1]] + np.uint32(1)
        following[following == len(tokens)] = 0  # the first token is a boundary, as the end is
        return _count_shard(tokens, weights, following, bounds - bounds[0], size, order)

    shards = parent_chunks(starts) if order > 1 else []
    with progress("counting", room, " words") as advance:
        for words, shard in zip(shards, parallel_map(count, shards), strict=True):
            for n, (history_level, ngram_level, counts) in enumerate(shard, 2):
                if history_level is not None:
                    histories[n - 1].add(history_level)
                ngrams[n].add(ngram_level)
                values[n].add(counts)
            advance(int(starts[words.stop] - starts[words.start]))
    table = NgramTable(
        size,
        {n: level.finish() for n, level in histories.items()},
        {n: level.finish() for n, level in ngrams.items()},
    )
    columns = {1: unigrams} | {n: column.finish() for n, column in values.items()}
    return Counts(corpus.vocabulary, table, columns, stored={1: seen})


def _count_shard(
    tokens: Ids, weights: Numbers | None, positions: Ids, starts: Ids, size: int, order: int
) -> list[tuple[Level | None, Level, Numbers]]:
    """For each order from 2: the new histories, the n-grams and their counts."""
    words, origins, starts = sort_segments(tokens, 0, positions, starts, size)
    positions = take(positions, origins)
    history_level, levels = None, []
    for n in range(2, order + 1):
        if n > 2:
            older, origins, starts = sort_segments(tokens, n - 1, positions, starts, size)
            positions, words = take(positions, origins), take(words, origins)
            children, oldest_words, starts, _ = find_runs(older, starts)
            history_level = Level(children, oldest_words)
        first_rows, row_words, run_starts, _ = find_runs(words, starts)
        counts = _run_counts(run_starts, positions, weights)
        levels.append((history_level, Level(first_rows, row_words), counts))
    return levels


def _run_counts(run_starts: Ids, positions: Ids, weights: Numbers | None) -> Numbers:
    if weights is None:
        return np.diff(run_starts)
    sums: Numbers = np.add.reduceat(take(weights, positions), run_starts[:-1])
    return sums


def _token_weights(corpus: Corpus) -> Numbers | None:
    if corpus.weights is None:
        return None
    sizes = np.diff(corpus.offsets())
    if corpus.weights.dtype == np.uint64 and (corpus.weights * (sizes - 1.0)).sum() >= 2.0**64:
        raise NgramError("the weights add up to more than 2^64", remedy="use -float-counts")
    return np.repeat(corpus.weights, sizes)
