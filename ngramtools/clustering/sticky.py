"""Sticky pairs (Brown et al. 1992): words that occur together more often than chance explains."""

from typing import NamedTuple

import numpy as np

from ngramtools.clustering.events import Events, check_table_fits
from ngramtools.clustering.items import Items
from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, Numbers, take
from ngramtools.core.corpus import Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.level import bucket, parent_chunks
from ngramtools.core.progress import progress
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import END, START
from ngramtools.kernels.training.nearness import count_later_words

NEAREST = 3  # closer words would only find the adjacent pairs again


class Pairs(NamedTuple):
    first: Ids
    second: Ids
    counts: Numbers
    bits: Floats  # log2 of P(first, second) / (P(first) P(second))

    def stickiest(self, limit: int | None) -> "Pairs":
        rows = np.arange(len(self.bits))
        if limit is not None and limit < len(rows):
            rows = rows[self.bits >= np.partition(self.bits, -limit)[-limit]]
        rows = rows[np.lexsort((self.second[rows], self.first[rows], -self.bits[rows]))][:limit]
        return Pairs(self.first[rows], self.second[rows], self.counts[rows], self.bits[rows])


def _pairs(counts: Counts, first: Ids, second: Ids, together: Numbers, total: float) -> Pairs:
    frequencies = (counts.values[1] * ~counts.vocabulary.mask([START, END])).astype(np.float64)
    chance = frequencies[first] * frequencies[second] / frequencies.sum() ** 2
    return Pairs(first, second, together, np.log2(together / (total * chance)))


def adjacent_pairs(counts: Counts, words: Items, min_count: int) -> Pairs:
    """Pairs of these words within a sentence."""
    level, values = counts.table.ngrams[2], counts.values[2]
    first, second = level.parents(), level.words
    is_word, listed = ~counts.vocabulary.mask([START, END]), words.numbers(counts) != NO_ROW
    total = float(values[is_word[first] & is_word[second]].sum())
    kept = listed[first] & listed[second] & (values >= min_count)
    return _pairs(counts, first[kept], second[kept], values[kept], total)


def near_counts(corpus: Corpus, counts: Counts, words: Items, window: int) -> Indices:
    """How often each word stands 3 to `window` places from each other one, across sentences.

    The last row and column are those of all other words.
    """
    size = len(words.rows) + 1
    check_table_fits(size, 16, Advice("use a smaller ", Option("base-set")))
    numbers = words.numbers(counts, missing=size - 1)
    numbers[counts.vocabulary.mask([START, END])] = NO_ROW
    stream = take(numbers, corpus.tokens, NO_ROW)
    stream = stream[stream != NO_ROW]
    starts, positions = bucket(stream, size)
    later = np.zeros((size, size), np.int64)

    def count(part: slice) -> int:
        for word in range(part.start, part.stop):
            own = positions[starts[word] : starts[word + 1]]
            count_later_words(stream, own, NEAREST, window, later[word])
        return int(starts[part.stop] - starts[part.start])

    with progress("counting near words", len(stream), " words") as advance:
        for done in parallel_map(count, parent_chunks(starts), ahead=64):
            advance(done)
    return later + later.T


def near_pairs(counts: Counts, words: Items, near: Indices, min_count: int) -> Pairs:
    """Each pair of different words once, the more frequent word first."""
    first, second = np.nonzero(np.triu(near[:-1, :-1] >= min_count, 1))
    together = near[first, second]
    return _pairs(counts, words.rows[first], words.rows[second], together, float(near.sum()))


def near_events(near: Indices) -> Events:
    left, right = (side.astype(np.uint32) for side in np.nonzero(near[:-1, :-1]))
    return Events(left, right, near[left, right].astype(np.float64), len(near) - 1, 0)
