"""Exponential n-gram models (Chen 2009).

Each n-gram is a feature with a weight. P(w|h) is exp(the sum of the weights of the suffixes of hw),
divided by the normaliser Z(h). Z(h) differs from that of the next shorter history only in the words
that h has features for, so all normalisers are found in one pass over the features, from the short
ones to the long ones (Wu and Khudanpur 2000).
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.level import Level
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import Queries

# Natural logarithms, one array for each template. Template 0 has -inf for what is never predicted.
Weights = Sequence[Floats]

_SMALLEST_NORMALISER = 1e-300  # avoids dividing by zero for a root without words


class NgramFeatures(NamedTuple):
    """The features, by template. Template k looks at the last k words of the history.

    Template 0 has one feature for each word, and the lists start at template 1. Each word has a
    root, and Z sums over the words of one root: all words in a word model, or one class in Model M.
    """

    roots: Ids
    contexts: list[Level]  # under the roots, or under the context without its oldest word
    features: list[Level]  # under the contexts
    parents: list[Ids]  # each feature's row in the template before

    @classmethod
    def of_table(cls, table: NgramTable) -> "NgramFeatures":
        """Make each n-gram a feature, under one root. The table must hold each one's suffix."""
        return cls(
            np.zeros(table.vocabulary_size, np.uint32),
            [table.histories[n - 1] for n in table.orders[1:]],
            [table.ngrams[n] for n in table.orders[1:]],
            [table.suffix_rows(n) for n in table.orders[1:]],
        )

    @property
    def root_count(self) -> int:
        return int(self.roots.max()) + 1

    def sums(self, weights: Weights) -> Iterator[tuple[Floats, Floats]]:
        """Yield, for each template, the mass of each feature and the normaliser of each context.

        A feature's mass is exp(the sum of its own weight and those of its suffixes).
        """
        mass = np.exp(weights[0])
        normalisers = sum_by(self.roots, mass, self.root_count)
        yield mass, normalisers
        for contexts, features, parents, template in zip(*self[1:], weights[1:], strict=True):
            lower = take(mass, parents)
            owners = features.parents()
            mass = np.exp(template) * lower
            unlisted = take(normalisers, contexts.parents()) - sum_by(owners, lower, len(contexts))
            normalisers = np.maximum(unlisted, 0) + sum_by(owners, mass, len(contexts))
            yield mass, normalisers


class ExponentialNgrams:
    """Features with their weights, ready to score."""

    def __init__(self, features: NgramFeatures, weights: Weights) -> None:
        self._features = features
        self._sums = list(features.sums(weights))

    def probabilities(self, queries: Queries) -> Floats:
        """Return the probability of each word among the words of its root.

        The queries' words are numbered as the features of template 0.
        """
        rows = take(self._features.roots, queries.words, NO_ROW)
        word_masses, root_totals = self._sums[0]
        mass = take(word_masses, queries.words)
        total = take(root_totals, rows)
        for length, (masses, totals) in enumerate(self._sums[1:], 1):
            older = queries.tokens.take(queries.positions - length, mode="clip")
            rows = self._features.contexts[length - 1].find(rows, older)
            found = self._features.features[length - 1].find(rows, queries.words)
            mass = np.where(found == NO_ROW, mass, take(masses, found))
            total = np.where(rows == NO_ROW, total, take(totals, rows))
        return mass / np.maximum(total, _SMALLEST_NORMALISER)


def as_backoff_model(
    vocabulary: Vocabulary, table: NgramTable, weights: Weights, listed_words: Mask
) -> BackoffModel:
    """Write the model exactly as a backoff model, in which backoff(h) = Z(h') / Z(h)."""
    model = BackoffModel(vocabulary, table, {}, {})
    shorter = np.zeros(0)
    for n, (mass, normalisers) in enumerate(NgramFeatures.of_table(table).sums(weights), 1):
        level = table.ngrams[n]
        logs = np.log10(normalisers)
        with np.errstate(divide="ignore"):
            logprobs = np.log10(mass) - take(logs, level.parents())
        model.logprobs[n] = np.minimum(logprobs, 0).astype(np.float32)
        if n > 1:
            backoffs = take(shorter, table.histories[n - 1].parents()) - logs
            model.backoffs[n - 1] = np.where(level.has_rows, backoffs, np.nan).astype(np.float32)
        shorter = logs
    model.logprobs[1][~listed_words] = np.nan
    return model
