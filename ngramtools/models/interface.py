"""What every language model offers, so that each use of a model is written once."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Indices, Numbers
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.table import NgramTable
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

    def select(self, which: Numbers) -> "Queries":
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


class LanguageModel(ABC):
    vocabulary: Vocabulary
    order: int

    @abstractmethod
    def score(self, queries: Queries) -> Scores:
        """Answer a batch of queries. Several threads may call this at once."""

    def distribution(self, history: Ids) -> Floats:
        """log10 p of every word of the vocabulary after one history, the oldest word first."""
        tokens = np.concatenate([np.array([BOUNDARY], np.uint32), history])
        words = np.arange(len(self.vocabulary), dtype=np.uint32)
        return self.score(Queries(tokens, np.full(len(words), len(tokens)), words)).logprobs
