"""Join finished classes into a binary tree, and name each by its path from the root."""

from collections.abc import Iterable, Iterator

import numpy as np

from ngramtools.core.arrays import Floats, Numbers


def paths_of(joins: Iterable[tuple[int, int]], class_count: int) -> list[bytes]:
    """Return each class's path of bits. A join names two subtrees by their lowest classes."""
    paths = [b"0" if class_count == 1 else b""] * class_count
    for first, second in reversed([sorted(each) for each in joins]):
        paths[first], paths[second] = paths[first] + b"0", paths[first] + b"1"
    return paths


def ward_joins(centroids: Numbers, sizes: Numbers) -> Iterator[tuple[int, int]]:
    """Always join the two classes that add least to the squared distances, as Ward (1963) does.

    `centroids` has a column for each class. A chain of nearest neighbours is followed until two are
    nearest to each other, which gives the same tree as searching all pairs each time.
    """
    products = (centroids.T @ centroids).astype(np.float64)
    norms, members = products.diagonal(), sizes.astype(np.float64)
    costs: Floats = norms[:, None] + norms - (products + products.T)
    costs *= np.outer(members, members) / (members[:, None] + members)
    np.fill_diagonal(costs, np.inf)
    chain: list[int] = []
    for _ in range(len(members) - 1):
        chain = chain or [0]
        while len(chain) < 2 or costs[chain[-1]].min() < costs[chain[-1], chain[-2]]:
            chain.append(int(costs[chain[-1]].argmin()))
        kept, gone = sorted([chain.pop(), chain.pop()])
        yield kept, gone
        joined = sum((members + members[each]) * costs[each] for each in (kept, gone))
        joined = (joined - members * costs[kept, gone]) / (members + members[kept] + members[gone])
        members[kept] += members[gone]
        costs[kept] = costs[:, kept] = joined
        costs[gone] = costs[:, gone] = np.inf
