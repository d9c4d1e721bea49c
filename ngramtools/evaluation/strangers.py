"""Unknown words can make foreign text and noise look fluent."""

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.errors import warn
from ngramtools.core.remedies import Remedy
from ngramtools.models.interface import LanguageModel, Queries

_LEAST_WORDS = 4  # a shorter line may well be all names


class Strangers:
    """Tallies the unknown words of a text's sentences."""

    def __init__(self, model: LanguageModel, unknown: int) -> None:
        self._model, self._unknown = model, unknown
        self._words = self._unknown_words = self._sentences = self._foreign = 0.0

    def add(self, words: Numbers, unknown_words: Numbers) -> None:
        self._words += words.sum()
        self._unknown_words += unknown_words.sum()
        is_long = words >= _LEAST_WORDS
        self._sentences += np.count_nonzero(is_long)
        self._foreign += np.count_nonzero(is_long & (3 * unknown_words >= 2 * words))

    def _are_cheap(self) -> bool:
        """Left out, or likelier than most words are."""
        size = len(self._model.vocabulary)
        words = np.append(np.arange(0, size, size // 400 + 1), self._unknown).astype(np.uint32)
        nothing = np.array([BOUNDARY], np.uint32)
        logprobs = self._model.peek(Queries(nothing, np.ones(len(words), np.int64), words)).logprobs
        return bool(logprobs[-1] == -np.inf or logprobs[-1] > np.median(logprobs) + 0.3)

    def check(self, name: str | None, remedy: Remedy) -> None:
        if 100 * self._foreign > self._sentences and self._are_cheap():
            cause = (
                f"{self._foreign / self._sentences:.0%} of the sentences are mostly unknown words, "
                "which cost this model so little that foreign text and noise score well"
            )
            warn(cause, file=name, remedy=remedy)
        elif self._words >= 100 and 3 * self._unknown_words > self._words:
            share = self._unknown_words / self._words
            cause = f"{share:.0%} of the words are scored as the unknown word"
            warn(cause, file=name, remedy="was the text prepared like the training text?")
