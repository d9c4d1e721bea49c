"""What every language model offers, so that each use of a model is written once."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, Mask, Numbers, exp10, take
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.draws import Random
from ngramtools.core.errors import NgramError
from ngramtools.core.table import NgramTable, Spelt
from ngramtools.core.threads import chunks, parallel_for
from ngramtools.core.vocabulary import Vocabulary


class Queries(NamedTuple):
    """Query i asks for `words[i]` after the tokens before `positions[i]`, back to a BOUNDARY."""

    tokens: Ids
    positions: Indices
    words: Ids

    @classmethod
    def at(cls, tokens: Ids, positions: Indices) -> "Queries":
        """Ask for the tokens that really stand there."""
        return cls(tokens, positions, tokens.take(positions))

    @classmethod
    def of_ngrams(cls, spelt: Spelt) -> "Queries":
        order, count = spelt.shape
        tokens = np.full((count, order + 1), BOUNDARY, np.uint32)
        for place, words in enumerate(spelt, 1):
            tokens[:, place] = words
        return cls.at(tokens.ravel(), np.arange(order, tokens.size, order + 1))

    @classmethod
    def after(cls, states: Ids, words: Ids | None = None) -> "Queries":
        """Each row of `states` is a history, with a BOUNDARY or more before it."""
        count, width = states.shape
        words = np.zeros(count, np.uint32) if words is None else words
        return cls(states.ravel(), np.arange(width, states.size + 1, width), words)

    def translated(self, new_ids: Ids) -> "Queries":
        """A word without a new id acts as a BOUNDARY in a history, and has probability zero."""
        tokens, words = (take(new_ids, ids, BOUNDARY) for ids in (self.tokens, self.words))
        return Queries(tokens, self.positions, words)

    def sentence_starts(self) -> Indices:
        """Where each query's history begins."""
        boundaries = np.flatnonzero(self.tokens == BOUNDARY)
        return boundaries[np.searchsorted(boundaries, self.positions) - 1] + 1

    def select(self, which: Numbers | slice) -> "Queries":
        return Queries(self.tokens, self.positions[which], self.words[which])

    def earlier(self, distance: int) -> Ids:
        """The token `distance` places back; BOUNDARY if the sentence does not reach that far."""
        tokens = self.tokens.take(self.positions - 1)
        for step in range(2, distance + 1):
            older = self.tokens.take(self.positions - step, mode="clip")
            tokens = np.where(tokens == BOUNDARY, tokens, older)
        return tokens

    def history_rows(self, table: NgramTable) -> dict[int, Ids]:
        """For each length, the row of each query's history in the table, or NO_ROW."""
        rows, found = np.zeros(len(self.words), np.uint32), {}
        for length, level in table.histories.items():
            older = self.tokens.take(self.positions - length, mode="clip")
            rows = found[length] = level.find(rows, older)
        return found


class Scores(NamedTuple):
    """For each query: log10 p, and the length of the n-gram that each look-up behind it found.

    Length 0 means that none was found, and NO_ROW that this look-up was not made.
    """

    logprobs: Floats
    ngram_lengths: list[Ids]
    cache_shares: Floats | None = None  # NaN where the cache had no say


Expectation = Callable[[Queries], Floats]
PATIENCE = 100  # proposals for one word, before its whole distribution is added up


