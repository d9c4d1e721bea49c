"""The objectives of the word n-gram, of MDI adaptation and of Model M's two parts."""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.estimation.exponential.likelihood import Depth, Likelihood
from ngramtools.estimation.exponential.objective import Objective
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.model_m import ModelMFeatures
from ngramtools.models.exponential import NgramFeatures, Weights


def event_counts(counts: Counts, events: Mask) -> list[Floats]:
    """From order 1. In a count file an n-gram may be rarer than its extensions, and is raised."""
    table = counts.table
    found = [counts.weights(n) * events[level.words] for n, level in table.ngrams.items()]
    for n in reversed(table.orders[1:]):
        passed = sum_by(table.suffix_rows(n), found[n - 1], len(found[n - 2]))
        np.maximum(found[n - 2], passed, out=found[n - 2])
    return found


def only(outcomes: Mask) -> Floats:
    """Fixed weights that rule out all others."""
    return np.where(outcomes, 0, -np.inf)


def ngram_objective(
    features: NgramFeatures, counts: Sequence[Floats], fixed: Weights, order: int | None = None
) -> Objective:
    """N-grams above `order` keep their fixed weights."""
    depths = [
        Depth(contexts, k, None, sum_by(level.parents(), counts[k], len(contexts)))
        for k, (contexts, level) in enumerate(zip(*features[1:3], strict=True), 1)
    ]
    totals = sum_by(features.roots, counts[0], features.root_count)
    chain = {k: (k - 1, parents) for k, parents in enumerate(features.parents, 1)}
    likelihood = Likelihood(features.roots, totals, features.features, depths)
    return Objective(likelihood, counts, fixed, [chain], order)


def _moved(values: Sequence[Floats], rows: Sequence[Ids], sizes: Sequence[int]) -> list[Floats]:
    return [sum_by(*each) for each in zip(rows, values, sizes, strict=True)]


def word_part_objective(
    features: ModelMFeatures, counts: Sequence[Floats], events: Mask
) -> Objective:
    own, rows = features.word_part
    return ngram_objective(own, _moved(counts, rows, list(map(len, rows))), [only(events)])


def _leaves(table: NgramTable, counts: Sequence[Floats]) -> tuple[dict[int, Ids], Floats]:
    """The whole histories of the events: each one's row at every length, and its events."""
    rows, events = np.zeros(0, np.uint32), []
    by_length: dict[int, Ids] = {}
    passed: Floats | float = 0
    for length, level in reversed(table.histories.items()):
        totals = sum_by(table.ngrams[length + 1].parents(), counts[length], len(level))
        own = totals - passed
        ending = np.flatnonzero(own > 0).astype(np.uint32)
        events.append(own[ending])
        by_length[length] = np.concatenate([rows, ending])
        rows = take(level.parents(), by_length[length])
        passed = sum_by(level.parents(), totals, len(level.starts) - 1)
    padded = {
        length: np.append(each, np.full(len(rows) - len(each), NO_ROW, np.uint32))
        for length, each in by_length.items()
    }
    return padded, np.concatenate(events)


def _class_depths(features: ModelMFeatures, counts: Sequence[Floats]) -> list[Depth]:
    """The order c1 c2 w1 w2 c3 w3 c4 w4 visits the fewest features."""
    histories, events = _leaves(features.table, counts)
    templates = list(enumerate(features.class_part, 1))
    templates[1:3] = templates[2:0:-1]
    depths, nodes, count = [], np.zeros(len(events), np.uint32), 1
    for number, template in templates:
        contexts = histories[template.length]
        if template.contexts is not None:
            contexts = take(template.contexts, contexts, NO_ROW)
        pairs = [(nodes, contexts + np.uint32(1))]  # NO_ROW wraps to 0
        level, [nodes] = group_pairs(pairs, count, len(template.features.starts))
        totals = sum_by(nodes, events, count := len(level))
        depths.append(Depth(level, number, level.words - np.uint32(1), totals))
    return depths


def class_part_objective(features: ModelMFeatures, counts: Sequence[Floats]) -> Objective:
    templates, size, table = features.class_part, features.class_count, features.table
    rows = [features.classes, *(each.rows for each in templates)]
    lengths = [0, *(each.length for each in templates)]
    sizes = [size, *(len(each.features) for each in templates)]

    def link(template: int, parent: int) -> tuple[int, Ids]:
        parents, theirs = np.empty(sizes[template], np.uint32), rows[parent]
        if lengths[parent] < lengths[template]:
            theirs = take(theirs, table.suffix_rows(lengths[template] + 1))
        parents[rows[template]] = theirs
        return parent, parents

    by_class = {n: link(n, max(n - 2, 0)) for n in range(1, len(rows), 2)}
    by_word = {1: by_class[1]} | {n: link(n, max(n - 2, 1)) for n in range(2, len(rows), 2)}
    likelihood = Likelihood(
        np.zeros(size, np.uint32),
        counts[0].sum(keepdims=True),
        [each.features for each in templates],
        _class_depths(features, counts),
    )
    own_counts = _moved([counts[length] for length in lengths], rows, sizes)
    return Objective(
        likelihood, own_counts, [only(np.arange(size) < size - 1)], [by_class, by_word]
    )
