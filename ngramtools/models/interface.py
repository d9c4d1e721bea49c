"""What every language model offers, so that each use of a model is written once.

A model answers batches of queries, since a look-up is a cache miss and a batch lets the misses
overlap. Only `score` must be written for a new model. Every other method has a default that is
built on it, and a model replaces those that its structure can answer faster.

A *state* is the end of a history: those of its last words that can still change a probability.
Two histories with equal states score all that follows alike, so a search may merge them. A state is
a row of `order` ids, with the words at its right end and BOUNDARY before them. At order 4, the
state "the cat" is [BOUNDARY, BOUNDARY, the, cat]. The states that Python programs get hold the same
words without the padding.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from enum import Flag, auto
from functools import cached_property, lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, Mask, Numbers, exp10, take
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.draws import Random
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.table import NgramTable, Spelt
from ngramtools.core.threads import chunks, on_one_thread, parallel_for
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.search import CallbackSearch, Scorer, states_before

# How often a random word may be turned down before the whole distribution is added up instead.
PATIENCE = 100
_REMEMBERED_EXPECTATIONS = 1 << 16


class Queries(NamedTuple):
    """Query i asks for `words[i]` after the tokens before `positions[i]`, back to a BOUNDARY."""

    tokens: Ids
    positions: Indices
    words: Ids

    @classmethod
    def at(cls, tokens: Ids, positions: Indices) -> "Queries":
        """Ask for the tokens that really stand at these positions."""
        return cls(tokens, positions, tokens.take(positions))

    @classmethod
    def of_ngrams(cls, spelt: Spelt) -> "Queries":
        """Ask for the last word of each n-gram after its other words."""
        order, count = spelt.shape
        tokens = np.full((count, order + 1), BOUNDARY, np.uint32)
        for place, words in enumerate(spelt, 1):
            tokens[:, place] = words
        return cls.at(tokens.ravel(), np.arange(order, tokens.size, order + 1))

    @classmethod
    def after(cls, states: Ids, words: Ids | None = None) -> "Queries":
        """Ask for a word after each state. Leave out `words` if only the histories matter."""
        count, width = states.shape
        words = np.zeros(count, np.uint32) if words is None else words
        return cls(states.ravel(), np.arange(width, states.size + 1, width), words)

    @classmethod
    def after_history(cls, history: Ids, words: Ids) -> "Queries":
        """Ask for each of the words after one history, whose oldest word comes first."""
        tokens = np.concatenate([np.array([BOUNDARY], np.uint32), history])
        return cls(tokens, np.full(len(words), len(tokens)), words)

    def translated(self, new_ids: Ids) -> "Queries":
        """Renumber the words. One without a new id ends a history, and has probability zero."""
        tokens = take(new_ids, self.tokens, BOUNDARY)
        return Queries(tokens, self.positions, take(new_ids, self.words, BOUNDARY))

    def sentence_starts(self) -> Indices:
        """Return the position at which each query's history begins."""
        boundaries = np.flatnonzero(self.tokens == BOUNDARY)
        return boundaries[np.searchsorted(boundaries, self.positions) - 1] + 1

    def histories(self) -> Iterator[Ids]:
        """Yield each query's whole history, with the oldest word first."""
        for first, stop in zip(self.sentence_starts(), self.positions, strict=True):
            yield self.tokens[first:stop]

    def select(self, which: Numbers | slice) -> "Queries":
        return Queries(self.tokens, self.positions[which], self.words[which])

    def earlier(self, distance: int) -> Ids:
        """Return the token `distance` places back, or BOUNDARY if the sentence is shorter."""
        tokens = self.tokens.take(self.positions - 1)
        for step in range(2, distance + 1):
            older = self.tokens.take(self.positions - step, mode="clip")
            tokens = np.where(tokens == BOUNDARY, tokens, older)
        return tokens

    def history_rows(self, table: NgramTable) -> dict[int, Ids]:
        """For each length of history, return each query's row in the table, or NO_ROW."""
        rows = np.zeros(len(self.words), np.uint32)
        rows_by_length = {}
        for length, level in table.histories.items():
            older = self.tokens.take(self.positions - length, mode="clip")
            rows = rows_by_length[length] = level.find(rows, older)
        return rows_by_length


