"""The class n-gram model of Brown et al. (1992), mixed with the word model.

p = weight p_words + (1 - weight) P(class(w) | classes of h) P(w | class(w))
"""

from functools import cached_property

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Tree, column, exp10, take
from ngramtools.core.draws import Draws, Random, grouped
from ngramtools.core.parameters import Values
from ngramtools.core.table import NgramTable
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_model import Combine, MixedPart
from ngramtools.models.interface import Queries


class ClassNgram:
    def __init__(self, tree: Tree, size: int) -> None:
        self.model = BackoffModel.of_tree(tree["model"])  # whose words are classes
        self.class_of = column(tree, "classes", np.uint32, size)
        self.shares = column(tree, "shares", np.float64, size)  # P(w | class(w))

    def probabilities(self, queries: Queries) -> Floats:
        scores = self.model.score(queries.translated(self.class_of))
        return exp10(scores.logprobs) * take(self.shares, queries.words)

    @cached_property
    def members(self) -> Draws:
        return Draws.by_group(self.class_of, len(self.model.vocabulary), self.shares)


class MixedClassNgrams(MixedPart):
    """Its tables are smoothed models, and so come from estimation/class_ngram.py."""

    def __init__(self, table: NgramTable, tree: Tree) -> None:
        self._members = [ClassNgram(each, table.vocabulary_size) for each in tree["sets"]]

    def word_weight(self, values: Values) -> float:
        return values["weight"]

    def look_up(self, queries: Queries) -> Combine:
        by_class = np.mean([each.probabilities(queries) for each in self._members], axis=0)
        return lambda words, values: (
            values["weight"] * words.probabilities[words.order] + (1 - values["weight"]) * by_class
        )

    def draw(self, queries: Queries, values: Values, random: Random) -> Ids:
        words, count = np.empty_like(queries.words), len(self._members)
        for index, which in grouped(
            random.integers(count, size=len(words), dtype=np.uint32), count
        ):
            each = self._members[index]
            classes = each.model.draw(queries.select(which).translated(each.class_of), random)
            words[which] = each.members.draw(classes, random)
        return words
