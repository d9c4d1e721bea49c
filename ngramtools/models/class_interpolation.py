"""Classes interpolated at the top level, or inside the recursion (Schütze 2011).

b_j is the class estimate from a history of j words, averaged over the class sets with 0 for a
set that does not cover the history. s_j is the share of sets that do.
"""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.counts import Counts
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.rows import sum_by
from ngramtools.models.backoff import WordTerms
from ngramtools.models.class_model import ClassPart, Combine, last_bigram_rows
from ngramtools.models.class_set import Cells, CellTable, ClassSet, Emission, label_count
from ngramtools.models.interface import Queries


class _SetTables(NamedTuple):
    emission: Emission
    history_classes: dict[int, Ids]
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
            found = _SetTables(emission, {1: classes.one_word}, {})
            if table.order > 2:
                found.history_classes[2] = classes.bigram_classes(table)
            for j, labels in found.history_classes.items():
                xs, ys = (
                    take(labels, contexts[j]),
                    take(emission.classes, table.ngrams[j + 1].words),
                )
                found.tables[j] = CellTable(
                    xs, ys, weights[j], (label_count(labels), emission.count)
                )
            return found

        self._sets = list(parallel_map(tabulate, sets))

    def look_up(self, queries: Queries) -> Combine:
        histories = {1: queries.earlier(1)}
        if self._table.order > 2:
            histories[2] = last_bigram_rows(self._table, queries)
        cells: dict[int, list[Cells]] = {j: [] for j in histories}
        coverage = {j: np.zeros(len(queries.words)) for j in histories}
        for each in self._sets:
            ys = take(each.emission.classes, queries.words, NO_ROW)
            shares = take(each.emission.shares, queries.words) / len(self._sets)
            for j, rows in histories.items():
                xs = take(each.history_classes[j], rows, NO_ROW)
                cells[j].append(each.tables[j].look_up(xs, ys, shares))
                coverage[j] += (xs != NO_ROW) / len(self._sets)

        @lru_cache(maxsize=3)
        def estimates(add: float) -> dict[int, Floats]:
            nothing = np.zeros(len(queries.words))
            parts = {j: parallel_map(lambda own: own.probabilities(add), cells[j]) for j in cells}
            return {j: sum(each, nothing) for j, each in parts.items()}

        return lambda words, values: self.combine(words, estimates(values["add"]), coverage, values)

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
        plain, weights = (
            words.probabilities[words.order],
            (values["lambda_uni"], values["lambda_bi"]),
        )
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