class Scores(NamedTuple):
    """The answers to a batch of queries. Every array has one value for each query."""

    logprobs: Floats  # base 10, with -inf for probability zero
    # One array for each look-up behind the answer, such as each model of a mixture. It has the
    # length of the n-gram that was found: 0 if none was, and NO_ROW if the look-up was not made.
    ngram_lengths: list[Ids]
    cache_shares: Floats | None = None  # the word's share of a cache; NaN if that had no say


Ask = Callable[[Queries], Scores]
Expectation = Callable[[Queries], Floats]


class Needs(Flag):
    """What a wrapper, or any other use of a model, may require of it."""

    NOTHING = 0
    NO_MEMORY = auto()  # the same query always gets the same answer
    STATES = auto()  # no word before the last `order - 1` matters


class LanguageModel(ABC):
    """A probability for each word of `vocabulary` after any history."""

    vocabulary: Vocabulary
    order: int
    # Whether the answers depend on the text that was scored before, as with a cache.
    has_memory = False
    # Whether several threads may ask at once. If not, a text's batches come one by one, in order.
    is_thread_safe = True
    # Whether words before the last `order - 1` can matter, so that the model has no states.
    sees_whole_sentence = False

    @abstractmethod
    def score(self, queries: Queries) -> Scores:
        """Answer a batch of queries. A model with memory takes their words as read."""

    def peek(self, queries: Queries) -> Scores:
        """Answer like `score`, but leave the model's memory as it is."""
        return self.score(queries)

    @cached_property
    def search(self) -> Scorer:
        """The model as kernels call it, for single sentences, single words and decoding.

        A model with a kernel of its own gives that. Any other is called back in Python.
        """
        return CallbackSearch(self.order, self._answer_kernel, self._tell_kernel_lengths)

    @property
    def is_compiled(self) -> bool:
        """Whether `search` runs without Python."""
        return not isinstance(self.search, CallbackSearch)

    def _answer_kernel(self, tokens: Ids, positions: Indices, words: Ids) -> tuple[Floats, Ids]:
        with on_one_thread():
            scores = self.peek(Queries(tokens, positions, words))
        lengths = scores.ngram_lengths[0] if scores.ngram_lengths else np.zeros_like(words)
        return scores.logprobs, lengths

    def _tell_kernel_lengths(self, tokens: Ids, positions: Indices) -> Ids:
        return self.context_lengths(Queries(tokens, positions, np.zeros(len(positions), np.uint32)))

    def require(self, needs: Needs, use: str) -> None:
        """Refuse a use, such as "distilling", whose needs this model does not meet."""
        if Needs.NO_MEMORY in needs and self.has_memory:
            raise UsageError(f"{use} cannot go with a cache, whose probabilities keep changing")
        if Needs.STATES in needs and self.sees_whole_sentence:
            raise UsageError(
                f"{use} cannot go with ambiguous classes, which depend on the whole sentence"
            )

    def listed_words(self) -> Mask:
        """Mark the words that the model lists. The others were only added to its vocabulary."""
        return np.ones(len(self.vocabulary), np.bool_)

    def lists(self, word: bytes) -> bool:
        return word in self.vocabulary and bool(self.listed_words()[self.vocabulary.id(word)])

    def floored(self) -> "LanguageModel":
        """Return the model as KenLM would read it, where KenLM can: no unigram is zero.

        A unigram of probability zero gets the logarithm -99, and an unlisted word -100. Backoff
        weights are added to those as to any others.
        """
        return self

    def distribution(self, history: Ids) -> Floats:
        """Return the log probability of every word after one history, oldest word first."""
        words = np.arange(len(self.vocabulary), dtype=np.uint32)
        return self.peek(Queries.after_history(history, words)).logprobs

    def context_lengths(self, queries: Queries) -> Ids:
        """Return how many words of each history can matter, to the next word or a later one."""
        return np.full(len(queries.positions), self.order - 1, np.uint32)

    def states(self, queries: Queries) -> Ids:
        """Return the state of each query's history, as one row of `order` ids."""
        lengths = self.context_lengths(queries)
        return states_before(queries.tokens, queries.positions, lengths, self.order)

    def advance(self, states: Ids, words: Ids) -> tuple[Floats, Ids]:
        """Return the log probability of each word after its state, and the states that follow."""
        if self.is_compiled:
            return self.search.advance(states, words)
        # One large batch is much faster in numpy than the kernel's many small ones.
        logprobs = self.peek(Queries.after(states, words)).logprobs
        return logprobs, self.states(Queries.after(np.column_stack([states, words])))

    def draw_exactly(self, queries: Queries, random: Random, allowed: Mask | bool = True) -> Ids:
        """Draw an allowed word from each history's whole distribution, which is slow."""
        words = np.empty(len(queries.positions), np.uint32)
        for index, history in enumerate(queries.histories()):
            bounds = np.cumsum(exp10(self.distribution(history)) * allowed)
            if not 0 < bounds[-1] < np.inf:
                raise NgramError("the model gives no word a probability after some history")
            words[index] = np.searchsorted(bounds, (1 - random.random()) * bounds[-1])
        return words

    def propose(self, queries: Queries, random: Random) -> Ids:
        """Make one attempt of rejection sampling for each history.

        The result is a word, with a chance in proportion to its probability, or NO_ROW if the
        attempt was turned down and must be made again.
        """
        return self.draw_exactly(queries, random)

    def draw(self, queries: Queries, random: Random) -> Ids:
        """Draw a word for each history, by proposing until none is turned down."""
        words = self.propose(queries, random)
        for attempt in range(PATIENCE + 1):
            turned_down = np.flatnonzero(words == NO_ROW)
            if not len(turned_down):
                break
            try_again = self.propose if attempt < PATIENCE else self.draw_exactly
            words[turned_down] = try_again(queries.select(turned_down), random)
        return words

    def expectation(self, values: Floats) -> Expectation:
        """Return a function that gives the sum of values[v] P(v|h) for each query's history h."""

        def after(history: bytes) -> float:
            probabilities = exp10(self.distribution(np.frombuffer(history, np.uint32)))
            return float((probabilities * values).sum())

        remembered = after if self.has_memory else lru_cache(_REMEMBERED_EXPECTATIONS)(after)

        def expect(queries: Queries) -> Floats:
            return np.array([remembered(each.tobytes()) for each in queries.histories()], float)

        return expect

    def score_ngrams(self, spelt: Spelt) -> Floats:
        """Return the log probability of each n-gram's last word after its other words."""
        logprobs = np.empty(spelt.shape[1])

        def fill(part: slice) -> None:
            logprobs[part] = self.peek(Queries.of_ngrams(spelt[:, part])).logprobs

        parallel_for(fill, chunks(len(logprobs)))
        return logprobs


