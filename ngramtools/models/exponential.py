"""Exponential n-gram models: p(w|h) = exp(sum of the weights of the suffixes of hw) / Z(h)."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import Queries

# Natural logarithms, one array for each template. Template 0 has -inf for what is never predicted.
Weights = Sequence[Floats]


class NgramFeatures(NamedTuple):
    """Template k looks at the last k words. Template 0 has one feature for each word.

    Each word has a root, and Z sums over the words of one root. The lists start at template 1.
    """

    roots: Ids
    contexts: list[Level]  # under the roots, or under the context without its oldest word
    features: list[Level]  # under the contexts
    parents: list[Ids]  # each feature's row in the template before

    @classmethod
    def of_table(cls, table: NgramTable) -> "NgramFeatures":
        """One root, and the n-grams as they stand. The table must hold each n-gram's suffix."""
        return cls(
            np.zeros(table.vocabulary_size, np.uint32),
            [table.histories[n - 1] for n in table.orders[1:]],
            [table.ngrams[n] for n in table.orders[1:]],
            [table.suffix_rows(n) for n in table.orders[1:]],
        )

    @classmethod
    def by_class(cls, table: NgramTable, classes: Ids) -> tuple["NgramFeatures", list[Ids]]:
        """A root for each class. Also return the feature that each n-gram became, from order 1."""
        size, found = table.vocabulary_size, cls(classes, [], [], [])
        contexts, count, rows = classes, found.root_count, [table.ngrams[1].words]
        for n in table.orders[1:]:
            level, suffixes = table.ngrams[n], table.suffix_rows(n)
            oldest = take(table.histories[n - 1].words, level.parents())
            nodes, [contexts] = group_pairs([(take(contexts, suffixes), oldest)], count, size)
            features, [own] = group_pairs([(contexts, level.words)], count := len(nodes), size)
            found.contexts.append(nodes)
            found.features.append(features)
            found.parents.append(np.empty_like(own))
            found.parents[-1][own] = take(rows[-1], suffixes)
            rows.append(own)
        return found, rows

    @property
    def root_count(self) -> int:
        return int(self.roots.max()) + 1

    def sums(self, weights: Weights) -> Iterator[tuple[Floats, Floats]]:
        """For each template: each feature's exp(sum of its suffixes' weights), and each Z."""
        mass = np.exp(weights[0])
        normalisers = sum_by(self.roots, mass, self.root_count)
        yield mass, normalisers
        for contexts, features, parents, own in zip(*self[1:], weights[1:], strict=True):
            lower, owners = take(mass, parents), features.parents()
            mass = np.exp(own) * lower
            unlisted = take(normalisers, contexts.parents()) - sum_by(owners, lower, len(contexts))
            normalisers = np.maximum(unlisted, 0) + sum_by(owners, mass, len(contexts))
            yield mass, normalisers


class ExponentialNgrams:
    def __init__(self, features: NgramFeatures, weights: Weights) -> None:
        self._features, self._sums = features, list(features.sums(weights))

    def probabilities(self, queries: Queries) -> Floats:
        """Of each word among the words of its root."""
        rows = take(self._features.roots, queries.words, NO_ROW)
        mass, total = take(self._sums[0][0], queries.words), take(self._sums[0][1], rows)
        for length, (own_mass, own_totals) in enumerate(self._sums[1:], 1):
            older = queries.tokens.take(queries.positions - length, mode="clip")
            rows = self._features.contexts[length - 1].find(rows, older)
            found = self._features.features[length - 1].find(rows, queries.words)
            mass = np.where(found == NO_ROW, mass, take(own_mass, found))
            total = np.where(rows == NO_ROW, total, take(own_totals, rows))
        return mass / np.maximum(total, 1e-300)


def as_backoff_model(
    vocabulary: Vocabulary, table: NgramTable, weights: Weights, listed_words: Mask
) -> BackoffModel:
    """The exact form, in which backoff(h) = Z(h') / Z(h)."""
    model, shorter = BackoffModel(vocabulary, table, {}, {}), np.zeros(0)
    for n, (mass, normalisers) in enumerate(NgramFeatures.of_table(table).sums(weights), 1):
        level, logs = table.ngrams[n], np.log10(normalisers)
        with np.errstate(divide="ignore"):
            logprobs = np.log10(mass) - take(logs, level.parents())
        model.logprobs[n] = np.minimum(logprobs, 0).astype(np.float32)
        if n > 1:
            backoffs = take(shorter, table.histories[n - 1].parents()) - logs
            model.backoffs[n - 1] = np.where(level.has_rows, backoffs, np.nan).astype(np.float32)
        shorter = logs
    model.logprobs[1][~listed_words] = np.nan
    return model
