"""Model M (Chen 2009): p(w|h) = p(class(w) | h) p(w | h, class(w)), both exponential."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, offsets_of, take
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.training.exponential import outcome_shares
from ngramtools.models.exponential import ExponentialNgrams, NgramFeatures, Weights
from ngramtools.models.interface import Queries


class ClassTemplate(NamedTuple):
    """Predicts the class from the last `length` words, or from their classes."""

    length: int
    contexts: Ids | None  # of each history of the table; None if that is the context itself
    features: Level  # the classes seen after each context
    rows: Ids  # the feature that each n-gram became


def class_histories(table: NgramTable, classes: Ids) -> dict[int, tuple[Level, Ids]]:
    """By length: the distinct histories of classes, and which of them each of the table's is."""
    found, contexts, count = {}, np.zeros(1, np.uint32), 1
    for length, level in table.histories.items():
        pairs = [(take(contexts, level.parents()), take(classes, level.words))]
        own, [contexts] = group_pairs(pairs, count, int(classes.max()) + 1)
        found[length], count = (own, contexts), len(own)
    return found


class ModelMFeatures:
    """All follow from the n-grams and the classes. The last class holds the non-events."""

    def __init__(self, table: NgramTable, classes: Ids) -> None:
        self.table, self.classes, self.class_count = table, classes, int(classes.max()) + 1
        found = class_histories(table, classes)
        self.class_histories = {length: level for length, (level, _) in found.items()}
        self._contexts = {length: contexts for length, (_, contexts) in found.items()}

    @cached_property
    def word_part(self) -> tuple[NgramFeatures, list[Ids]]:
        return NgramFeatures.by_class(self.table, self.classes)

    @cached_property
    def class_part(self) -> list[ClassTemplate]:
        """After c0: c1, w1, c2, w2 and so on."""

        def both(length: int) -> list[ClassTemplate]:
            level, count = self.table.ngrams[length + 1], len(self.table.histories[length])
            pairs = [(level.parents(), take(self.classes, level.words))]
            by_word, [rows] = group_pairs(pairs, count, self.class_count)
            pairs = [(take(self._contexts[length], by_word.parents()), by_word.words)]
            count = len(self.class_histories[length])
            by_class, [merged] = group_pairs(pairs, count, self.class_count)
            return [
                ClassTemplate(length, self._contexts[length], by_class, take(merged, rows)),
                ClassTemplate(length, None, by_word, rows),
            ]

        return [each for pair in parallel_map(both, list(self.table.histories)) for each in pair]


class ModelMWeights(NamedTuple):
    class_part: Weights
    word_part: Weights


class ModelM:
    """The form for tuning, with weights that are not yet rounded."""

    def __init__(self, features: ModelMFeatures, weights: ModelMWeights) -> None:
        self._table, self._classes = features.table, features.classes
        self._class_histories = features.class_histories
        self._word_part = ExponentialNgrams(features.word_part[0], weights.word_part)
        levels = [each.features for each in features.class_part]
        shifts = offsets_of(np.array([len(level) for level in levels])).astype(np.uint32)
        starts = [level.starts[:-1] + shift for level, shift in zip(levels, shifts, strict=False)]
        self._first_contexts = offsets_of(np.array(list(map(len, starts))))[:-1].astype(np.uint32)
        self._class_part = (
            np.exp(weights.class_part[0]),
            np.concatenate([*starts, shifts[-1:]]),
            np.concatenate([level.words for level in levels]),
            np.exp(np.concatenate(weights.class_part[1:])),
        )

    def probabilities(self, queries: Queries) -> Floats:
        by_class, columns = queries.translated(self._classes), []
        rows = np.zeros(len(queries.words), np.uint32)
        for length, word_rows in queries.history_rows(self._table).items():
            older = by_class.tokens.take(queries.positions - length, mode="clip")
            rows = self._class_histories[length].find(rows, older)
            columns += [rows, word_rows]
        contexts = np.column_stack(columns)
        contexts += np.where(contexts == NO_ROW, np.uint32(0), self._first_contexts)
        shares = outcome_shares(*self._class_part, contexts, by_class.words)
        return shares * self._word_part.probabilities(queries)
