"""A backoff model of words, improved by a part that knows classes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping

import numpy as np

from ngramtools.core.arrays import Floats, log10, take
from ngramtools.models.backoff import BackoffModel, WordTerms
from ngramtools.models.interface import LanguageModel, Queries, Scores

# From the word model's terms and the parameters to each query's probability.
Combine = Callable[[WordTerms, Mapping[str, float]], Floats]


class ClassPart(ABC):
    needs_recursion = False  # whether it uses more of the word model than its final probability

    @abstractmethod
    def look_up(self, queries: Queries) -> Combine:
        """Do all that depends on no parameter, so that tuning repeats only the arithmetic."""


class ClassModel(LanguageModel):
    def __init__(
        self, words: BackoffModel, classes: ClassPart, values: Mapping[str, float]
    ) -> None:
        self.words, self.classes, self.values = words, classes, values
        self.vocabulary, self.order = words.vocabulary, words.order

    def score(self, queries: Queries) -> Scores:
        plain = self.words.score(queries)
        terms = self.words.word_terms(queries, plain.logprobs, self.classes.needs_recursion)
        with np.errstate(invalid="ignore", over="ignore"):  # only if the ARPA part is absurd
            probabilities = np.nan_to_num(self.classes.look_up(queries)(terms, self.values))
        # Corrections can be negative, so rounding calls for a floor.
        logprobs = log10(np.clip(probabilities, 1e-99, 1))
        logprobs[~(take(self.words.logprobs[1], queries.words, np.nan) > -np.inf)] = -np.inf
        return plain._replace(logprobs=logprobs)
