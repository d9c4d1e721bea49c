"""A mixture whose weights depend on the history.

Source i has the weight w_i exp(gate_i . f(h)), normalised over the sources. The features f say how
well each source knows the history. For each length of it they are the log probability of its last
word, as in Bayesian interpolation; its log backoff weight; the log of its number of successors, as
in count merging; and whether it is known at all. With gates of zero this is the plain mixture.
"""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, exp10, log10, take
from ngramtools.core.draws import Random, choose
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import Composite, LanguageModel, Needs, Queries, Scores

FIRST_FEATURE = 3  # estimation/gates.py has the constant and two rows of its own before it
_LONGEST_HISTORY = 2  # longer ones are too rare to learn a gate from
_LEAST_LOG = -9  # base 10
_LARGEST_EXPONENT = 30


def _features_of(model: BackoffModel, queries: Queries) -> list[Floats]:
    """`queries` have the model's own ids.

    A history that the model lacks has only zeros, just as if it were shorter. So the weights stay
    those of the n-gram on which a token lands once the mixture is a backoff model.
    """
    features, table = [], model.table
    for length, rows in list(queries.history_rows(table).items())[:_LONGEST_HISTORY]:
        starts = table.ngrams[length + 1].starts
        successors = take(starts[1:], rows).astype(float) - take(starts[:-1], rows)
        backoffs = np.nan_to_num(take(model.backoffs[length], rows), neginf=_LEAST_LOG)
        logprobs = take(model.logprobs[length], take(table.ngram_rows(length), rows, NO_ROW))
        logprobs = np.nan_to_num(logprobs, nan=_LEAST_LOG, neginf=0)  # only <s> has zero
        features += [logprobs, backoffs.clip(_LEAST_LOG), np.log1p(successors), rows != NO_ROW]
    return features


class GatedMixture(Composite):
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
        self.weights, self.gates = weights, gates
        self._word_models = [
            (each, each.vocabulary.ids(self.vocabulary.words)) for each in word_models
        ]

    def features(self, queries: Queries) -> Floats:
        """Return a row for each feature."""
        rows = [
            row
            for model, ids in self._word_models
            for row in _features_of(model, queries.translated(ids))
        ]
        features = np.zeros((FIRST_FEATURE + len(rows), len(queries.words)))
        features[0] = 1
        for place, row in enumerate(rows, FIRST_FEATURE):
            features[place] = row
        return features

    def weights_after(self, queries: Queries) -> Floats:
        weights = np.outer(self.weights, np.ones(len(queries.words)))
        if self.gates is not None:
            exponents = np.einsum("sf,fq->sq", self.gates, self.features(queries))
            weights *= np.exp(np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        return np.asarray(weights / weights.sum(axis=0))

    def score(self, queries: Queries) -> Scores:
        probabilities = np.array([exp10(model.score(queries).logprobs) for model in self.models])
        return Scores(log10((self.weights_after(queries) * probabilities).sum(axis=0)), [])

    def propose(self, queries: Queries, random: Random) -> Ids:
        words = np.full_like(queries.words, NO_ROW)
        for source, which in choose(self.weights_after(queries), random):
            words[which] = self.models[source].draw(queries.select(which), random)
        return words
