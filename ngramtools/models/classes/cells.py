"""A class table, from which P(w | h) is estimated as P(y | x) P(w | y).

x is the *context* of the history h, such as the class of its last word, and y is the class of the
word w. The *cell* M(x, y) is the summed weight of the training events that lead from x to y.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ngramtools.core.arrays import (
    Appender,
    Floats,
    Ids,
    Indices,
    Mask,
    Numbers,
    Tree,
    column,
    offsets_of,
    take,
)
from ngramtools.core.draws import Draws, Random
from ngramtools.core.level import Level, LevelAppender, bucket, parent_chunks
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.classes.cells import sum_dense, sum_sparse

NOT_COVERED = -1  # in place of a context's total: the table has no estimate for it
_MOST_DENSE_CELLS = 1 << 22
_ROWS_A_TASK = 1 << 19


def _joined(
    pieces: Iterable[tuple[Level, Floats]], context_count: int, most_cells: int
) -> tuple[Level, Floats]:
    """Join the cells and sums of consecutive ranges of contexts."""
    cells, sums = LevelAppender(context_count, most_cells), Appender(most_cells, np.float64)
    for own_cells, own_sums in pieces:
        cells.add(own_cells)
        sums.add(own_sums)
    return cells.finish(), sums.finish()


def sparse_sums(
    level: Level, contexts: Ids | None, weights: Numbers, labels: Ids, shape: tuple[int, int]
) -> tuple[Level, Floats]:
    """Return the classes that follow each context, and the weights of those cells.

    `contexts` has the context of each parent of `level`. Without it, each parent is its own.
    """
    if contexts is None:
        groups = np.arange(len(level.starts), dtype=np.uint32)
        members, parts = groups, parent_chunks(level.starts, _ROWS_A_TASK)
    else:
        groups, members = bucket(contexts, shape[0])
        parts = parent_chunks(groups, _ROWS_A_TASK // 4)

    def add_up(part: slice) -> tuple[Level, Floats]:
        own = groups[part.start : part.stop + 1]
        starts, words, sums = sum_sparse(
            own, members, level.starts, level.words, weights, labels, shape[1]
        )
        return Level(starts, words), sums

    return _joined(parallel_map(add_up, parts, ahead=2), shape[0], len(level))


class CellSums(NamedTuple):
    """The cells of a table while it is summed. A small table is dense, and has no `cells`."""

    cells: Level | None
    sums: Floats
    shape: tuple[int, int]

    @classmethod
    def of(
        cls,
        level: Level,
        contexts: Ids,
        weights: Numbers,
        labels: Ids,
        shape: tuple[int, int],
        is_sparse: bool = False,
    ) -> "CellSums":
        """Sum a level's n-grams.

        `contexts` has x for each parent of the level, and `labels` has y for each word. NO_ROW is
        none.
        """
        if is_sparse or shape[0] * shape[1] > _MOST_DENSE_CELLS:
            return cls(*sparse_sums(level, contexts, weights, labels, shape), shape)
        sums = np.zeros(shape)
        sum_dense(contexts, level.starts, level.words, weights, labels, sums)
        return cls(None, sums, shape)

    def tree(self) -> Tree:
        """Return the arrays of a CellTable."""
        if self.cells is None:
            tree, totals = {}, self.sums.sum(axis=1)
        else:
            tree, totals, has_cells = (
                self.cells.tree(),
                np.zeros(self.shape[0]),
                self.cells.has_rows,
            )
            totals[has_cells] = np.add.reduceat(self.sums, self.cells.starts[:-1][has_cells])
        values = self.sums.astype(np.float32).ravel()
        return tree | {
            "width": self.shape[1],
            "totals": totals.astype(np.float32),
            "values": values,
        }


def add_parts(parts: Sequence[Callable[[], CellSums]]) -> CellSums:
    """Add up the parts of one table. Each is loaded again for every range of contexts."""
    cells, _, shape = parts[0]()
    if cells is None:
        return CellSums(
            None, reduce(np.add, (load().sums for load in parts), np.zeros(shape)), shape
        )
    same_labels = np.arange(shape[1], dtype=np.uint32)

    def starts_of(load: Callable[[], CellSums]) -> Indices:
        cells = load().cells
        assert cells is not None
        return cells.starts.astype(np.int64)

    def rows_of(load: Callable[[], CellSums], contexts: slice) -> tuple[Ids, Ids, Floats]:
        cells, sums, _ = load()
        assert cells is not None
        rows, starts = cells.rows_of(contexts), cells.starts[contexts.start : contexts.stop + 1]
        return np.diff(starts), cells.words[rows].copy(), sums[rows].copy()

    def add_up(contexts: slice) -> tuple[Level, Floats]:
        """Stack the parts' rows, and sum them again as if they were n-grams."""
        found = (rows_of(load, contexts) for load in parts)
        sizes, labels, sums = map(np.concatenate, zip(*found, strict=True))
        stacked, count = (
            Level(offsets_of(sizes).astype(np.uint32), labels),
            len(sizes) // len(parts),
        )
        own_contexts = np.tile(np.arange(count, dtype=np.uint32), len(parts))
        return sparse_sums(stacked, own_contexts, sums, same_labels, (count, shape[1]))

    # A range takes memory for its cells, and for its contexts in every part.
    sizes = np.arange(shape[0] + 1) * len(parts) + sum(map(starts_of, parts))
    cuts = np.unique([*sizes.searchsorted(np.arange(0, sizes[-1], _ROWS_A_TASK)), shape[0]])
    pieces = parallel_map(add_up, [slice(*each) for each in pairwise(cuts.tolist())], ahead=2)
    most_cells = int(sizes[-1]) - shape[0] * len(parts)
    return CellSums(*_joined(pieces, shape[0], most_cells), shape)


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
