"""Classes interpolated at the top level, or inside the recursion (Schütze 2011).

b_j is the class estimate from a history of j words, averaged over the class sets with 0 for a
set that does not cover the history. s_j is the share of sets that do.

The prior count, whose setting is called `doubt`, is our addition. It joins the total of each
two-word class, so a class that was seen little leaves part of its mass to the lower order, as if it
covered the history only in part.
"""

from abc import abstractmethod
from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from ngramtools.core.arrays import Floats, Tree
from ngramtools.core.parameters import Values
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_map
from ngramtools.models.backoff import BackoffModel, WordTerms
from ngramtools.models.classes.cells import Cells
from ngramtools.models.classes.class_model import ClassPart, Combine
from ngramtools.models.classes.class_tables import ClassTables
from ngramtools.models.classes.compiled import CompiledClassModel, Recipe
from ngramtools.models.interface import LanguageModel, Queries

Estimates = tuple[dict[int, Floats], dict[int, Floats]]


def _estimate(
    cells: dict[int, list[Cells]],
    shape: tuple[int, int],
    length: int,
    add: float,
    prior_count: float,
) -> tuple[Floats, Floats]:
    def of_one_set(own: Cells) -> tuple[Floats, Floats]:
        return own.probabilities(add, prior_count), own.masses(add, prior_count)

    set_count, query_count = shape
    b, s = np.zeros((2, query_count))
    for probabilities, masses in parallel_map(of_one_set, cells[length], ahead=2):
        b += probabilities
        s += masses
    return b / set_count, s / set_count


class LookedUp:
    """A `Combine` that holds the queries' cells, and so lets the tables go."""

    def __init__(
        self, part: "type[ClassEstimates]", cells: dict[int, list[Cells]], shape: tuple[int, int]
    ) -> None:
        """`cells` goes by the length of the history. `shape` counts the sets and the queries."""
        self._part, self._cells, self._shape = part, cells, shape
        self._estimate = lru_cache(maxsize=6)(partial(_estimate, cells, shape))

    @classmethod
    def joined(cls, parts: Sequence[Combine]) -> "LookedUp":
        """Join the look-ups of the same queries in different class sets."""
        own = [each for each in parts if isinstance(each, LookedUp)]
        cells = {j: [one for each in own for one in each._cells[j]] for j in own[0]._cells}
        return cls(own[0]._part, cells, (sum(each._shape[0] for each in own), own[0]._shape[1]))

    def estimates(self, values: Values) -> Estimates:
        """Return b and s, each by the length of the history."""
        b, s = {}, {}
        for j in self._cells:
            b[j], s[j] = self._estimate(j, values["add"], values.get("doubt", 0) if j == 2 else 0)
        return b, s

    def __call__(self, words: WordTerms, values: Values) -> Floats:
        return self._part.combine(words, *self.estimates(values), values)


class ClassEstimates(ClassPart):
    """The tables of an ensemble. This form is for tuning; the compiled one scores."""

    is_at_top: bool
    weight_names: tuple[str, str]

    def __init__(self, table: NgramTable, tree: Tree) -> None:
        self.tables, self._lengths = ClassTables(table, tree), range(1, min(table.order, 3))

    def recipe(self, values: Values) -> Recipe:
        weights = [values[name] for name in self.weight_names]
        return Recipe(self.is_at_top, weights, values["add"], values.get("doubt", 0))

    def model(self, words: BackoffModel, values: Values) -> LanguageModel:
        return CompiledClassModel(words, (self.tables, self.recipe(values)))

    def look_up(self, queries: Queries) -> LookedUp:
        tables, rows_in = self.tables, self.tables.contexts(queries)
        cells = {
            j: [
                tables.look_up(number, rows_in(number), queries.words)
                for number, term in enumerate(tables.terms)
                if term == j - 1
            ]
            for j in self._lengths
        }
        return LookedUp(type(self), cells, (tables.set_count, len(queries.words)))

    @staticmethod
    @abstractmethod
    def combine(
        words: WordTerms, b: dict[int, Floats], s: dict[int, Floats], values: Values
    ) -> Floats:
        """Return each query's probability, from the word model's terms and the class estimates."""


class AtTopLevel(ClassEstimates):
    """p = p_N + sum over j of lambda_j (b_j - s_j p_N)"""

    is_at_top, weight_names = True, ("lambda_uni", "lambda_bi")

    @staticmethod
    def combine(
        words: WordTerms, b: dict[int, Floats], s: dict[int, Floats], values: Values
    ) -> Floats:
        plain = words.probabilities[words.order]
        weights = (values["lambda_uni"], values["lambda_bi"])
        if sum(weights) > 1 + 1e-6:
            return np.zeros(len(plain))
        return sum((weights[j - 1] * (b[j] - s[j] * plain) for j in b), plain)


class InsideRecursion(ClassEstimates):
    """q_n = own + back [alpha b + (1 - alpha s) q_(n-1)], at orders 2 and 3.

    Subtracting the plain recursion cancels `own`, so the excess E_n = q_n - p_n needs no counts:
    E_n = back [alpha (b - s p_(n-1)) + (1 - alpha s) E_(n-1)], and above order 3, back E_(n-1).
    """

    is_at_top, weight_names = False, ("alpha_uni", "alpha_bi")

    @staticmethod
    def combine(
        words: WordTerms, b: dict[int, Floats], s: dict[int, Floats], values: Values
    ) -> Floats:
        excess = np.zeros(len(b[1]))
        for j in range(1, words.order):
            if j in b:
                alpha = values["alpha_uni" if j == 1 else "alpha_bi"]
                excess += alpha * (b[j] - s[j] * (words.probabilities[j] + excess))
            excess *= words.backs[j + 1]
        return words.probabilities[words.order] + excess
