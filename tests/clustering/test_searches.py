import random
from collections import Counter

import numpy as np
import pytest

from ngramtools.clustering.events import SparseRows, following_words, two_sided_events
from ngramtools.clustering.exchange import one_sided_search, starting_classes, two_sided_search
from ngramtools.clustering.items import base_set
from ngramtools.clustering.kmeans import Centroids, bisecting_kmeans
from ngramtools.clustering.merging import merge_greedily
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.formats.text import read_corpus
from tests.corpora import generate, ngrams_of, write_text
from tests.reference import clustering as reference
from tests.reference.backoff import count

SETTINGS = [(1, 1, None), (1, 0.5, 14), (1, 0, 14), (2, 1, 22), (2, 0, 22)]


def counted(tmp_path, sentences):
    return count_corpus(read_corpus([write_text(tmp_path / "t", sentences)], WordRules()), 4)


def listed(events):
    return list(
        zip(events.left.tolist(), events.right.tolist(), events.weights.tolist(), strict=True)
    )


@pytest.fixture(params=[1, 2])
def counts(request, tmp_path):
    return counted(tmp_path, generate(request.param, 70, 26, classes=3))


def check_moves(search, classes, events, fixed, right_classes=None):
    moves = 0
    for item in [*range(len(classes))] * 2:
        before = [*classes.tolist(), *fixed]
        moves += search.visit(item, item + 1)
        now = reference.objective(events, [*classes.tolist(), *fixed], right_classes)
        best = reference.best_after_moving(events, before, item, 4, right_classes)
        assert now == pytest.approx(best, abs=1e-6)
        assert now >= reference.objective(events, before, right_classes)
        assert search.objective == pytest.approx(now, abs=1e-6)
    assert moves


@pytest.mark.parametrize(("order", "power", "size"), SETTINGS)
def test_every_move_is_the_best(counts, order, power, size):
    events = two_sided_events(counts, base_set(counts, order, size=size), power)
    search, classes = two_sided_search(events, starting_classes(events.item_count, 4, seed=1))
    check_moves(search, classes, listed(events), range(4, 4 + events.fixed_count))


@pytest.mark.parametrize(("order", "power", "size"), SETTINGS)
def test_every_one_sided_move_is_the_best(counts, order, power, size):
    items = base_set(counts, order, size=size)
    rows = following_words(counts, items, power)
    owners = np.repeat(np.arange(len(items.rows)), np.diff(rows.starts))
    events = list(zip(owners.tolist(), rows.columns.tolist(), rows.values.tolist(), strict=True))
    word_classes = np.arange(len(counts.vocabulary), dtype=np.uint32) % 7
    search, classes = one_sided_search(rows, word_classes, starting_classes(len(items.rows), 4))
    check_moves(search, classes, events, [], word_classes.tolist())


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(("order", "power", "size"), SETTINGS)
def test_every_merge_is_the_best(counts, order, power, size, full):
    events = two_sided_events(counts, base_set(counts, order, size=size), power)
    class_of, triples = list(range(events.node_count)), listed(events)
    running = reference.objective(triples, class_of)
    for admitted, merge in enumerate(merge_greedily(events, 5, full), 6):
        labels = set(class_of[: events.item_count if full else admitted])
        best = reference.best_after_merging(triples, class_of, labels)
        class_of = reference.merged(class_of, class_of[merge.first], class_of[merge.second])
        running += merge.gain
        assert reference.objective(triples, class_of) == pytest.approx(best, abs=1e-6)
        assert running == pytest.approx(best, abs=1e-6)
    assert len(set(class_of[: events.item_count])) == 5


def test_bigram_events_are_the_halves_of_4grams(tmp_path):
    sentences = generate(3, 60, 20)
    counts = counted(tmp_path, sentences)
    items = base_set(counts, 2, size=15)
    names = ngrams_of(counts.vocabulary, counts.table.spell(2, items.rows))
    plain = count(sentences, 4)
    bigrams = [g for g in plain if len(g) == 2 and g[1] != "</s>"]
    assert names == sorted(bigrams, key=lambda g: (-plain[g], g))[:15]

    def node(bigram):
        return names.index(bigram) if bigram in names else 15 + (bigram[1] == "</s>")

    wanted = Counter((node(g[:2]), node(g[2:]), c) for g, c in plain.items() if len(g) == 4)
    assert Counter(listed(two_sided_events(counts, items))) == wanted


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
