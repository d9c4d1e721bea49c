"""Model M (Chen 2009): p(w|h) = p(class(w) | h) p(w | h, class(w)), both exponential."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, offsets_of, take
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.training.exponential import outcome_shares
from ngramtools.models.exponential import Weights
from ngramtools.models.interface import Queries

# The kinds of feature: a class after classes, a class after words, and a word after words.
BY_CLASS, BY_WORD, NGRAMS = FEATURE_KINDS = ("by_class", "by_word", "ngrams")
FeatureKey = tuple[str, int]  # a kind of feature, and a length of history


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


class ClassFeatures:
    """The features of the class part, which follow from the n-grams and the classes.

    The last class holds the non-events. After template 0, c0, `templates` has c1, w1, c2, w2 and
    so on, where cK looks at the last K classes and wK at the last K words.
    """

    def __init__(self, table: NgramTable, classes: Ids) -> None:
        self.table, self.classes, self.class_count = table, classes, int(classes.max()) + 1
        found = class_histories(table, classes)
        self.class_histories = {length: level for length, (level, _) in found.items()}

        def both(length: int) -> list[ClassTemplate]:
            level, count = table.ngrams[length + 1], len(table.histories[length])
            histories, contexts = found[length]
            pairs = [(level.parents(), take(classes, level.words))]
            by_word, [rows] = group_pairs(pairs, count, self.class_count)
            pairs = [(take(contexts, by_word.parents()), by_word.words)]
            by_class, [merged] = group_pairs(pairs, len(histories), self.class_count)
            return [
                ClassTemplate(length, contexts, by_class, take(merged, rows)),
                ClassTemplate(length, None, by_word, rows),
            ]

        self.templates = [each for pair in parallel_map(both, list(found)) for each in pair]

    def probabilities(self, weights: Weights, queries: Queries) -> Floats:
        """Return the probability of the class of each query's word."""
        levels = [each.features for each in self.templates]
        shifts = offsets_of(np.array([len(level) for level in levels])).astype(np.uint32)
        starts = [level.starts[:-1] + shift for level, shift in zip(levels, shifts, strict=False)]
        first_contexts = offsets_of(np.array(list(map(len, starts))))[:-1].astype(np.uint32)
        by_class, columns = queries.translated(self.classes), []
        rows = np.zeros(len(queries.words), np.uint32)
        for length, word_rows in queries.history_rows(self.table).items():
            older = by_class.tokens.take(queries.positions - length, mode="clip")
            rows = self.class_histories[length].find(rows, older)
            columns += [rows, word_rows]
        contexts = np.column_stack(columns)
        contexts += np.where(contexts == NO_ROW, np.uint32(0), first_contexts)
        return outcome_shares(
            np.exp(weights[0]),
            np.concatenate([*starts, shifts[-1:]]),
            np.concatenate([level.words for level in levels]),
            np.exp(np.concatenate(weights[1:])),
            contexts,
            by_class.words,
        )


def feature_tables(
    table: NgramTable, class_levels: Mapping[int, Level], features: Sequence[Level]
) -> dict[str, NgramTable]:
    """Arrange the features of c1, w1, c2, w2 and so on as tables of n-grams that end in a class.

    `class_levels` has the histories of classes, by length.
    """
    return {
        kind: NgramTable(
            len(histories[1]),
            {length: level for length, level in histories.items() if length > 1},
            dict(enumerate(levels, 2)),
        )
        for kind, histories, levels in (
            (BY_CLASS, class_levels, features[::2]),
            (BY_WORD, table.histories, features[1::2]),
        )
    }
