"""The weighted pairs that a clustering tries to predict, and its objective."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngramtools.clustering.items import Items, ends_sentence
from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.level import bucket
from ngramtools.core.memory import check_fits
from ngramtools.core.remedies import Remedy
from ngramtools.core.vocabulary import END, START
from ngramtools.kernels.tables.rows import sum_by


class SparseRows(NamedTuple):
    """Row i has the entries from `starts[i]` up to `starts[i + 1]`."""

    starts: Ids
    columns: Ids
    values: Floats

    @classmethod
    def of(cls, rows: Ids, columns: Ids, values: Floats, row_count: int) -> "SparseRows":
        """Entries whose row is NO_ROW are left out."""
        starts, order = bucket(rows, row_count)
        return cls(starts, take(columns, order), take(values, order))


class Events:
    """Pairs of nodes. The first `item_count` nodes are items; each further one is a fixed class."""

    def __init__(
        self, left: Ids, right: Ids, weights: Floats, item_count: int, fixed_count: int
    ) -> None:
        usable = (left != NO_ROW) & (right != NO_ROW) & (weights > 0)
        if not usable.all():
            left, right, weights = left[usable], right[usable], weights[usable]
        self.left, self.right, self.weights = left, right, weights
        self.item_count, self.fixed_count = item_count, fixed_count

    @property
    def node_count(self) -> int:
        return self.item_count + self.fixed_count

    @cached_property
    def sides(self) -> tuple[SparseRows, SparseRows]:
        """The nodes after each node, and those before it."""
        return (
            SparseRows.of(self.left, self.right, self.weights, self.node_count),
            SparseRows.of(self.right, self.left, self.weights, self.node_count),
        )

    def node_classes(self, classes: Ids, class_count: int) -> Ids:
        fixed = np.arange(class_count, class_count + self.fixed_count, dtype=np.uint32)
        return np.concatenate([classes, fixed])

    def between_classes(self, classes: Ids) -> "Events":
        """The same events, with each class as one item."""
        class_count = int(classes.max(initial=0)) + 1
        nodes = self.node_classes(classes, class_count)
        left, right = take(nodes, self.left), take(nodes, self.right)
        return Events(left, right, self.weights, class_count, self.fixed_count)

    def mutual_information(self) -> float:
        """Between the two sides, in bits."""
        total = self.weights.sum()
        pairs = self.left.astype(np.int64) * self.node_count + self.right
        if self.node_count**2 > 4 * len(pairs):
            pairs = np.unique(pairs, return_inverse=True)[1]
        joint, left, right = (
            _entropy(np.bincount(keys, self.weights) / total) if total else 0.0
            for keys in (pairs, self.left, self.right)
        )
        return max(left + right - joint, 0.0)


def _entropy(probabilities: Floats) -> float:
    positive = probabilities[probabilities > 0]
    return float(-(positive * np.log2(positive)).sum())


def check_table_fits(classes: int, bytes_per_pair: int, remedy: Remedy) -> None:
    what = f"a table of {classes} by {classes}"
    check_fits(classes**2 * bytes_per_pair, what, remedy)
    if classes >= 1 << 16:
        raise NgramError(f"{what} is too large", remedy=remedy)


def class_table(left: Ids, right: Ids, weights: Floats, shape: tuple[int, int]) -> Floats:
    return sum_by(left * np.uint32(shape[1]) + right, weights, shape[0] * shape[1]).reshape(shape)


def two_sided_events(
    counts: Counts, items: Items, power: float = 1, unclassed: Mask | None = None
) -> Events:
    """Adjacent words, or the two bigrams of each 4-gram.

    Each `unclassed` word, by default each sentence marker, is a fixed class, and so are the
    bigrams that end a sentence. All else outside the base set shares one more fixed class;
    among unique events it is dropped instead.
    """
    table, first_fixed = counts.table, len(items.rows)
    nodes = items.numbers(counts, missing=first_fixed if power else NO_ROW)
    if items.order == 1:
        alone = counts.vocabulary.mask([START, END]) if unclassed is None else unclassed
        fixed = np.flatnonzero(alone)
        nodes[fixed] = first_fixed + 1 + np.arange(len(fixed))
        left, right, fixed_count = table.ngrams[2].parents(), table.ngrams[2].words, 1 + len(fixed)
    else:
        nodes[ends_sentence(counts, 2)] = first_fixed + 1
        left = take(counts.table.context_rows(3), counts.table.context_rows(4))
        right, fixed_count = take(table.suffix_rows(3), table.suffix_rows(4)), 2
    weights = counts.weights(2 * items.order, power)
    return Events(take(nodes, left), take(nodes, right), weights, first_fixed, fixed_count)


def following_words(counts: Counts, items: Items, power: float = 1) -> SparseRows:
    """For each item, the words after it."""
    order = items.order + 1
    level, values = counts.table.ngrams[order], counts.values[order]
    by_history = take(items.numbers(counts), counts.table.ngram_rows(items.order), NO_ROW)
    owners = take(by_history, level.parents())
    owners[values == 0] = NO_ROW
    starts, rows = bucket(owners, len(items.rows))
    del owners
    weights = take(values, rows).astype(np.float64)
    weights **= power
    return SparseRows(starts, take(level.words, rows), weights)


def preceding_words(counts: Counts, items: Items) -> SparseRows:
    """For each item, the words before it."""
    table, order = counts.table, items.order + 1
    owners = take(items.numbers(counts), table.suffix_rows(order), NO_ROW)
    words = take(table.histories[order - 1].words, table.ngrams[order].parents())
    return SparseRows.of(owners, words, counts.weights(order), len(items.rows))
