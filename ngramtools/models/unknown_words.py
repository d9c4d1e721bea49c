"""Wrappers that change what a model says of unknown words and of zero probabilities."""

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids
from ngramtools.models.interface import Ask, LanguageModel, Queries, Scores, Wrapper


class _AboutOneWord(Wrapper):
    def __init__(self, model: LanguageModel, word: int) -> None:
        super().__init__(model)
        self.word = word


class SkipUnknown(_AboutOneWord):
    """Gives zero to the unknown word, and to any word up to `reach` places after it."""

    def __init__(self, model: LanguageModel, unknown: int, reach: int) -> None:
        super().__init__(model, unknown)
        self.reach = reach

    def context_lengths(self, queries: Queries) -> Ids:
        return np.maximum(self.model.context_lengths(queries), np.uint32(self.reach))

    def answer(self, queries: Queries, ask: Ask) -> Scores:
        scores = ask(queries)
        skipped = queries.words == self.word
        for distance in range(1, self.reach + 1):
            skipped |= queries.earlier(distance) == self.word
        scores.logprobs[skipped] = -np.inf
        for lengths in scores.ngram_lengths:
            lengths[skipped] = NO_ROW
        return scores


class FixedUnknown(_AboutOneWord):
    """Gives the unknown word one log probability in every context."""

    def __init__(self, model: LanguageModel, unknown: int, logprob: float) -> None:
        super().__init__(model, unknown)
        self.logprob = logprob

    def answer(self, queries: Queries, ask: Ask) -> Scores:
        scores = ask(queries)
        scores.logprobs[queries.words == self.word] = self.logprob
        return scores


class StandInForZero(_AboutOneWord):
    """Replaces a probability of zero by that of another word in the same context."""

    def answer(self, queries: Queries, ask: Ask) -> Scores:
        scores = ask(queries)
        zeros = np.flatnonzero(scores.logprobs == -np.inf)
        stand_ins = np.full(len(zeros), self.word, np.uint32)
        second = self.model.peek(queries.select(zeros)._replace(words=stand_ins))
        scores.logprobs[zeros] = second.logprobs
        for lengths in second.ngram_lengths:
            scores.ngram_lengths.append(np.full(len(queries.words), NO_ROW, np.uint32))
            scores.ngram_lengths[-1][zeros] = lengths
        return scores
