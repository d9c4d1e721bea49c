"""The training text's loss and each feature's expected count, in one pass over a tree.

The tree holds the histories of the training text, with one depth for each template. A node is a
distinct tuple of contexts, one for each template down to it. Entering a node changes the mass of
only those outcomes that have a feature there, and Z by as much (Wu and Khudanpur 2000). A pass
therefore costs as much as the features met, and not the vocabulary for each history.

An "event" here is one token of the training text. The walk itself is in
`kernels/training/exponential.pyx`.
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

# Each task returns an array over all outcomes, so there are few tasks, and none is tiny.
_MOST_TASKS = 24
_NODE_WORK = 4  # entering a node costs about as much as this many features
_WORK_UNIT_BITS = 6  # work is cut in units of 64 features, so that its sum fits into 32 bits
_LEAST_TASK_UNITS = 1 << 10
_OUTCOMES_PER_UNIT = 16  # so a task meets at least four features for each outcome that it copies
_LEAST_NORMALISER = 1e-300  # a root without possible outcomes must not divide by zero


class Depth(NamedTuple):
    """The nodes of one template."""

    nodes: Level  # under those of the depth before, or under the roots
    template: int
    contexts: Ids | None  # of each node, NO_ROW where it does not fire; None for the node's own row
    totals: Floats  # the events at or under each node


class Likelihood:
    """The part of the loss that comes from Z, as a function of the weights.

    Features are numbered through all templates, and template k starts at `offsets[k]`. Template 0
    has one feature for each outcome. The caller puts exp(weight) for each feature into `factors`,
    clears `expected`, and calls `evaluate`.
    """

    def __init__(
        self, roots: Ids, root_totals: Floats, features: Sequence[Level], depths: Sequence[Depth]
    ) -> None:
        """`roots` has the root of each outcome, and `root_totals` the events under each root.

        `features` has the outcomes under each context, for the templates from 1.
        """
        self.roots = roots
        self.event_count = float(root_totals.sum())
        self.offsets = offsets_of(np.array([len(roots), *map(len, features)]))
        check_row_count(int(self.offsets[-1]), "features")
        self.factors = np.ones(self.offsets[-1])
        self.expected = np.zeros(self.offsets[-1])
        self._outcomes = np.concatenate([roots, *(level.words for level in features)])
        self._root_events = _events_ending_here(root_totals, depths[:1])
        self._tasks: list[slice] = []
        if depths:
            self._lay_out(features, depths)

    def _lay_out(self, features: Sequence[Level], depths: Sequence[Depth]) -> None:
        """Number the nodes through all depths, and join their columns as the kernel reads them."""
        node_offsets = offsets_of(np.array([len(each.nodes) for each in depths])).tolist()
        children = [
            below.nodes.starts[:-1] + np.uint32(offset)
            for below, offset in zip(depths[1:], node_offsets[1:], strict=False)
        ]
        children.append(np.full(len(depths[-1].nodes) + 1, node_offsets[-1], np.uint32))
        firsts, sizes, events = [], [], []  # a node's first feature, its features, and its events
        for index, (_, template, contexts, totals) in enumerate(depths):
            starts = features[template - 1].starts
            first, size = starts[:-1], np.diff(starts)
            if contexts is not None:
                first, size = take(first, contexts), take(size, contexts)
            firsts.append(first + np.uint32(self.offsets[template]))
            sizes.append(size * (totals > 0))
            events.append(_events_ending_here(totals, depths[index + 1 : index + 2]))
        self._deepest = sum(int(each.max(initial=0)) for each in sizes)
        self._nodes = (
            np.concatenate(children),
            np.concatenate(firsts),
            np.concatenate(sizes),
            np.concatenate(events),
        )
        self._top_roots = depths[0].nodes.parents()
        self._tasks = self._cut_into_tasks(depths, sizes)

    def _cut_into_tasks(self, depths: Sequence[Depth], sizes: Sequence[Ids]) -> list[slice]:
        """Cut the top nodes into ranges whose subtrees are about equally much work."""
        work = sizes[-1].astype(np.float64) + _NODE_WORK
        for size, below in zip(reversed(sizes[:-1]), reversed(depths[1:]), strict=True):
            work = sum_by(below.nodes.parents(), work, len(size))
            work += size + _NODE_WORK
        marks = (offsets_of(work.astype(np.int64)) >> _WORK_UNIT_BITS).astype(np.uint32)
        least = max(_LEAST_TASK_UNITS, len(self.roots) // _OUTCOMES_PER_UNIT)
        return parent_chunks(marks, max(least, int(marks[-1]) // _MOST_TASKS))

    def evaluate(self) -> float:
        """Return the sum of ln Z over the events, and add the expected counts to `expected`."""
        mass = self.factors[: len(self.roots)]
        expected = self.expected[: len(mass)]
        normalisers = sum_by(self.roots, mass, len(self._root_events))
        normalisers = np.maximum(normalisers, _LEAST_NORMALISER)
        loss = float((self._root_events * np.log(normalisers)).sum())
        reach = self._root_events / normalisers  # each root's sum of 1 / Z over its events

        def visit(nodes: slice) -> tuple[float, Floats, Floats]:
            arrays = self._outcomes, self.factors, self.expected, mass
            of_roots = take(normalisers, self._top_roots[nodes])
            return visit_subtrees(self._nodes, *arrays, nodes.start, of_roots, self._deepest)

        results = parallel_map(visit, self._tasks, ahead=_MOST_TASKS)
        for nodes, (task_loss, gained, task_reach) in zip(self._tasks, results, strict=True):
            loss += task_loss
            expected += gained
            reach += sum_by(self._top_roots[nodes], task_reach, len(reach))
        expected += mass * take(reach, self.roots)
        return loss

    def by_template(self, values: Floats) -> list[Floats]:
        return [values[first:stop] for first, stop in pairwise(self.offsets)]


def _events_ending_here(totals: Floats, deeper: Sequence[Depth]) -> Floats:
    """Count each node's events that reach no child: all at a leaf, else those early in a sentence.

    `deeper` holds the next depth, or nothing.
    """
    passed = sum(sum_by(each.nodes.parents(), each.totals, len(totals)) for each in deeper)
    return np.maximum(totals - passed, 0)
