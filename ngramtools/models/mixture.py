"""Mixing at query time, and a model seen through another vocabulary."""

from collections.abc import Callable, Sequence
from functools import cached_property, reduce

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, exp10, log10, take
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.draws import Random, choose
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.models.interface import Expectation, LanguageModel, Queries, Scores, Wrapper


class Translated(Wrapper):
    """A word that the model lacks has probability zero; it is not the model's unknown word."""

    def __init__(self, model: LanguageModel, vocabulary: Vocabulary) -> None:
        super().__init__(model)
        self.vocabulary, self._ids = vocabulary, model.vocabulary.ids(vocabulary.words)

    @property
    def _own_ids(self) -> Ids:
        if len(self._ids) < len(self.vocabulary):  # beside a server, it grows
            self._ids = self.model.vocabulary.ids(self.vocabulary.words)
        return self._ids

    def answer(self, queries: Queries, ask: Callable[[Queries], Scores]) -> Scores:
        return ask(queries.translated(self._own_ids))

    def context_lengths(self, queries: Queries) -> Ids:
        return self.model.context_lengths(queries.translated(self._own_ids))

    @cached_property
    def _outer_ids(self) -> Ids:
        return self.vocabulary.ids(self.model.vocabulary.words)

    def propose(self, queries: Queries, random: Random) -> Ids:
        words = self.model.propose(queries.translated(self._own_ids), random)
        return take(self._outer_ids, words, NO_ROW)

    def distribution(self, history: Ids) -> Floats:
        return take(self.model.distribution(take(self._own_ids, history)), self._own_ids, -np.inf)

    def expectation(self, values: Floats) -> Expectation:
        own_values, known = np.zeros(len(self.model.vocabulary)), self._own_ids != NO_ROW
        own_values[self._own_ids[known]] = values[known]
        expect = self.model.expectation(own_values)
        return lambda queries: expect(queries.translated(self._own_ids))


def over(vocabulary: Vocabulary, model: LanguageModel) -> LanguageModel:
    return model if model.vocabulary is vocabulary else Translated(model, vocabulary)


class Mixture(LanguageModel):
    """The weighted sum of models of one vocabulary."""

    def __init__(self, models: Sequence[LanguageModel], weights: Sequence[float]) -> None:
        self.models, self.weights = models, weights
        self.vocabulary, self.order = models[0].vocabulary, max(each.order for each in models)
        self.sees_whole_sentence = any(each.sees_whole_sentence for each in models)
        self.has_memory = any(each.has_memory for each in models)

    def _mix(self, parts: Sequence[Floats]) -> Floats:
        weighted = (weight * part for weight, part in zip(self.weights, parts, strict=True))
        return sum(weighted, np.zeros(len(parts[0])))

    def score(self, queries: Queries) -> Scores:
        scores = [model.score(queries) for model in self.models]
        mixed = self._mix([exp10(each.logprobs) for each in scores])
        return Scores(log10(mixed), [lengths for each in scores for lengths in each.ngram_lengths])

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


class ContextMixture(LanguageModel):
    """Each model's weight is also multiplied by the probability that it gives the history.

    A leading <s> takes that of </s>. If all give zero, the weights stay as they are.
    """

    def __init__(self, models: Sequence[LanguageModel], weights: Sequence[float]) -> None:
        self.models, self._weights = models, np.array(weights)[:, None]
        self.vocabulary, self.order = models[0].vocabulary, max(each.order for each in models)
        self._start, self._end = map(self.vocabulary.id, (START, END))

    def score(self, queries: Queries) -> Scores:
        histories = self.states(queries).ravel()
        words = Queries.at(histories, np.flatnonzero(histories != BOUNDARY))
        words.words[words.words == self._start] = self._end
        owners, count = words.positions // self.order, len(queries.words)
        logs = np.array(
            [np.bincount(owners, each.score(words).logprobs, count) for each in self.models]
        )
        logs = logs + log10(self._weights)
        is_unseen = logs.max(axis=0) == -np.inf
        logs[:, is_unseen] = log10(self._weights)
        weights, scores = (
            exp10(logs - logs.max(axis=0)),
            [each.score(queries) for each in self.models],
        )
        mixed = (weights * exp10(np.array([each.logprobs for each in scores]))).sum(axis=0)
        lengths = [lengths for each in scores for lengths in each.ngram_lengths]
        return Scores(log10(mixed / weights.sum(axis=0)), lengths)
