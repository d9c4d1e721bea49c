"""Classes interpolated at the top level, or inside the recursion (Schütze 2011).

b_j is the class estimate from a history of j words, averaged over the class sets with 0 for a
set that does not cover the history. s_j is the share of sets that do.

A `doubt` is our addition. It joins the total of each two-word class, so a class that was seen
little leaves part of its mass to the lower order, as if it covered the history only in part.
"""

from abc import abstractmethod
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.counts import Counts
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.rows import sum_by
from ngramtools.models.backoff import WordTerms
from ngramtools.models.classes.class_model import ClassPart, Combine
from ngramtools.models.classes.class_set import (
    Cells,
    CellTable,
    ClassSet,
    Emission,
    LastWords,
    label_count,
)
from ngramtools.models.interface import Queries


class _SetTables(NamedTuple):
    emission: Emission
    one_word: Ids
    two_words: Callable[[LastWords], Ids]
    tables: dict[int, CellTable]


class ClassEstimates(ClassPart):
    """The tables of an ensemble, in which an n-gram of count c weighs c^power."""

    def __init__(
        self, counts: Counts, events: Mask, sets: Sequence[ClassSet], power: float
    ) -> None:
        table = self._table = counts.table
        self._lengths = range(1, min(table.order, 3))
        weights = {j: counts.weights(j + 1, power) for j in self._lengths}
        contexts = {j: table.context_rows(j + 1) for j in self._lengths}
        word_weights = np.maximum(sum_by(table.ngrams[2].words, weights[1], len(events)), 1)

        def tabulate(classes: ClassSet) -> _SetTables:
            emission = Emission(classes.predicted, events, word_weights)
            by_bigram, look_up = classes.two_word_classes(table)
            found = _SetTables(emission, classes.one_word, look_up, {})
            for j, labels in zip(self._lengths, (classes.one_word, by_bigram), strict=False):
                xs = take(labels, contexts[j])
                ys = take(emission.classes, table.ngrams[j + 1].words)
                found.tables[j] = CellTable(
                    xs, ys, weights[j], (label_count(labels), emission.count)
                )
            return found

        self._sets = list(parallel_map(tabulate, sets))

    def look_up(self, queries: Queries) -> Combine:
        last = LastWords.before(queries, self._table)
        cells: dict[int, list[Cells]] = {j: [] for j in self._lengths}
        for each in self._sets:
            ys = take(each.emission.classes, queries.words, NO_ROW)
            shares = take(each.emission.shares, queries.words)
            for j in self._lengths:
                xs = take(each.one_word, last.newer, NO_ROW) if j == 1 else each.two_words(last)
                cells[j].append(each.tables[j].look_up(xs, ys, shares))

        @lru_cache(maxsize=8)
        def estimate(length: int, add: float, doubt: float) -> tuple[Floats, Floats]:
            def of_one_set(own: Cells) -> tuple[Floats, Floats]:
                return own.probabilities(add, doubt), own.masses(add, doubt)

            b, s = np.zeros((2, len(queries.words)))
            for probabilities, masses in parallel_map(of_one_set, cells[length], ahead=2):
                b += probabilities
                s += masses
            return b / len(self._sets), s / len(self._sets)

        def combine(words: WordTerms, values: Mapping[str, float]) -> Floats:
            b, s = {}, {}
            for j in self._lengths:
                b[j], s[j] = estimate(j, values["add"], values.get("doubt", 0) if j == 2 else 0)
            return self.combine(words, b, s, values)

        return combine

    @abstractmethod
    def combine(
        self,
        words: WordTerms,
        b: dict[int, Floats],
        s: dict[int, Floats],
        values: Mapping[str, float],
    ) -> Floats:
        """Each query's probability."""


class AtTopLevel(ClassEstimates):
    """p = p_N + sum over j of lambda_j (b_j - s_j p_N)"""

    def combine(
        self,
        words: WordTerms,
        b: dict[int, Floats],
        s: dict[int, Floats],
        values: Mapping[str, float],
    ) -> Floats:
        plain = words.probabilities[words.order]
        weights = (values["lambda_uni"], values["lambda_bi"])
        if sum(weights) > 1 + 1e-6:
            return np.zeros(len(plain))
        return sum((weights[j - 1] * (b[j] - s[j] * plain) for j in b), plain)


class InsideRecursion(ClassEstimates):
    """q_n = own + back [alpha b + (1 - alpha s) q_(n-1)], at orders 2 and 3.

    Subtracting the plain recursion cancels `own`, so the excess E_n = q_n - p_n needs no counts:
    E_n = back [alpha (b - s p_(n-1)) + (1 - alpha s) E_(n-1)], and above order 3, back E_(n-1).
    """

    needs_recursion = True

    def combine(
        self,
        words: WordTerms,
        b: dict[int, Floats],
        s: dict[int, Floats],
        values: Mapping[str, float],
    ) -> Floats:
        excess = np.zeros(len(b[1]))
        for j in range(1, words.order):
            if j in b:
                alpha = values["alpha_uni" if j == 1 else "alpha_bi"]
                excess += alpha * (b[j] - s[j] * (words.probabilities[j] + excess))
            excess *= words.backs[j + 1]
        return words.probabilities[words.order] + excess
