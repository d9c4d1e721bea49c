"""Scores of tokens, and their totals by sentence or by file."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Indices, Mask, exp10, ratio
from ngramtools.core.corpus import Corpus
from ngramtools.core.vocabulary import START
from ngramtools.kernels.decoding.sentences import asked_tokens
from ngramtools.models.interface import Queries, Scores


class Totals(NamedTuple):
    """One value for each unit of text. Tokens of probability zero add nothing to `logprob`."""

    sentences: Floats
    words: Floats
    oovs: Floats  # unknown words of probability zero
    zeroprobs: Floats  # other tokens of probability zero
    logprob: Floats
    unknown_words: Floats  # whether scored or not

    @classmethod
    def zero(cls, units: int = 1) -> "Totals":
        return cls(*np.zeros((len(cls._fields), units)))

    def select(self, units: slice) -> "Totals":
        return Totals(*(column[units] for column in self))

    def plus_all(self, units: "Totals") -> "Totals":
        """Added one by one, so that the sum does not depend on how a text was cut into blocks."""
        return Totals(*np.cumsum(np.hstack([np.array(self), np.array(units)]), axis=1)[:, -1:])

    def perplexity(self, with_sentence_ends: bool = True) -> Floats:
        """NaN where no token was scored."""
        scored = self.words - self.oovs - self.zeroprobs + self.sentences * with_sentence_ends
        return exp10(ratio(-self.logprob, scored, otherwise=np.nan))


class ScoredText(NamedTuple):
    """The scored tokens of some sentences: those of sentence i start at `offsets[i]`."""

    queries: Queries
    scores: Scores
    offsets: Indices

    def totals(self, end: int, unknown: int, weights: Floats | None = None) -> Totals:
        """`end` and `unknown` are the ids of </s> and of the unknown word."""
        words, logprobs = self.queries.words, self.scores.logprobs
        sizes = np.diff(self.offsets)
        filled = sizes > 0

        def count(tokens: Mask) -> Floats:
            return np.diff(np.searchsorted(np.flatnonzero(tokens), self.offsets)).astype(float)

        zero, is_unknown = logprobs == -np.inf, words == unknown
        sentences, logprob = np.zeros((2, len(sizes)))
        sentences[filled] = words[self.offsets[1:][filled] - 1] == end
        finite = np.where(zero, 0, logprobs) if zero.any() else logprobs
        logprob[filled] = np.add.reduceat(finite, self.offsets[:-1][filled])
        oovs = count(zero & is_unknown)
        totals = (
            sentences,
            sizes - sentences,
            oovs,
            count(zero) - oovs,
            logprob,
            count(is_unknown),
        )
        return Totals(*(column if weights is None else column * weights + 0 for column in totals))


def sentence_queries(tokens: Ids, offsets: Indices, start: int) -> tuple[Queries, Indices]:
    """Ask for every token but a sentence's leading <s>; also say where each sentence starts."""
    positions, words, firsts = asked_tokens(tokens, offsets, start)
    return Queries(tokens, positions, words), firsts


def event_queries(corpus: Corpus, events: Mask) -> Queries:
    queries, _ = sentence_queries(corpus.tokens, corpus.offsets(), corpus.vocabulary.id(START))
    return queries.select(events[queries.words])
