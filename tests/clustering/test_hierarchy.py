from itertools import combinations

import numpy as np

from ngramtools.clustering.hierarchy import paths_of, ward_joins


def test_the_chain_gives_the_tree_of_a_search_over_all_pairs():
    draw = np.random.default_rng(1)
    centroids, sizes = draw.normal(size=(3, 12)), draw.integers(1, 9, 12)
    left, joins = {n: (centroids[:, n], sizes[n]) for n in range(12)}, []

    def cost(pair):
        (a, m), (b, n) = map(left.get, pair)
        return m * n / (m + n) * np.square(a - b).sum()

    while len(left) > 1:
        joins.append(min(combinations(sorted(left), 2), key=cost))
        (a, m), (b, n) = left[joins[-1][0]], left.pop(joins[-1][1])
        left[joins[-1][0]] = (m * a + n * b) / (m + n), m + n
    assert paths_of(ward_joins(centroids, sizes), 12) == paths_of(joins, 12)


def test_hc_cluster_writes_the_hierarchy_of_its_classes(texts):
    texts("hc-cluster -text train -numclasses 6 -classes c -paths p -history-paths h")
    classes = {line.split()[2]: line.split()[0] for line in texts.read("c").splitlines()}
    paths = {line.split()[1]: line.split()[0] for line in texts.read("p").splitlines()}
    assert len({(classes[word], paths[word]) for word in classes}) == len({*paths.values()}) == 6
    assert sum(0.5 ** len(path) for path in {*paths.values()}) == 1
    assert len(texts("ngram-info -classes h").splitlines()) == 6
