"""Count the n-grams of a corpus.

Positions are dealt out by their token, the last word of a history, so that each range of the
vocabulary is a shard that needs no other. A shard copies the tokens around its positions into the
cache and sorts them by the predicted word once. Each further order is one stable sort by an older
word, after which equal n-grams are neighbours.
"""

import numpy as np

from ngramtools.core.arrays import Appender, Ids, Numbers, take
from ngramtools.core.corpus import Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.level import Level, LevelAppender, bucket, check_row_count, parent_chunks
from ngramtools.core.progress import progress
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.sorting import count_order, gather_items


def count_corpus(corpus: Corpus, order: int) -> Counts:
    everything = slice(0, len(corpus.tokens))
    return count_tokens(corpus.vocabulary, corpus.tokens, token_weights(corpus), order, everything)


def count_tokens(
    vocabulary: Vocabulary, tokens: Ids, weights: Numbers | None, order: int, part: slice
) -> Counts:
    """The words in `part`, and the n-grams whose history ends there."""
    size = len(vocabulary)
    check_row_count(len(tokens), "tokens")
    starts, positions = bucket(tokens[part], size)
    if part.start:
        positions += np.uint32(part.start)
    unigrams: Numbers = np.diff(starts)
    seen = unigrams > 0
    check_row_count(int(unigrams.max()) * order, "words around one word")
    if weights is not None:
        unigrams = np.zeros(size, weights.dtype)
        unigrams[seen] = np.add.reduceat(take(weights, positions), starts[:-1][seen])

    room = len(positions)
    histories = {n: LevelAppender(max(size, room), room) for n in range(2, order)}
    ngrams = {n: LevelAppender(max(size, room), room) for n in range(2, order + 1)}
    values = {n: Appender(room, unigrams.dtype) for n in ngrams}

    def count(words: slice) -> list[tuple[Level | None, Level, Numbers]]:
        bounds = starts[words.start : words.stop + 1]
        own = positions[bounds[0] : bounds[-1]]
        own_weights = None if weights is None else take(weights, own)
        return _count_shard(tokens, own, own_weights, bounds - bounds[0], order, size)

    shards = parent_chunks(starts) if order > 1 else []
    with progress("counting", room, " words") as advance:
        for words, shard in zip(shards, parallel_map(count, shards, ahead=12), strict=True):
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
        has_all_contexts=part.start == 0 and part.stop >= len(tokens),
    )
    columns = {1: unigrams} | {n: column.finish() for n, column in values.items()}
    return Counts(vocabulary, table, columns, stored={1: seen})


def _count_shard(
    tokens: Ids, positions: Ids, weights: Numbers | None, starts: Ids, order: int, size: int
) -> list[tuple[Level | None, Level, Numbers]]:
    """For each order from 2: the new histories, the n-grams and their counts."""
    needs_windows = order > 3 or weights is not None
    windows = np.empty((len(positions), order), np.uint32) if needs_windows else None
    items = gather_items(tokens, positions, windows)
    levels: list[tuple[Level | None, Level, Numbers]] = []
    for n in range(2, order + 1):
        children, oldest_words, starts, first_rows, words, row_starts = count_order(
            items, starts, windows, n, order, size
        )
        items = items[: starts[-1]]
        counts: Numbers = np.diff(row_starts)
        if weights is not None:
            counts = np.add.reduceat(take(weights, items.astype(np.uint32)), row_starts[:-1])
        if n == 2:  # every word is a history, even one that nothing follows
            starts, first_rows = take(starts, children), take(first_rows, children)
        histories = Level(children, oldest_words) if n > 2 else None
        levels.append((histories, Level(first_rows, words), counts))
    return levels


def token_weights(corpus: Corpus) -> Numbers | None:
    if corpus.weights is None:
        return None
    sizes = np.diff(corpus.offsets())
    if corpus.weights.dtype == np.uint64 and (corpus.weights * (sizes - 1.0)).sum() >= 2.0**64:
        raise NgramError(
            "the weights add up to more than 2^64", remedy=Advice("use ", Option("float-counts"))
        )
    return np.repeat(corpus.weights, sizes)
