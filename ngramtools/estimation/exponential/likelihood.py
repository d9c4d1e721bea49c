"""The training text's loss and each feature's expected count, in one pass over a tree.

A node is a distinct tuple of contexts, one for each template down to it. Entering it changes the
mass of only those outcomes that have a feature there, and Z by as much (Wu and Khudanpur 2000).
"""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, offsets_of, take
from ngramtools.core.level import Level, check_row_count, parent_chunks
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.kernels.training.exponential import visit_subtrees

_MOST_TASKS = 24


class Depth(NamedTuple):
    """The nodes of one template."""

    nodes: Level  # under those of the depth before, or under the roots
    template: int
    contexts: Ids | None  # of each node, NO_ROW where it does not fire; None for the node's own row
    totals: Floats  # the events at or under each node


class Likelihood:
    """Features are numbered through all templates. Template 0 has one for each outcome.

    `factors` holds exp(weight) for each feature, and `evaluate` adds to `expected`.
    """

    def __init__(
        self, roots: Ids, root_totals: Floats, features: Sequence[Level], depths: Sequence[Depth]
    ) -> None:
        """`features` has the outcomes under each context, for the templates from 1."""
        self.roots, self.event_count = roots, float(root_totals.sum())
        self.offsets = offsets_of(np.array([len(roots), *map(len, features)]))
        check_row_count(int(self.offsets[-1]), "features")
        self.factors, self.expected = np.ones(self.offsets[-1]), np.zeros(self.offsets[-1])
        self._outcomes = np.concatenate([roots, *(level.words for level in features)])
        self._root_events = _own_events(root_totals, depths[:1])
        self._tasks: list[slice] = []
        if depths:
            self._lay_out(features, depths)

    def _lay_out(self, features: Sequence[Level], depths: Sequence[Depth]) -> None:
        node_offsets = offsets_of(np.array([len(each.nodes) for each in depths])).tolist()
        children = [
            below.nodes.starts[:-1] + np.uint32(offset)
            for below, offset in zip(depths[1:], node_offsets[1:], strict=False)
        ]
        children.append(np.full(len(depths[-1].nodes) + 1, node_offsets[-1], np.uint32))
        firsts, sizes, events = [], [], []
        for index, (_, template, contexts, totals) in enumerate(depths):
            starts = features[template - 1].starts
            first, size = starts[:-1], np.diff(starts)
            if contexts is not None:
                first, size = take(first, contexts), take(size, contexts)
            firsts.append(first + np.uint32(self.offsets[template]))
            sizes.append(size * (totals > 0))
            events.append(_own_events(totals, depths[index + 1 : index + 2]))
        self._deepest = sum(int(each.max(initial=0)) for each in sizes)
        join = np.concatenate
        self._nodes = join(children), join(firsts), join(sizes), join(events)
        self._top_roots, work = depths[0].nodes.parents(), sizes[-1] + 4.0
        for size, depth in zip(sizes[-2::-1], depths[:0:-1], strict=True):
            work = size + 4 + sum_by(depth.nodes.parents(), work, len(size))
        marks = (offsets_of(work.astype(np.int64)) >> 6).astype(np.uint32)
        least = max(1 << 10, len(self.roots) >> 4)  # each task copies the roots' masses
        self._tasks = parent_chunks(marks, max(least, int(marks[-1]) // _MOST_TASKS))

    def evaluate(self) -> float:
        """The sum of ln Z over the events."""
        mass = self.factors[: len(self.roots)]
        normalisers = np.maximum(sum_by(self.roots, mass, len(self._root_events)), 1e-300)
        loss = float((self._root_events * np.log(normalisers)).sum())
        reach, expected = self._root_events / normalisers, self.expected[: len(mass)]

        def visit(nodes: slice) -> tuple[float, Floats, Floats]:
            arrays = self._outcomes, self.factors, self.expected, mass
            own = take(normalisers, self._top_roots[nodes])
            return visit_subtrees(self._nodes, *arrays, nodes.start, own, self._deepest)

        for nodes, found in zip(self._tasks, parallel_map(visit, self._tasks, 24), strict=True):
            loss += found[0]
            expected += found[1]
            reach += sum_by(self._top_roots[nodes], found[2], len(reach))
        expected += mass * take(reach, self.roots)
        return loss

    def by_template(self, values: Floats) -> list[Floats]:
        return [values[first:stop] for first, stop in pairwise(self.offsets)]


def _own_events(totals: Floats, deeper: Sequence[Depth]) -> Floats:
    """Those that go no deeper, because their sentence has only just begun."""
    passed = sum(sum_by(each.nodes.parents(), each.totals, len(totals)) for each in deeper)
    return np.maximum(totals - passed, 0)
