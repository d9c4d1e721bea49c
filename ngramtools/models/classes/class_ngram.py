"""The class n-gram model of Brown et al. (1992), mixed with the word model.

p = weight p_words + (1 - weight) P(class(w) | classes of h) P(w | class(w))
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, exp10, take
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_model import ClassPart, Combine
from ngramtools.models.interface import Queries


class ClassNgram(NamedTuple):
    model: BackoffModel  # whose words are classes
    class_of: Ids
    shares: Floats  # P(w | class(w))

    def probabilities(self, queries: Queries) -> Floats:
        scores = self.model.score(queries.translated(self.class_of))
        return exp10(scores.logprobs) * take(self.shares, queries.words)


class MixedClassNgrams(ClassPart):
    def __init__(self, members: Sequence[ClassNgram]) -> None:
        self._members = members

    def look_up(self, queries: Queries) -> Combine:
        by_class = np.mean([each.probabilities(queries) for each in self._members], axis=0)
        return lambda words, values: (
            values["weight"] * words.probabilities[words.order] + (1 - values["weight"]) * by_class
        )
