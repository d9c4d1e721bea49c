"""Half-context and whole-context classes (Schütze and Walsh 2011).

Histories are clustered by the words that follow them, and predicted words by those before them.
Whole-context classes use both sides for both.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.clustering.events import (
    Events,
    SparseRows,
    following_words,
    preceding_words,
)
from ngramtools.clustering.hierarchy import paths_of, ward_joins
from ngramtools.clustering.items import Items, base_set
from ngramtools.clustering.kmeans import Centroids, bisecting_kmeans
from ngramtools.core.arrays import NO_ROW, Floats, Ids, take
from ngramtools.core.class_map import REST, ClassMap
from ngramtools.core.counts import Counts
from ngramtools.core.vocabulary import END, START
from ngramtools.kernels.tables.rows import parents_between, sum_by


class ContextRules(NamedTuple):
    class_count: int = 512
    min_count: int = 11
    whole: bool = False
    hellinger: bool = False
    seed: int = 1


class ContextClasses(NamedTuple):
    classes: ClassMap
    mean_squared_distance: float
    paths: Sequence[bytes] = ()  # each class's place in a hierarchy, if that was asked for


def _distributions(counts: Counts, groups: Sequence[Items], after: bool) -> tuple[Ids, Ids, Floats]:
    """Relative frequencies on one side, as (item, word, value). The empty item comes last."""
    unigrams = counts.values[1] * ~counts.vocabulary.mask([START if after else END])
    seen = np.flatnonzero(unigrams).astype(np.uint32)
    empty = SparseRows(np.array([0, len(seen)], np.uint32), seen, unigrams[seen].astype(float))
    parts = [(following_words if after else preceding_words)(counts, items) for items in groups]
    owners, first = [], 0
    for part in (*parts, empty):
        owners.append(parents_between(part.starts, 0, len(part.columns)) + np.uint32(first))
        first += len(part.starts) - 1
    items = np.concatenate(owners)
    values = np.concatenate([part.values for part in (*parts, empty)])
    values /= np.maximum(take(sum_by(items, values, first), items), 1e-300)
    return items, np.concatenate([part.columns for part in (*parts, empty)]), values


def _hierarchy(vectors: SparseRows, classes: Ids) -> list[bytes]:
    sizes = np.bincount(classes)
    centroids = Centroids(len(sizes), int(vectors.columns.max(initial=0)) + 1)
    centroids.move_to_means(vectors, classes)
    return paths_of(ward_joins(centroids.table, sizes), len(sizes))


def context_classes(
    counts: Counts, rules: ContextRules, of_histories: bool, with_paths: bool = False
) -> ContextClasses:
    """Histories are words and, if there are trigram counts, bigrams."""
    excluded = counts.vocabulary.mask([START, END, REST])
    groups = [base_set(counts, 1, rules.min_count, excluded=excluded)]
    if of_histories and counts.order >= 3:
        groups.append(base_set(counts, 2, rules.min_count))
    items, words, values = _distributions(counts, groups, after=of_histories)
    if rules.whole:
        other = _distributions(counts, groups, after=not of_histories)
        items, values = np.concatenate([items, other[0]]), np.concatenate([values, other[2]])
        words = np.concatenate([words, other[1] + np.uint32(len(counts.vocabulary))])
    sizes = [len(group.rows) for group in groups]
    vectors = SparseRows.of(
        items, words, np.sqrt(values) if rules.hellinger else values, sum(sizes) + 1
    )
    del items, words, values
    found = bisecting_kmeans(vectors, rules.class_count, rules.seed)
    *by_order, rest = np.split(found.classes, np.cumsum(sizes))
    labels = {
        group.order: group.labels(counts, own) for group, own in zip(groups, by_order, strict=True)
    }
    paths = _hierarchy(vectors, found.classes) if with_paths else ()
    return ContextClasses(ClassMap(labels, int(rest[0])), found.mean_squared_distance, paths)


def mutual_information(counts: Counts, histories: ClassMap, predicted: ClassMap) -> float:
    """In bits, between a word's class as a history and the next word's as a prediction."""
    sides, level = [], counts.table.ngrams[2]
    for classes, words in ((histories, level.parents()), (predicted, level.words)):
        labels = np.where(classes.labels[1] == NO_ROW, classes.rest or 0, classes.labels[1])
        labels[counts.vocabulary.mask([START, END])] = labels.max() + 1
        sides.append(take(labels, words))
    size = int(max(side.max(initial=0) for side in sides)) + 1
    return Events(sides[0], sides[1], counts.weights(2), size, 0).mutual_information()
