"""One set of classes: of predicted words, and of one-word and two-word histories."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.class_map import ClassMap
from ngramtools.core.level import group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.interface import Queries


def label_count(*columns: Ids) -> int:
    """Return one more than the highest label in the columns, not counting NO_ROW."""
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

    def number(self, table: NgramTable) -> Ids:
        """Number the pairs of classes that occur, and return the number of each bigram's pair."""
        bigrams = table.ngrams[2]
        older, newer = take(self.older, bigrams.parents()), take(self.newer, bigrams.words)
        covered, classes = (older != NO_ROW) & (newer != NO_ROW), np.full_like(older, NO_ROW)
        pairs = [(older[covered], newer[covered])]
        _, [classes[covered]] = group_pairs(pairs, label_count(older), label_count(newer))
        return classes


class ClassSet(NamedTuple):
    """A class for each word, or for each bigram's row. NO_ROW marks a history without one."""

    predicted: Ids
    one_word: Ids
    two_words: Ids | PairClasses | None
    empty_history: int  # the class of any other history, where a model needs one

    @classmethod
    def complete(
        cls, vocabulary: Vocabulary, predicted: ClassMap, histories: ClassMap
    ) -> "ClassSet":
        """Fill the gaps of the given maps.

        Unless they are listed, </s> and <s> get classes of their own, and other words share one.
        """
        words, end = predicted.labels[1].copy(), vocabulary.id(END)
        spare = max(label_count(words), (predicted.rest or 0) + 1)
        words[end] = spare if words[end] == NO_ROW else words[end]
        words[words == NO_ROW] = spare + 1 if predicted.rest is None else predicted.rest

        one_word, start = histories.labels[1].copy(), vocabulary.id(START)
        spare = max(label_count(*histories.labels.values()), (histories.rest or 0) + 1)
        one_word[start] = spare if one_word[start] == NO_ROW else one_word[start]
        empty = spare + 1 if histories.rest is None else histories.rest
        return cls(words, one_word, histories.labels.get(2), empty)

    def bigram_classes(self, table: NgramTable) -> Ids:
        """Return the class of each bigram of the table."""
        if self.two_words is None or table.order < 3:
            return np.full(len(table.ngrams[2]), NO_ROW, np.uint32)
        return (
            self.two_words.number(table)
            if isinstance(self.two_words, PairClasses)
            else self.two_words
        )

    def moved(self, bigram_rows: Ids) -> "ClassSet":
        """Carry the set over to a larger table, given each of its bigrams' rows in the old one."""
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
