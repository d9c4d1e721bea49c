"""Sum n-grams into the cells of a class table (see cells.py), all at once or in parts."""

from collections.abc import Callable, Iterable, Sequence
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import (
    Appender,
    Floats,
    Ids,
    Indices,
    Numbers,
    Tree,
    offsets_of,
)
from ngramtools.core.level import Level, LevelAppender, bucket, parent_chunks
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.classes.cells import sum_dense, sum_sparse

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
            tree, totals = self.cells.tree(), np.zeros(self.shape[0])
            has_cells = self.cells.has_rows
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
        total = reduce(np.add, (load().sums for load in parts), np.zeros(shape))
        return CellSums(None, total, shape)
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
        stacked = Level(offsets_of(sizes).astype(np.uint32), labels)
        count = contexts.stop - contexts.start
        own_contexts = np.tile(np.arange(count, dtype=np.uint32), len(parts))
        return sparse_sums(stacked, own_contexts, sums, same_labels, (count, shape[1]))

    # A range takes memory for its cells, and for its contexts in every part.
    sizes = np.arange(shape[0] + 1) * len(parts) + sum(map(starts_of, parts))
    cuts = np.unique([*sizes.searchsorted(np.arange(0, sizes[-1], _ROWS_A_TASK)), shape[0]])
    pieces = parallel_map(add_up, [slice(*each) for each in pairwise(cuts.tolist())], ahead=2)
    most_cells = int(sizes[-1]) - shape[0] * len(parts)
    return CellSums(*_joined(pieces, shape[0], most_cells), shape)
