import random

import numpy as np
import pytest

from ngramtools.clustering.events import SparseRows
from ngramtools.clustering.kmeans import Centroids, bisecting_kmeans


def test_kmeans_equals_dense_arithmetic(tiny_pieces):
    draw = random.Random(1)
    dense = np.array(
        [[draw.random() * (draw.random() < 0.2) for _ in range(40)] for _ in range(300)]
    )
    rows, columns = (each.astype(np.uint32) for each in np.nonzero(dense))
    vectors = SparseRows.of(rows, columns, dense[rows, columns], 300)
    classes, distance = bisecting_kmeans(vectors, 9, seed=1)
    means = np.array([dense[classes == label].mean(axis=0) for label in range(9)])
    assert distance == pytest.approx(np.square(dense - means[classes]).sum() / 300)
    centroids = Centroids(9, 40)
    centroids.move_to_means(vectors, classes)
    nearest = np.square(dense[:, None] - means).sum(axis=2).argmin(axis=1)
    assert centroids.nearest(vectors, 300).tolist() == nearest.tolist()
