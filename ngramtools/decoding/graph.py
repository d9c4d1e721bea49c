"""An acyclic graph of alternatives, and sums over its paths."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids
from ngramtools.kernels.decoding import graphs


class Cycle(Exception):
    """A path from the start to the end can pass a node twice."""


class Graph(NamedTuple):
    """Paths run from node 0 to the last node. All links into a node precede all links out of it."""

    node_count: int
    sources: Ids
    targets: Ids

    @property
    def has_path(self) -> bool:
        return self.node_count == 1 or len(self.sources) > 0

    def carry(self, scores: Floats, values: Floats, rule: int = graphs.LARGEST) -> Floats:
        """Carry `values` forwards along the links, adding each link's score on the way.

        `rule` says how values that meet at a node are joined. The array is changed and returned.
        """
        graphs.sweep(self.sources, self.targets, scores, values, rule)
        return values

    def from_start(self, scores: Floats, rule: int, first: float = 0) -> Floats:
        """Join the scores of all paths from the start to each node by `rule`."""
        values = np.full(self.node_count, -np.inf)
        values[0] = first
        return self.carry(scores, values, rule)

    def to_end(self, scores: Floats, rule: int) -> Floats:
        """Join the scores of all paths from each node to the end by `rule`."""
        values = np.full(self.node_count, -np.inf)
        values[-1] = 0
        graphs.sweep(self.targets[::-1], self.sources[::-1], scores[::-1], values, rule)
        return values

    def best_path(self, scores: Floats) -> Ids | None:
        """Return the links of the path with the highest score, or None if there is no path."""
        return graphs.best_path(*self, scores, np.zeros(len(scores)), 0)

    def posteriors(self, scores: Floats) -> Floats:
        """Return each link's posterior, where a path weighs e to the power of its score.

        All are 0 if no path has any weight.
        """
        before, after = self.from_start(scores, graphs.TOTAL), self.to_end(scores, graphs.TOTAL)
        if after[0] == -np.inf:
            return np.zeros(len(scores))
        through = before[self.sources] + scores + after[self.targets]
        posteriors: Floats = np.exp(np.minimum(through - after[0], 0))
        return posteriors


class Arranged(NamedTuple):
    graph: Graph  # its nodes go by depth, and its links by target
    nodes: Ids  # the old number of each node
    links: Ids


def arrange(node_count: int, sources: Ids, targets: Ids, start: int, end: int) -> Arranged:
    """Sort links of any order into a Graph. Whatever lies on no path is dropped."""
    found = graphs.arrange(node_count, sources, targets, start, end)
    if found is None:
        raise Cycle
    nodes, links, new_sources, new_targets = found
    if not len(nodes):
        nodes = np.array([start, end], np.uint32)
    return Arranged(Graph(len(nodes), new_sources, new_targets), nodes, links)
