"""Model M falls apart into blocks of classes, which can be trained one by one.

In the word part, p(w | h, class), no feature fires in two classes. In the class part, p(class | h),
every feature but those of template 0 names the history's last word or that word's class. So once
template 0 is fixed, histories that end in different classes share no feature. That costs next to
nothing, since template 1 can make up for it.

A block therefore needs only its own n-grams: those that end in one of its classes, or those whose
history does.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, Numbers, take
from ngramtools.core.level import Level
from ngramtools.core.table import NgramTable, Spelt, build_table
from ngramtools.estimation.exponential.objective import Objective
from ngramtools.estimation.exponential.parts import class_part_objective, ngram_objective, raised
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.model_m import (
    BY_CLASS,
    BY_WORD,
    NGRAMS,
    ClassFeatures,
    FeatureKey,
    feature_tables,
)
from ngramtools.models.exponential import ExponentialNgrams, NgramFeatures, Weights
from ngramtools.models.interface import Queries

Ngrams = Mapping[int, tuple[Spelt, Numbers]]  # with their counts, by order


def _tabled(vocabulary_size: int, ngrams: Ngrams) -> tuple[NgramTable, list[Floats]]:
    table, rows, _ = build_table(vocabulary_size, {n: each[0] for n, each in ngrams.items()})
    return table, [
        sum_by(rows[n], ngrams[n][1].astype(np.float64), len(level))
        for n, level in table.ngrams.items()
    ]


class Block(ABC):
    """Lists have an element for each template from 1."""

    objective: Objective
    outcomes: Ids  # the classes or words of template 0
    keys: list[FeatureKey]
    levels: list[Level]  # the outcomes under each context

    @abstractmethod
    def spell(self, key: FeatureKey, rows: Ids) -> Spelt:
        """Spell some features: the history from its oldest word or class on, then the outcome."""

    @abstractmethod
    def frequent(self, least: Mapping[int, float]) -> list[Mask]:
        """Mark the features of the n-grams that reach the cut-offs."""

    @abstractmethod
    def probabilities(self, weights: Weights, queries: Queries) -> Floats:
        """Return this part's factor for queries that fall into the block."""

    def keep_only(self, kept: Sequence[Mask]) -> None:
        """Drop the other features for good."""
        every = np.concatenate([np.ones(len(self.outcomes), np.bool_), *kept])
        self.objective.keep_only(every[self.objective.features])


class ClassBlock(Block):
    def __init__(self, ngrams: Ngrams, classes: Ids, class_weights: Floats | None) -> None:
        """Template 0 is fixed at `class_weights`, unless the block has all the n-grams."""
        table, self._counts = _tabled(len(classes), ngrams)
        self._features = features = ClassFeatures(table, classes)
        events = classes < features.class_count - 1
        seen = [self._counts[n - 1] * events[level.words] for n, level in table.ngrams.items()]
        self.objective = class_part_objective(features, raised(table, seen), class_weights)
        self.outcomes = np.arange(features.class_count, dtype=np.uint32)
        self.keys = [(kind, n) for n in table.histories for kind in (BY_CLASS, BY_WORD)]
        self.levels = [each.features for each in features.templates]
        self._tables = feature_tables(table, features.class_histories, self.levels)

    def spell(self, key: FeatureKey, rows: Ids) -> Spelt:
        return self._tables[key[0]].spell(key[1] + 1, rows)

    def frequent(self, least: Mapping[int, float]) -> list[Mask]:
        masks = []
        for length, _, features, rows in self._features.templates:
            masks.append(np.zeros(len(features), np.bool_))
            masks[-1][rows[self._counts[length] >= least[length + 1]]] = True
        return masks

    def probabilities(self, weights: Weights, queries: Queries) -> Floats:
        return self._features.probabilities(weights, queries)


class WordBlock(Block):
    def __init__(self, ngrams: Ngrams, classes: Ids) -> None:
        """The unigrams must be all the words of the block's classes.

        Each n-gram gets its word's class as the newest token of its history. A table of these has
        the contexts and features of the word part as its levels, one order up.
        """
        with_class = {
            n + 1: (np.insert(spelt, n - 1, take(classes, spelt[-1]), axis=0), counts)
            for n, (spelt, counts) in ngrams.items()
        }
        no_unigrams = np.zeros((1, 0), np.uint32), np.zeros(0)
        table, counts = _tabled(len(classes), {1: no_unigrams} | with_class)
        del with_class
        self._table, self._counts = table, counts[2:]
        self.outcomes, roots = table.ngrams[2].words, table.ngrams[2].parents()
        self.keys = [(NGRAMS, n - 2) for n in table.orders[2:]]
        parents = [table.suffix_rows(n) for n in table.orders[2:]]
        contexts = [table.histories[n - 1] for n in table.orders[2:]]
        contexts[0] = Level(contexts[0].starts[: roots[-1] + 2], contexts[0].words)
        self.levels, outcomes = [], np.arange(len(roots), dtype=np.uint32)
        for n, suffixes in zip(table.orders[2:], parents, strict=True):
            outcomes = take(outcomes, suffixes)
            self.levels.append(Level(table.ngrams[n].starts, outcomes))
        self.features = NgramFeatures(roots, contexts, self.levels, parents)
        seen = raised(table, [each.copy() for each in counts])[1:]
        self.objective = ngram_objective(self.features, seen, [np.zeros(len(roots))])

    def spell(self, key: FeatureKey, rows: Ids) -> Spelt:
        return np.delete(self._table.spell(key[1] + 2, rows), -2, axis=0)

    def frequent(self, least: Mapping[int, float]) -> list[Mask]:
        return [counts >= least[n] for n, counts in enumerate(self._counts, 2)]

    def probabilities(self, weights: Weights, queries: Queries) -> Floats:
        numbers = np.full(self._table.vocabulary_size, NO_ROW, np.uint32)
        numbers[self.outcomes] = np.arange(len(self.outcomes))
        queries = queries._replace(words=take(numbers, queries.words))
        return ExponentialNgrams(self.features, weights).probabilities(queries)
