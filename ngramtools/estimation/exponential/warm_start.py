"""Weights near the optimum, from one pass for each template."""

from itertools import pairwise

import numpy as np

from ngramtools.core.arrays import Floats, take
from ngramtools.core.threads import chunks, parallel_for
from ngramtools.estimation.exponential.objective import Objective, Penalty
from ngramtools.kernels.tables.rows import sum_by


def _best_alone(counts: Floats, expected: Floats, penalty: Penalty) -> Floats:
    """The t that solves E e^t + t / sigma2 = count -+ alpha, by Newton's method."""
    expected, gap = np.maximum(expected, 1e-100), counts - expected
    wanted = np.maximum(counts - penalty.alpha * np.sign(gap), 1e-100)
    found = np.minimum(np.log(wanted / expected), wanted * penalty.sigma2)
    for _ in range(4):
        raised = expected * np.exp(found)
        found -= (raised + found / penalty.sigma2 - wanted) / (raised + 1 / penalty.sigma2)
    return np.where(np.abs(gap) > penalty.alpha, found, 0)


def _centre_roots(objective: Objective, weights: Floats, penalty: Penalty) -> None:
    """A constant added to all of a root's outcomes changes only the penalty: take the cheapest."""
    likelihood, own = objective.likelihood, weights[: objective.template_starts[1]]
    roots = take(likelihood.roots, objective.features[: len(own)])
    count = likelihood.roots.max() + 1
    low, high = np.full(count, -100.0), np.full(count, 100.0)
    for _ in range(40):
        shifted = own - take(middle := (low + high) / 2, roots)
        rises = (
            sum_by(roots, penalty.alpha * np.sign(shifted) + shifted / penalty.sigma2, count) > 0
        )
        low, high = np.where(rises, middle, low), np.where(rises, high, middle)
    is_outcome = likelihood.factors[: len(likelihood.roots)] > 0
    outcomes = np.bincount(likelihood.roots[is_outcome], minlength=count)
    own -= take(low * (np.bincount(roots, minlength=count) >= 0.9 * outcomes), roots)


def warm_start(objective: Objective, penalty: Penalty) -> Floats:
    weights = np.zeros(len(objective))

    def solve(part: slice) -> None:
        weights[part] = _best_alone(objective.counts[part], objective.expected(part), penalty)

    for first, stop in pairwise(objective.template_starts):
        if first < stop:
            objective.value(weights, penalty)
            parts = [slice(first + at.start, first + at.stop) for at in chunks(stop - first)]
            parallel_for(solve, parts)
    _centre_roots(objective, weights, penalty)
    return weights
