"""A class table, from which P(w | h) is estimated as P(y | x) P(w | y).

x is the *context* of the history h, such as the class of its last word, and y is the class of the
word w. The *cell* M(x, y) is the summed weight of the training events that lead from x to y.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ngramtools.core.arrays import (
    Floats,
    Ids,
    Mask,
    Numbers,
    Tree,
    column,
    take,
)
from ngramtools.core.draws import Draws, Random
from ngramtools.core.level import Level

NOT_COVERED = -1  # in place of a context's total: the table has no estimate for it


class Cells(NamedTuple):
    """What a table holds for each query: M(x, y), the total M(x, .), and P(w | y)."""

    cells: NDArray[np.float32]
    totals: NDArray[np.float32]
    shares: NDArray[np.float32]
    covered: Mask
    class_count: int

    def probabilities(self, add: float, prior_count: float = 0) -> Floats:
        """Return (M(x, y) + add) / (M(x, .) + K add + prior_count) * P(w | y), for K classes."""
        result: Floats = np.add(self.cells, add, dtype=np.float64)
        result /= np.add(self.totals, self.class_count * add + prior_count, dtype=np.float64)
        result *= self.shares
        return result

    def masses(self, add: float, prior_count: float) -> Floats:
        """Sum `probabilities` over all words. That is 1 if covered and without a prior count."""
        if not prior_count:
            return self.covered.astype(np.float64)
        totals: Floats = np.add(self.totals, self.class_count * add, dtype=np.float64)
        return totals / (totals + prior_count) * self.covered


class CellTable:
    """The cells of one table. A negative total marks a context that it does not cover."""

    def __init__(self, tree: Tree) -> None:
        self.width, self.totals = int(tree["width"]), column(tree, "totals", np.float32)
        self.sparse = Level.of_tree(tree) if "starts" in tree else None
        size = len(self.totals) * self.width if self.sparse is None else len(self.sparse)
        self._values = column(tree, "values", np.float32, size)

    def look_up(self, xs: Ids, ys: Ids, shares: Numbers) -> Cells:
        """Look up each query's cell. One whose context is not covered gets probability 0."""
        rows = xs * np.uint32(self.width) + ys if self.sparse is None else self.sparse.find(xs, ys)
        covered = (totals := take(self.totals, xs, NOT_COVERED)) >= 0
        shares = (shares * covered).astype(np.float32)
        return Cells(take(self._values, rows), np.abs(totals), shares, covered, self.width)

    def add_row(self, x: int, weight: float, add: float, prior_count: float, sums: Floats) -> None:
        """Add P(y | x) for every class y to `sums`, times the weight, if the table covers x."""
        if x >= len(self.totals) or self.totals[x] < 0:
            return
        scale = weight / (float(self.totals[x]) + self.width * add + prior_count)
        if self.sparse is None:
            sums += scale * self._values[x * self.width : (x + 1) * self.width]
        else:
            rows = slice(self.sparse.starts[x], self.sparse.starts[x + 1])
            sums[self.sparse.words[rows]] += scale * self._values[rows]
        if add:
            sums += scale * add

    @cached_property
    def _draws(self) -> Draws:
        level = (
            self.sparse
            if self.sparse is not None
            else Level(
                np.arange(len(self.totals) + 1, dtype=np.uint32) * np.uint32(self.width),
                np.tile(np.arange(self.width, dtype=np.uint32), len(self.totals)),
            )
        )
        return Draws(level.starts, level.words, self._values.__getitem__)

    def draw(self, xs: Ids, add: float, random: Random) -> Ids:
        """Draw a class y for each context, which must be covered."""
        ys, spread = self._draws.draw(xs, random), self.width * add
        is_added = random.random(len(xs)) * (take(self.totals, xs) + spread) < spread
        if is_added.any():
            ys[is_added] = random.integers(self.width, size=int(is_added.sum()))
        return ys
