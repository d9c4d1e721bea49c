"""The objectives of the word n-gram, of MDI adaptation and of Model M's two parts.

Model M's word part is an n-gram model with a root for each class.

Throughout, `counts` is what `event_counts` returns: an array for each order from 1, by table row.
"""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.estimation.exponential.likelihood import Depth, Likelihood
from ngramtools.estimation.exponential.objective import Objective
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.model_m import ClassFeatures
from ngramtools.models.exponential import NgramFeatures, Weights


def event_counts(counts: Counts, events: Mask) -> list[Floats]:
    """Return the counts of each order from 1, with 0 for the n-grams that end in a non-event.

    In a count file an n-gram may be rarer than its extensions together. It is then raised to their
    sum.
    """
    table = counts.table
    return raised(
        table, [counts.weights(n) * events[each.words] for n, each in table.ngrams.items()]
    )


def raised(table: NgramTable, found: list[Floats]) -> list[Floats]:
    """Raise each count to the sum of those of the longer n-grams that end in it, in place."""
    for n in reversed(table.orders[1:]):
        passed = sum_by(table.suffix_rows(n), found[n - 1], len(found[n - 2]))
        np.maximum(found[n - 2], passed, out=found[n - 2])
    return found


def only(outcomes: Mask) -> Floats:
    """Return fixed weights that rule out all but these outcomes."""
    return np.where(outcomes, 0, -np.inf)


def ngram_objective(
    features: NgramFeatures, counts: Sequence[Floats], fixed: Weights, order: int | None = None
) -> Objective:
    """Make the objective of an n-gram model. N-grams above `order` keep their fixed weights."""
    depths = [
        Depth(contexts, k, None, sum_by(level.parents(), counts[k], len(contexts)))
        for k, (contexts, level) in enumerate(
            zip(features.contexts, features.features, strict=True), 1
        )
    ]
    totals = sum_by(features.roots, counts[0], features.root_count)
    chain = {k: (k - 1, parents) for k, parents in enumerate(features.parents, 1)}
    likelihood = Likelihood(features.roots, totals, features.features, depths)
    return Objective(likelihood, counts, fixed, [chain], slice(order))


def _feature_counts(
    values: Sequence[Floats], rows: Sequence[Ids], sizes: Sequence[int]
) -> list[Floats]:
    """Sum the n-grams' counts by the feature that each became, for each template."""
    return [sum_by(*each) for each in zip(rows, values, sizes, strict=True)]


def _leaves(table: NgramTable, counts: Sequence[Floats]) -> tuple[dict[int, Ids], Floats]:
    """List the whole histories of the training events, the longest first.

    Return, by length, the row of each one's suffix of that length, or NO_ROW if it is too short for
    that; and the number of events after each.
    """
    rows = np.zeros(0, np.uint32)
    events = []
    by_length: dict[int, Ids] = {}
    passed: Floats | float = 0  # each history's events that have a longer history
    for length, level in reversed(table.histories.items()):
        totals = sum_by(table.ngrams[length + 1].parents(), counts[length], len(level))
        remaining = totals - passed
        ending = np.flatnonzero(remaining > 0).astype(np.uint32)
        events.append(remaining[ending])
        by_length[length] = np.concatenate([rows, ending])
        rows = take(level.parents(), by_length[length])
        passed = sum_by(level.parents(), totals, len(level.starts) - 1)
    padded = {
        length: np.append(each, np.full(len(rows) - len(each), NO_ROW, np.uint32))
        for length, each in by_length.items()
    }
    return padded, np.concatenate(events)


def _class_depths(features: ClassFeatures, counts: Sequence[Floats]) -> list[Depth]:
    """Build the tree of histories for the class part, with one depth for each template.

    With cK for the last K classes and wK for the last K words, the depths are c1 c2 w1 w2 c3 w3 c4
    w4. That order visits the fewest features.
    """
    histories, events = _leaves(features.table, counts)
    templates = list(enumerate(features.templates, 1))
    templates[1:3] = reversed(templates[1:3])  # c2 goes before w1
    depths = []
    nodes = np.zeros(len(events), np.uint32)  # where each whole history has got to
    count = 1
    for number, template in templates:
        contexts = histories[template.length]
        if template.contexts is not None:
            contexts = take(template.contexts, contexts, NO_ROW)
        pairs = [(nodes, contexts + np.uint32(1))]  # NO_ROW wraps to 0
        level, [nodes] = group_pairs(pairs, count, len(template.features.starts))
        count = len(level)
        totals = sum_by(nodes, events, count)
        depths.append(Depth(level, number, level.words - np.uint32(1), totals))
    return depths


def class_part_objective(
    features: ClassFeatures, counts: Sequence[Floats], class_weights: Floats | None = None
) -> Objective:
    """Make the objective of Model M's p(class | history).

    After template 0, the odd templates look at classes and the even ones at words: c1, w1, c2, w2
    and so on. Each kind forms a chain, and w1 refines c1. If `class_weights` are given, template 0
    is fixed at them.
    """
    templates = features.templates
    class_count = features.class_count
    table = features.table
    rows = [features.classes, *(each.rows for each in templates)]
    lengths = [0, *(each.length for each in templates)]
    sizes = [class_count, *(len(each.features) for each in templates)]

    def link(template: int, parent: int) -> tuple[int, Ids]:
        """Find for each feature of a template the feature of the parent that fires with it."""
        parents = np.empty(sizes[template], np.uint32)
        parent_rows = rows[parent]
        if lengths[parent] < lengths[template]:
            parent_rows = take(parent_rows, table.suffix_rows(lengths[template] + 1))
        parents[rows[template]] = parent_rows
        return parent, parents

    by_class = {n: link(n, max(n - 2, 0)) for n in range(1, len(rows), 2)}
    by_word = {1: by_class[1]} | {n: link(n, max(n - 2, 1)) for n in range(2, len(rows), 2)}
    likelihood = Likelihood(
        np.zeros(class_count, np.uint32),
        counts[0].sum(keepdims=True),
        [each.features for each in templates],
        _class_depths(features, counts),
    )
    feature_counts = _feature_counts([counts[length] for length in lengths], rows, sizes)
    predicted = np.arange(class_count) < class_count - 1  # the last class holds the non-events
    fixed, free = only(predicted), slice(None)
    if class_weights is not None:
        fixed, free = fixed + class_weights, slice(1, None)
    return Objective(likelihood, feature_counts, [fixed], [by_class, by_word], free)