class LanguageModel(ABC):
    vocabulary: Vocabulary
    order: int
    has_memory = False  # if so, it must be given a text's batches one by one, in order
    sees_whole_sentence = False  # or else only the last `order - 1` words

    @abstractmethod
    def score(self, queries: Queries) -> Scores:
        """Answer a batch of queries. Several threads may call this at once."""

    def peek(self, queries: Queries) -> Scores:
        """Like `score`, but a model with memory does not take the words as read."""
        return self.score(queries)

    def distribution(self, history: Ids) -> Floats:
        """log10 p of every word of the vocabulary after one history, the oldest word first."""
        tokens = np.concatenate([np.array([BOUNDARY], np.uint32), history])
        words = np.arange(len(self.vocabulary), dtype=np.uint32)
        return self.peek(Queries(tokens, np.full(len(words), len(tokens)), words)).logprobs

    def context_lengths(self, queries: Queries) -> Ids:
        """How many words of each history can matter, to this word or to any later one."""
        return np.full(len(queries.positions), self.order - 1, np.uint32)

    def states(self, queries: Queries) -> Ids:
        """A row for each history, as `Queries.after` takes them. Equal rows score all alike."""
        lengths = self.context_lengths(queries)
        states = np.full((len(queries.positions), self.order), BOUNDARY, np.uint32)
        is_over = np.zeros(len(lengths), np.bool_)
        for distance in range(1, min(int(lengths.max(initial=0)) + 1, self.order)):
            words = queries.tokens.take(queries.positions - distance, mode="clip")
            is_over |= (words == BOUNDARY) | (lengths < distance)
            states[:, -distance] = words | is_over * np.uint32(BOUNDARY)
        return states

    def advance(self, states: Ids, words: Ids) -> tuple[Floats, Ids]:
        """log10 p of each word after its state, and the state after it."""
        logprobs = self.peek(Queries.after(states, words)).logprobs
        return logprobs, self.states(Queries.after(np.column_stack([states, words])))

    def draw_exactly(self, queries: Queries, random: Random, allowed: Mask | bool = True) -> Ids:
        """From each history's whole distribution, which is slow."""
        words = np.empty(len(queries.positions), np.uint32)
        spans = zip(queries.sentence_starts(), queries.positions, strict=True)
        for index, (first, stop) in enumerate(spans):
            bounds = np.cumsum(exp10(self.distribution(queries.tokens[first:stop])) * allowed)
            if not 0 < bounds[-1] < np.inf:
                raise NgramError("the model gives no word a probability after some history")
            words[index] = np.searchsorted(bounds, (1 - random.random()) * bounds[-1])
        return words

    def propose(self, queries: Queries, random: Random) -> Ids:
        """For each history a random word, by its probability, or NO_ROW to be asked again."""
        return self.draw_exactly(queries, random)

    def draw(self, queries: Queries, random: Random) -> Ids:
        """For each history a random word."""
        words = self.propose(queries, random)
        for attempt in range(PATIENCE + 1):
            if not len(left := np.flatnonzero(words == NO_ROW)):
                break
            ask = self.propose if attempt < PATIENCE else self.draw_exactly
            words[left] = ask(queries.select(left), random)
        return words

    def expectation(self, values: Floats) -> Expectation:
        """A function that gives the sum of values[v] P(v|h) for each query's history h."""

        @lru_cache(maxsize=1 << 16)
        def after(history: bytes) -> float:
            return float(
                (exp10(self.distribution(np.frombuffer(history, np.uint32))) * values).sum()
            )

        def expect(queries: Queries) -> Floats:
            spans = zip(queries.sentence_starts(), queries.positions, strict=True)
            return np.array(
                [after(queries.tokens[first:stop].tobytes()) for first, stop in spans], float
            )

        return expect

    def score_ngrams(self, spelt: Spelt) -> Floats:
        """log10 p of each n-gram's last word after its others."""
        logprobs = np.empty(spelt.shape[1])

        def fill(part: slice) -> None:
            logprobs[part] = self.peek(Queries.of_ngrams(spelt[:, part])).logprobs

        parallel_for(fill, chunks(len(logprobs)))
        return logprobs


class Wrapper(LanguageModel):
    """A model that changes another's answers, by `answer`."""

    def __init__(self, model: LanguageModel) -> None:
        self.model, self.has_memory = model, model.has_memory
        self.vocabulary, self.order = model.vocabulary, model.order
        self.sees_whole_sentence = model.sees_whole_sentence

    @abstractmethod
    def answer(self, queries: Queries, ask: Callable[[Queries], Scores]) -> Scores:
        """`ask` is the other model's `score` or `peek`."""

    def score(self, queries: Queries) -> Scores:
        return self.answer(queries, self.model.score)

    def peek(self, queries: Queries) -> Scores:
        return self.answer(queries, self.model.peek)

    def context_lengths(self, queries: Queries) -> Ids:
        return self.model.context_lengths(queries)
