"""A mixture whose weights depend on the history.

Source i has the weight w_i exp(gate_i . f(h)), normalised over the sources. The features f are a
constant, and numbers that say how well each source knows the last word and the last two words.
They are the log probability of the last word, as in Bayesian interpolation; the log backoff weight;
the log of the number of successors, as in count merging; and whether the history is known at all.
With gates of zero this is the plain mixture.

A history that a source lacks has only zeros, just as if it were shorter. So the weights stay those
of the n-gram on which a token lands once the mixture is turned into a backoff model.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, exp10, log10
from ngramtools.core.draws import Random, choose
from ngramtools.kernels.tables.mixing import GatedSearch, HistoryFeatures
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import CompiledModel, Composite, LanguageModel, Needs, Queries


class GatedMixture(CompiledModel, Composite):
    needs = Needs.NO_MEMORY
    purpose = "mixing"

    def __init__(
        self,
        models: Sequence[LanguageModel],
        word_models: Sequence[BackoffModel],
        weights: Floats,
        gates: Floats | None = None,
    ) -> None:
        """`word_models` are the n-grams of each model, under their own ids."""
        super().__init__(models)
        self.word_models = word_models
        self.weights = weights
        self._sources = [
            HistoryFeatures(each.search, each.vocabulary.ids(self.vocabulary.words))
            for each in word_models
        ]
        feature_count = 1 + sum(each.count for each in self._sources)
        self.gates = np.zeros((len(models), feature_count)) if gates is None else gates

    def reweighted(self, weights: Floats, gates: Floats | None = None) -> "GatedMixture":
        return GatedMixture(self.models, self.word_models, weights, gates)

    @cached_property
    def search(self) -> GatedSearch:
        parts = [model.search for model in self.models]
        return GatedSearch(parts, self.weights, self._sources, np.ascontiguousarray(self.gates))

    def features(self, queries: Queries) -> Floats:
        """Return a row for each feature, with a column for each query."""
        rows = (each.of(queries.tokens, queries.positions) for each in self._sources)
        return np.vstack([np.ones(len(queries.words)), *rows])

    def weights_after(self, queries: Queries) -> Floats:
        """Return a row of weights for each source, with a column for each query."""
        return self.search.weights_after(queries.tokens, queries.positions)

    def distribution(self, history: Ids) -> Floats:
        [weights] = self.weights_after(Queries.after_history(history, np.zeros(1, np.uint32))).T
        parts = (exp10(model.distribution(history)) for model in self.models)
        weighted = (weight * part for weight, part in zip(weights, parts, strict=True))
        return log10(sum(weighted, np.zeros(len(self.vocabulary))))

    def propose(self, queries: Queries, random: Random) -> Ids:
        words = np.full_like(queries.words, NO_ROW)
        for source, which in choose(self.weights_after(queries), random):
            words[which] = self.models[source].draw(queries.select(which), random)
        return words
