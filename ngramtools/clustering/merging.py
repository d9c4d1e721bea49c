"""Greedy merging (Brown et al. 1992), and the hierarchy that it gives."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.clustering.events import Events, check_table_fits
from ngramtools.clustering.hierarchy import paths_of
from ngramtools.core.arrays import Floats, Ids
from ngramtools.core.progress import progress
from ngramtools.core.remedies import Advice, Option
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.kernels.training.merging import Merging


class Merge(NamedTuple):
    first: int  # an item of each class
    second: int
    gain: float


def merge_greedily(
    events: Events, class_count: int, full: bool = False, frequencies: Floats | None = None
) -> Iterator[Merge]:
    """Merge down to `class_count` classes: among all, or admitting one item after another.

    The items' `frequencies` stand in for the totals of their events.
    """
    items = events.item_count
    if items <= class_count:
        return
    width = items if full else class_count + 1
    remedy = (
        Advice("use ", Option("incremental"), " or ", Option("method", "exchange"))
        if full
        else "ask for fewer classes"
    )
    check_table_fits(width + events.fixed_count, 24, remedy)
    ends = (events.left, events.right)
    totals = np.array([sum_by(nodes, events.weights, events.node_count) for nodes in ends])
    if frequencies is not None:
        totals[:, :items] = frequencies
    search = Merging(events.sides, totals, items, width)
    with progress("merging", 2 * items - class_count, " steps") as advance:
        for item in range(items):
            search.admit(item)
            advance(1)
            if item >= width - 1:
                for _ in range(width - class_count):
                    yield Merge(*search.merge_best())
                    advance(1)


class Partition:
    """Items, and the merges among them so far."""

    def __init__(self, item_count: int) -> None:
        self._leaders = list(range(item_count))

    def leader(self, item: int) -> int:
        """The first item of its class."""
        leaders = self._leaders
        while leaders[item] != item:
            leaders[item] = leaders[leaders[item]]
            item = leaders[item]
        return item

    def apply(self, merge: Merge) -> None:
        first, second = sorted(map(self.leader, merge[:2]))
        self._leaders[second] = first

    def classes(self) -> Ids:
        leaders = np.array([self.leader(item) for item in range(len(self._leaders))], np.int64)
        return np.unique(leaders, return_inverse=True)[1].astype(np.uint32)


def bit_strings(events: Events, classes: Ids) -> Sequence[bytes]:
    """Each class's path from the root, if the classes are merged on until one is left."""
    coarse = events.between_classes(classes)
    partition, joins = Partition(coarse.item_count), []
    for merge in merge_greedily(coarse, 1, full=True):
        joins.append((partition.leader(merge.first), partition.leader(merge.second)))
        partition.apply(merge)
    return paths_of(joins, coarse.item_count)
