"""Random rows of a table, each by its weight among the rows of its parent."""

from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Numbers, take
from ngramtools.core.errors import NgramError
from ngramtools.core.level import bucket, parent_chunks
from ngramtools.core.threads import parallel_for
from ngramtools.kernels.classes.cells import cumulate, pick

if TYPE_CHECKING:  # importing numpy.random would slow every start
    from numpy.random import Generator as Random
else:
    Random = object

__all__ = ["Draws", "Random", "choose", "grouped"]


class Draws:
    def __init__(self, starts: Ids, outcomes: Ids, weights: Callable[[slice], Numbers]) -> None:
        """`weights` gives those of a range of rows."""
        if starts[0] or starts[-1] != len(outcomes) or (starts[1:] < starts[:-1]).any():
            raise NgramError("a table of the model is damaged", remedy="make or fetch it again")
        self._starts, self._outcomes = starts, outcomes
        self._bounds, self.totals = np.empty(len(outcomes), np.uint32), np.zeros(len(starts) - 1)

        def add_up(parents: slice) -> None:
            own = starts[parents.start : parents.stop + 1]
            cumulate(
                own, weights(slice(int(own[0]), int(own[-1]))), self._bounds, self.totals[parents]
            )

        parallel_for(add_up, parent_chunks(starts))

    @classmethod
    def by_group(
        cls, groups: Ids, count: int, weights: Numbers, outcomes: Ids | None = None
    ) -> "Draws":
        """Row i is under `groups[i]`, unless that is out of range. Its outcome is by default i."""
        starts, rows = bucket(np.where(groups < count, groups, np.uint32(NO_ROW)), count)
        own = rows if outcomes is None else take(outcomes, rows)
        return cls(starts, own, lambda part: take(weights, rows[part]))

    def draw(self, parents: Ids, random: Random) -> Ids:
        """An outcome under each parent, or NO_ROW if it has none."""
        points = random.integers(NO_ROW, size=len(parents), dtype=np.uint32)
        return take(self._outcomes, pick(self._starts, self._bounds, parents, points), NO_ROW)


def choose(masses: Floats, random: Random) -> list[tuple[int, Numbers]]:
    """Each column picks a row, by its mass. Return each picked row, with its columns."""
    bounds = np.maximum(masses, 0, order="C")
    for before, row in pairwise(bounds):  # numpy's own sum along this axis is slow
        row += before
    chosen = (bounds <= random.random(bounds.shape[1]) * bounds[-1]).sum(axis=0, dtype=np.uint32)
    return grouped(chosen, len(bounds))


def grouped(choices: Ids, count: int) -> list[tuple[int, Numbers]]:
    """Each choice below `count` that was made, and by whom."""
    made = np.flatnonzero(np.bincount(choices, minlength=count)[:count])
    return [(choice, np.flatnonzero(choices == choice)) for choice in made.tolist()]
