"""Warn of unknown words, which can make foreign text and noise look fluent."""

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.errors import warn
from ngramtools.core.remedies import Remedy
from ngramtools.models.interface import LanguageModel, Queries

_LEAST_WORDS = 4  # a shorter line may well be all names
_SENTENCES_PER_FOREIGN_ONE = 100  # fewer foreign sentences than this draw no warning
_LEAST_TEXT_WORDS = 100  # in a shorter text, the share of unknown words says little
_SAMPLED_WORDS = 400  # for the median of the unigrams
_LOG_OF_TWICE = 0.3


class OovTally:
    """Counts the out-of-vocabulary words of a text's sentences."""

    def __init__(self, model: LanguageModel, unknown: int) -> None:
        self._model = model
        self._unknown = unknown
        self._words = self._unknown_words = self._sentences = self._foreign = 0.0

    def add(self, words: Numbers, unknown_words: Numbers) -> None:
        """Count sentences by their numbers of words. One with two thirds unknown is foreign."""
        self._words += words.sum()
        self._unknown_words += unknown_words.sum()
        is_long = words >= _LEAST_WORDS
        self._sentences += np.count_nonzero(is_long)
        self._foreign += np.count_nonzero(is_long & (3 * unknown_words >= 2 * words))

    def are_cheap(self) -> bool:
        """Tell whether unknown words are left out, or are twice as likely as the median word."""
        size = len(self._model.vocabulary)
        sample = np.arange(0, size, size // _SAMPLED_WORDS + 1)
        words = np.append(sample, self._unknown).astype(np.uint32)
        logprobs = self._model.peek(Queries.after_history(words[:0], words)).logprobs
        return bool(logprobs[-1] == -np.inf or logprobs[-1] > np.median(logprobs) + _LOG_OF_TWICE)

    def check(self, name: str | None, remedy: Remedy) -> None:
        """Warn of foreign sentences that score well, or else of a text that is a third unknown."""
        if _SENTENCES_PER_FOREIGN_ONE * self._foreign > self._sentences and self.are_cheap():
            cause = (
                f"{self._foreign / self._sentences:.0%} of the sentences are mostly unknown words, "
                "which cost this model so little that foreign text and noise score well"
            )
            warn(cause, file=name, remedy=remedy)
        elif self._words >= _LEAST_TEXT_WORDS and 3 * self._unknown_words > self._words:
            share = self._unknown_words / self._words
            cause = f"{share:.0%} of the words are scored as the unknown word"
            warn(cause, file=name, remedy="was the text prepared like the training text?")
