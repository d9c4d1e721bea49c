"""Weights near the optimum, from one pass over the text for each template.

The templates are taken in turn, from the shortest context on. Each feature gets the weight that
would be best if no other weight and no Z changed, much as in a step of iterative scaling.
"""

from itertools import pairwise

import numpy as np

from ngramtools.core.arrays import Floats, take
from ngramtools.core.threads import chunks, parallel_for
from ngramtools.estimation.exponential.objective import Objective, Penalty
from ngramtools.kernels.tables.rows import sum_by

_LEAST_COUNT = 1e-100  # keeps the logarithm finite
_NEWTON_STEPS = 4  # the first guess is close, and the optimiser does the rest
_LARGEST_SHIFT = 100.0  # far beyond any weight
_BISECTIONS = 40
# Unseen outcomes have no variable and cannot be shifted, so a root must have few of them.
_LEAST_SEEN_SHARE = 0.9


def _best_alone(counts: Floats, expected: Floats, penalty: Penalty) -> Floats:
    """Return for each feature the best weight t, if nothing else changes.

    Newton's method solves expected * e^t + t / sigma2 = count, where the l1 term has moved the
    count by alpha towards the expected one. If the two are closer than alpha, t stays 0.
    """
    gap = counts - expected
    expected = np.maximum(expected, _LEAST_COUNT)
    wanted = np.maximum(counts - penalty.alpha * np.sign(gap), _LEAST_COUNT)
    found = np.minimum(np.log(wanted / expected), wanted * penalty.sigma2)
    for _ in range(_NEWTON_STEPS):
        raised = expected * np.exp(found)
        found -= (raised + found / penalty.sigma2 - wanted) / (raised + 1 / penalty.sigma2)
    return np.where(np.abs(gap) > penalty.alpha, found, 0)


def _centre_roots(objective: Objective, weights: Floats, penalty: Penalty) -> None:
    """Shift each root's weights of template 0, in place, to where their penalty is least.

    A constant that is added to all outcomes of a root cancels in Z, and so changes only the
    penalty. The best one is found by bisection.
    """
    likelihood = objective.likelihood
    outcome_weights = weights[: objective.template_starts[1]]
    roots = take(likelihood.roots, objective.features[: len(outcome_weights)])
    root_count = likelihood.roots.max() + 1
    low = np.full(root_count, -_LARGEST_SHIFT)
    high = np.full(root_count, _LARGEST_SHIFT)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        shifted = outcome_weights - take(middle, roots)
        slopes = penalty.alpha * np.sign(shifted) + shifted / penalty.sigma2
        is_too_small = sum_by(roots, slopes, root_count) > 0
        low = np.where(is_too_small, middle, low)
        high = np.where(is_too_small, high, middle)
    is_possible = likelihood.factors[: len(likelihood.roots)] > 0
    possible = np.bincount(likelihood.roots[is_possible], minlength=root_count)
    seen = np.bincount(roots, minlength=root_count)
    outcome_weights -= take(low * (seen >= _LEAST_SEEN_SHARE * possible), roots)


def warm_start(objective: Objective, penalty: Penalty) -> Floats:
    weights = np.zeros(len(objective))

    def solve(part: slice) -> None:
        weights[part] = _best_alone(objective.counts[part], objective.expected(part), penalty)

    for first, stop in pairwise(objective.template_starts):
        if first < stop:
            objective.value(weights, penalty)  # brings the expected counts up to date
            parts = [slice(first + at.start, first + at.stop) for at in chunks(stop - first)]
            parallel_for(solve, parts)
    _centre_roots(objective, weights, penalty)
    return weights
