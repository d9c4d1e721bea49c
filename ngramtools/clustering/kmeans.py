"""Bisecting k-means on sparse vectors, with a sample that doubles (Schütze and Walsh 2011)."""

import heapq
from typing import NamedTuple

import numpy as np

from ngramtools.clustering.events import SparseRows
from ngramtools.core.arrays import Floats, Ids, Numbers, offsets_of, ranges
from ngramtools.core.level import bucket, parent_chunks
from ngramtools.core.progress import progress
from ngramtools.core.threads import parallel_for, parallel_map
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.kernels.training.nearness import nearest_centroids

MOST_ROUNDS = 10


class VectorClusters(NamedTuple):
    classes: Ids
    mean_squared_distance: float


def select_rows(vectors: SparseRows, rows: Numbers) -> SparseRows:
    firsts = vectors.starts[rows].astype(np.int64)
    sizes = vectors.starts[rows + 1] - firsts
    entries = ranges(firsts, sizes)
    starts = offsets_of(sizes).astype(np.uint32)
    return SparseRows(starts, vectors.columns[entries], vectors.values[entries])


class Centroids:
    def __init__(self, count: int, dimensions: int) -> None:
        self.table = np.zeros((dimensions, count), np.float32)
        self.squared_norms = np.zeros(count)
        self._filled = [np.zeros(0, np.int64)] * count

    def move_to_means(self, vectors: SparseRows, classes: Ids) -> None:
        """`classes` covers the first vectors. A centroid without members stays where it is."""
        starts, members = bucket(classes, len(self.squared_norms))

        def move(label: int) -> None:
            own = select_rows(vectors, members[starts[label] : starts[label + 1]])
            sums = sum_by(own.columns, own.values, len(self.table))
            filled = np.flatnonzero(sums > 0)
            mean: Floats = sums[filled] / (len(own.starts) - 1)
            self.table[self._filled[label], label] = 0
            self.table[filled, label], self._filled[label] = mean, filled
            self.squared_norms[label] = np.square(mean).sum()

        labels = np.flatnonzero(np.diff(starts)).tolist()
        if len(labels) > 2:
            parallel_for(move, labels)
        else:
            list(map(move, labels))

    def nearest(self, vectors: SparseRows, count: int) -> Ids:
        """For each of the first `count` vectors."""
        starts, norms = vectors.starts[: count + 1], self.squared_norms.astype(np.float32)

        def assign(part: slice) -> Ids:
            own = starts[part.start : part.stop + 1]
            return nearest_centroids(own, vectors.columns, vectors.values, self.table, norms)

        return np.concatenate(list(parallel_map(assign, parent_chunks(starts))))


def _bisect(vectors: SparseRows, draw: np.random.Generator) -> Ids:
    """2-means from random halves. Neither side ends empty."""
    used, columns = np.unique(vectors.columns, return_inverse=True)
    vectors, count = vectors._replace(columns=columns.astype(np.uint32)), len(vectors.starts) - 1
    sides = draw.permutation(np.arange(count, dtype=np.uint32) % 2)
    centroids = Centroids(2, len(used))
    for _ in range(MOST_ROUNDS):
        centroids.move_to_means(vectors, sides)
        moved = centroids.nearest(vectors, count)
        if moved.min() == moved.max() or (moved == sides).all():
            break
        sides = moved
    return sides


def _split_until(
    vectors: SparseRows, count: int, class_count: int, draw: np.random.Generator
) -> Ids:
    """Split the largest cluster of the first `count` vectors, the oldest of equals, repeatedly."""
    clusters, age = [(-count, 0, np.arange(count))], 0
    while len(clusters) < class_count:
        members = heapq.heappop(clusters)[2]
        sides = _bisect(select_rows(vectors, members), draw)
        for half in (members[sides == 0], members[sides == 1]):
            age += 1
            heapq.heappush(clusters, (-len(half), age, half))
    classes = np.empty(count, np.uint32)
    for label, (_, _, members) in enumerate(sorted(clusters, key=lambda cluster: cluster[1])):
        classes[members] = label
    return classes


def bisecting_kmeans(vectors: SparseRows, class_count: int, seed: int) -> VectorClusters:
    """Clusters that end empty are dropped, so there may be fewer than `class_count`."""
    count, draw = len(vectors.starts) - 1, np.random.default_rng(seed)
    if count <= class_count:
        return VectorClusters(np.arange(count, dtype=np.uint32), 0.0)
    order = draw.permutation(count)
    vectors, samples = select_rows(vectors, order), [count]
    while (samples[0] + 1) // 2 >= 4 * class_count:
        samples.insert(0, (samples[0] + 1) // 2)
    centroids = Centroids(class_count, int(vectors.columns.max(initial=0)) + 1)
    with progress("k-means", sum(samples), " items") as advance:
        classes = _split_until(vectors, samples[0], class_count, draw)
        for size in samples:
            if size > len(classes):
                classes = centroids.nearest(vectors, size)
            centroids.move_to_means(vectors, classes)
            advance(size)
    sizes = np.bincount(classes, minlength=class_count)
    scatter = np.square(vectors.values).sum() - (sizes * centroids.squared_norms).sum()
    unshuffled = np.unique(classes, return_inverse=True)[1][np.argsort(order)].astype(np.uint32)
    return VectorClusters(unshuffled, max(float(scatter) / count, 0.0))