class CompiledModel(LanguageModel):
    """A model whose `search` is a kernel of its own, which answers its batches too."""

    @cached_property
    @abstractmethod
    def search(self) -> Scorer: ...

    def score(self, queries: Queries) -> Scores:
        logprobs, lengths = self.search.score(*queries, self.order)
        return Scores(logprobs, [lengths])

    def context_lengths(self, queries: Queries) -> Ids:
        return self.search.context_lengths(queries.tokens, queries.positions)


class Composite(LanguageModel):
    """A model that is made of others, which share one vocabulary.

    It has the limits of all of them. A subclass says in `needs` what it requires of them, and in
    `purpose` what it does, for the message that refuses any other.
    """

    needs: ClassVar[Needs] = Needs.NOTHING
    purpose: ClassVar[str] = "this"

    def __init__(self, models: Sequence[LanguageModel]) -> None:
        for model in models:
            model.require(self.needs, self.purpose)
        self.models = models
        self.vocabulary = models[0].vocabulary
        self.order = max(model.order for model in models)
        self.has_memory = any(model.has_memory for model in models)
        self.is_thread_safe = all(model.is_thread_safe for model in models)
        self.sees_whole_sentence = any(model.sees_whole_sentence for model in models)

    def listed_words(self) -> Mask:
        is_listed: Mask = np.logical_or.reduce([model.listed_words() for model in self.models])
        return is_listed


class Wrapper(Composite):
    """A model that changes the answers of one other model."""

    def __init__(self, model: LanguageModel) -> None:
        super().__init__([model])
        self.model = model

    @abstractmethod
    def answer(self, queries: Queries, ask: Ask) -> Scores:
        """Answer the queries with the help of `ask`, the other model's `score` or `peek`."""

    def score(self, queries: Queries) -> Scores:
        return self.answer(queries, self.model.score)

    def peek(self, queries: Queries) -> Scores:
        return self.answer(queries, self.model.peek)

    def context_lengths(self, queries: Queries) -> Ids:
        return self.model.context_lengths(queries)
