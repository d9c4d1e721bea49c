"""Wrappers that change what a model says of unknown words and of zero probabilities."""

import numpy as np

from ngramtools.core.arrays import NO_ROW
from ngramtools.models.interface import LanguageModel, Queries, Scores


class _AboutOneWord(LanguageModel):
    def __init__(self, model: LanguageModel, word: int) -> None:
        self.model, self.word = model, word
        self.vocabulary, self.order = model.vocabulary, model.order


class SkipUnknown(_AboutOneWord):
    """Zero for the unknown word, and for any word up to `reach` places after it."""

    def __init__(self, model: LanguageModel, unknown: int, reach: int) -> None:
        super().__init__(model, unknown)
        self.reach = reach

    def score(self, queries: Queries) -> Scores:
        scores, skipped = self.model.score(queries), queries.words == self.word
        for distance in range(1, self.reach + 1):
            skipped |= queries.earlier(distance) == self.word
        scores.logprobs[skipped] = -np.inf
        for lengths in scores.ngram_lengths:
            lengths[skipped] = NO_ROW
        return scores


class FixedUnknown(_AboutOneWord):
    """One log probability for the unknown word, in every context."""

    def __init__(self, model: LanguageModel, unknown: int, logprob: float) -> None:
        super().__init__(model, unknown)
        self.logprob = logprob

    def score(self, queries: Queries) -> Scores:
        scores = self.model.score(queries)
        scores.logprobs[queries.words == self.word] = self.logprob
        return scores


class StandInForZero(_AboutOneWord):
    """Where the model gives zero, the probability of another word in the same context."""

    def score(self, queries: Queries) -> Scores:
        scores = self.model.score(queries)
        zeros = np.flatnonzero(scores.logprobs == -np.inf)
        stand_ins = np.full(len(zeros), self.word, np.uint32)
        second = self.model.score(queries.select(zeros)._replace(words=stand_ins))
        scores.logprobs[zeros] = second.logprobs
        for lengths in second.ngram_lengths:
            scores.ngram_lengths.append(np.full(len(queries.words), NO_ROW, np.uint32))
            scores.ngram_lengths[-1][zeros] = lengths
        return scores
