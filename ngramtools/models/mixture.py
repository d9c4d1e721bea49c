"""Mixing at query time, and a model seen through another vocabulary."""

from collections.abc import Sequence
from functools import cached_property, reduce

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, exp10, log10, take
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.draws import Random, choose
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.kernels.tables.search import Scorer
from ngramtools.models.interface import (
    Ask,
    Composite,
    Expectation,
    LanguageModel,
    Needs,
    Queries,
    Scores,
    Wrapper,
)


class Translated(Wrapper):
    """A model under the ids of another vocabulary.

    A word that the model lacks has probability zero. It is not read as the model's unknown word.
    """

    def __init__(self, model: LanguageModel, vocabulary: Vocabulary) -> None:
        super().__init__(model)
        self.vocabulary = vocabulary
        self._ids = model.vocabulary.ids(vocabulary.words)

    @property
    def _inner_ids(self) -> Ids:
        """Each word's id in the wrapped model, or NO_ROW."""
        if len(self._ids) < len(self.vocabulary):  # a vocabulary shared with a server grows
            self._ids = self.model.vocabulary.ids(self.vocabulary.words)
        return self._ids

    @cached_property
    def _outer_ids(self) -> Ids:
        return self.vocabulary.ids(self.model.vocabulary.words)

    @cached_property
    def search(self) -> Scorer:
        if not self.model.is_compiled:
            return super().search
        from ngramtools.kernels.tables.mixing import TranslatedSearch

        return TranslatedSearch(self.model.search, self._inner_ids)

    def listed_words(self) -> Mask:
        return take(self.model.listed_words().astype(np.uint32), self._inner_ids) > 0

    def answer(self, queries: Queries, ask: Ask) -> Scores:
        return ask(queries.translated(self._inner_ids))

    def context_lengths(self, queries: Queries) -> Ids:
        return self.model.context_lengths(queries.translated(self._inner_ids))

    def propose(self, queries: Queries, random: Random) -> Ids:
        words = self.model.propose(queries.translated(self._inner_ids), random)
        return take(self._outer_ids, words, NO_ROW)

    def distribution(self, history: Ids) -> Floats:
        logprobs = self.model.distribution(take(self._inner_ids, history, BOUNDARY))
        return take(logprobs, self._inner_ids, -np.inf)

    def expectation(self, values: Floats) -> Expectation:
        is_shared = self._inner_ids != NO_ROW
        inner_values = np.zeros(len(self.model.vocabulary))
        inner_values[self._inner_ids[is_shared]] = values[is_shared]
        expect = self.model.expectation(inner_values)
        return lambda queries: expect(queries.translated(self._inner_ids))


def over(vocabulary: Vocabulary, model: LanguageModel) -> LanguageModel:
    """Return the model under the ids of this vocabulary."""
    return model if model.vocabulary is vocabulary else Translated(model, vocabulary)


def _all_lengths(scores: Sequence[Scores]) -> list[Ids]:
    return [lengths for each in scores for lengths in each.ngram_lengths]


class Mixture(Composite):
    """The weighted sum of the probabilities of several models."""

    needs = Needs.NO_MEMORY
    purpose = "mixing"

    def __init__(self, models: Sequence[LanguageModel], weights: Sequence[float]) -> None:
        super().__init__(models)
        self.weights = weights

    @cached_property
    def search(self) -> Scorer:
        if not all(model.is_compiled for model in self.models):
            return super().search
        from ngramtools.kernels.tables.mixing import MixtureSearch

        return MixtureSearch([model.search for model in self.models], np.array(self.weights, float))

    def _mix(self, parts: Sequence[Floats]) -> Floats:
        weighted = (weight * part for weight, part in zip(self.weights, parts, strict=True))
        return sum(weighted, np.zeros(len(parts[0])))

    def score(self, queries: Queries) -> Scores:
        """Ask each model by itself, since a listing shows the n-gram that each one found."""
        scores = [model.score(queries) for model in self.models]
        mixed = self._mix([exp10(each.logprobs) for each in scores])
        return Scores(log10(mixed), _all_lengths(scores))

    def context_lengths(self, queries: Queries) -> Ids:
        return reduce(np.maximum, (model.context_lengths(queries) for model in self.models))

    def propose(self, queries: Queries, random: Random) -> Ids:
        words = np.empty(len(queries.words), np.uint32)
        for index, which in choose(np.outer(self.weights, np.ones(len(words))), random):
            words[which] = self.models[index].draw(queries.select(which), random)
        return words

    def distribution(self, history: Ids) -> Floats:
        return log10(self._mix([exp10(model.distribution(history)) for model in self.models]))

    def expectation(self, values: Floats) -> Expectation:
        parts = [model.expectation(values) for model in self.models]
        return lambda queries: self._mix([expect(queries) for expect in parts])


class ContextMixture(Composite):
    """A mixture in which each weight is multiplied by that model's probability of the history.

    This is how SRILM's taggers mix. A leading <s> takes the probability of </s>. If every model
    gives the history zero, the weights stay as they are.
    """

    needs = Needs.NO_MEMORY
    purpose = "mixing"

    def __init__(self, models: Sequence[LanguageModel], weights: Sequence[float]) -> None:
        super().__init__(models)
        self._log_priors = log10(np.array(weights, float)[:, None])
        self._start = self.vocabulary.id(START)
        self._end = self.vocabulary.id(END)

    def _weights(self, queries: Queries) -> Floats:
        """Return the weights, a row for each model and a column for each query, not normalised."""
        histories = self.states(queries).ravel()
        history_words = Queries.at(histories, np.flatnonzero(histories != BOUNDARY))
        history_words.words[history_words.words == self._start] = self._end
        owners = history_words.positions // self.order
        log_likelihoods = [
            np.bincount(owners, model.score(history_words).logprobs, len(queries.words))
            for model in self.models
        ]
        log_weights = np.array(log_likelihoods) + self._log_priors
        log_weights[:, log_weights.max(axis=0) == -np.inf] = self._log_priors
        return exp10(log_weights - log_weights.max(axis=0))

    def score(self, queries: Queries) -> Scores:
        weights = self._weights(queries)
        scores = [model.score(queries) for model in self.models]
        mixed = (weights * exp10(np.array([each.logprobs for each in scores]))).sum(axis=0)
        return Scores(log10(mixed / weights.sum(axis=0)), _all_lengths(scores))
