"""One set of classes: of predicted words, and of one-word and two-word histories."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.class_map import ClassMap
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.kernels.rows import sum_by
from ngramtools.models.interface import Queries

_MOST_DENSE_CELLS = 1 << 22


def label_count(*columns: Ids) -> int:
    return max(int((column + np.uint32(1)).max(initial=0)) for column in columns)  # NO_ROW wraps


class LastWords(NamedTuple):
    """The two words before each query, and their row among the bigrams."""

    older: Ids
    newer: Ids
    bigram_rows: Ids

    @classmethod
    def before(cls, queries: Queries, table: NgramTable) -> "LastWords":
        older, newer = queries.earlier(2), queries.earlier(1)
        return cls(older, newer, table.ngrams[2].find(older, newer))


class PairClasses(NamedTuple):
    """The class of a two-word history is the pair of its words' classes."""

    older: Ids
    newer: Ids

    def number(self, table: NgramTable) -> tuple[Level, Ids]:
        """The pairs of classes that occur in the table's bigrams, and which one each bigram is."""
        bigrams = table.ngrams[2]
        older, newer = take(self.older, bigrams.parents()), take(self.newer, bigrams.words)
        covered, classes = (older != NO_ROW) & (newer != NO_ROW), np.full_like(older, NO_ROW)
        pairs = [(older[covered], newer[covered])]
        level, [classes[covered]] = group_pairs(pairs, label_count(older), label_count(newer))
        return level, classes


class ClassSet(NamedTuple):
    """Columns by word or by bigram row. NO_ROW marks a history that is not covered."""

    predicted: Ids
    one_word: Ids
    two_words: Ids | PairClasses | None
    empty_history: int  # the class of any other history, where a model needs one

    @classmethod
    def complete(
        cls, vocabulary: Vocabulary, predicted: ClassMap, histories: ClassMap
    ) -> "ClassSet":
        """Unless they are listed, </s> and <s> get classes of their own; other words share one."""
        words, end = predicted.labels[1].copy(), vocabulary.id(END)
        spare = max(label_count(words), (predicted.rest or 0) + 1)
        words[end] = spare if words[end] == NO_ROW else words[end]
        words[words == NO_ROW] = spare + 1 if predicted.rest is None else predicted.rest

        one_word, start = histories.labels[1].copy(), vocabulary.id(START)
        spare = max(label_count(*histories.labels.values()), (histories.rest or 0) + 1)
        one_word[start] = spare if one_word[start] == NO_ROW else one_word[start]
        empty = spare + 1 if histories.rest is None else histories.rest
        return cls(words, one_word, histories.labels.get(2), empty)

    def two_word_classes(self, table: NgramTable) -> tuple[Ids, Callable[[LastWords], Ids]]:
        """The class of each bigram of the table, and a look-up for the histories of queries.

        Pairs of classes cover even those histories that were never seen word for word.
        """
        given = self.two_words if table.order > 2 else None
        if not isinstance(given, PairClasses):
            column = np.full(len(table.ngrams[2]), NO_ROW, np.uint32) if given is None else given
            return column, lambda last: take(column, last.bigram_rows, NO_ROW)
        pairs, column = given.number(table)
        return column, lambda last: pairs.find(
            take(given.older, last.older, NO_ROW), take(given.newer, last.newer, NO_ROW)
        )

    def moved(self, bigram_rows: Ids) -> "ClassSet":
        """For a larger table, given each of its bigrams' rows in this one."""
        if isinstance(self.two_words, np.ndarray):
            return self._replace(two_words=take(self.two_words, bigram_rows, NO_ROW))
        return self


class Emission:
    """The classes that hold an event, numbered anew, and each word's share of its class."""

    def __init__(self, predicted: Ids, events: Mask, weights: Floats) -> None:
        used, numbers = np.unique(predicted[events], return_inverse=True)
        self.count, self.classes = len(used), np.full(len(events), NO_ROW, np.uint32)
        self.classes[events] = numbers
        totals = sum_by(self.classes, weights, self.count)
        weights = np.where(take(totals, self.classes) > 0, weights, 1.0)  # or else all are equal
        self.shares = weights / take(
            sum_by(self.classes, weights, self.count), self.classes, np.inf
        )


class CellTable:
    """M(x, y): the summed weight of the events from history class x to word class y."""

    def __init__(self, xs: Ids, ys: Ids, weights: Floats, shape: tuple[int, int]) -> None:
        usable = (xs != NO_ROW) & (ys != NO_ROW)
        if not usable.all():
            xs, ys, weights = xs.compress(usable), ys.compress(usable), weights.compress(usable)
        self.width, self.totals, self._sparse = shape[1], sum_by(xs, weights, shape[0]), None
        if shape[0] * shape[1] <= _MOST_DENSE_CELLS:
            cells, size = xs * np.uint32(self.width) + ys, shape[0] * shape[1]
        else:
            self._sparse, [cells] = group_pairs([(xs, ys)], *shape)
            size = len(self._sparse)
        self._values = sum_by(cells, weights, size).astype(np.float32)

    def look_up(self, xs: Ids, ys: Ids, shares: Floats) -> "Cells":
        """A query whose history is not covered gets probability 0."""
        if self._sparse is None:
            cells = take(self._values, xs * np.uint32(self.width) + ys)
        else:
            cells = take(self._values, self._sparse.find(xs, ys))
        totals, covered = take(self.totals, xs).astype(np.float32), xs != NO_ROW
        return Cells(cells, totals, (shares * covered).astype(np.float32), covered, self.width)


class Cells(NamedTuple):
    """For each query: M(x, y), the sum of M(x, .), and the word's share of y."""

    cells: NDArray[np.float32]
    totals: NDArray[np.float32]
    shares: NDArray[np.float32]
    covered: Mask
    class_count: int

    def probabilities(self, add: float, doubt: float = 0) -> Floats:
        """(M(x, y) + L) / (M(x, .) + K L + doubt) * P(w | y)"""
        result: Floats = np.add(self.cells, add, dtype=np.float64)
        result /= np.add(self.totals, self.class_count * add + doubt, dtype=np.float64)
        result *= self.shares
        return result

    def masses(self, add: float, doubt: float) -> Floats:
        """The sum of `probabilities` over all words: 1 for a covered history, but for the doubt."""
        if not doubt:
            return self.covered.astype(np.float64)
        totals: Floats = np.add(self.totals, self.class_count * add, dtype=np.float64)
        return totals / (totals + doubt) * self.covered
