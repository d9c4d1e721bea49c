"""A backoff model of words, improved by a part that knows classes."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Mask, Tree, exp10, log10, take
from ngramtools.core.draws import Random, choose
from ngramtools.core.parameters import Values
from ngramtools.core.table import NgramTable
from ngramtools.models.backoff import BackoffModel, WordTerms
from ngramtools.models.interface import LanguageModel, Queries, Scores

# From the word model's terms and the parameters to each query's probability.
Combine = Callable[[WordTerms, Values], Floats]


class ClassPart(ABC):
    """What a class model has beyond its word model.

    It is made from a tree of arrays, which was worked out from counts or mapped from a file.
    """

    @abstractmethod
    def __init__(self, table: NgramTable, tree: Tree) -> None: ...

    @abstractmethod
    def look_up(self, queries: Queries) -> Combine:
        """Do all that depends on no parameter, so that tuning repeats only the arithmetic."""

    @abstractmethod
    def model(self, words: BackoffModel, values: Values) -> LanguageModel: ...


class MixedPart(ClassPart):
    """A class part that is a model of its own, and is mixed with the word model."""

    @abstractmethod
    def word_weight(self, values: Values) -> float: ...

    @abstractmethod
    def draw(self, queries: Queries, values: Values, random: Random) -> Ids: ...

    def model(self, words: BackoffModel, values: Values) -> LanguageModel:
        return _Mixed(words, self, values)


class _Mixed(LanguageModel):
    def __init__(self, words: BackoffModel, classes: MixedPart, values: Values) -> None:
        self.words, self.classes, self.values = words, classes, values
        self.vocabulary, self.order = words.vocabulary, words.order

    def listed_words(self) -> Mask:
        return self.words.listed_words()

    def score(self, queries: Queries) -> Scores:
        plain = self.words.score(queries)
        terms = WordTerms(self.order, {self.order: exp10(plain.logprobs)}, {})
        with np.errstate(all="ignore"):  # only if the file is absurd
            probabilities = np.nan_to_num(self.classes.look_up(queries)(terms, self.values))
        logprobs = log10(np.clip(probabilities, 1e-99, 1))
        logprobs[~(take(self.words.logprobs[1], queries.words, np.nan) > -np.inf)] = -np.inf
        return plain._replace(logprobs=logprobs)

    def propose(self, queries: Queries, random: Random) -> Ids:
        words, weight = np.empty_like(queries.words), self.classes.word_weight(self.values)
        for by_class, which in choose(np.outer([weight, 1 - weight], np.ones(len(words))), random):
            own = queries.select(which)
            words[which] = (
                self.classes.draw(own, self.values, random)
                if by_class
                else self.words.draw(own, random)
            )
        return words
