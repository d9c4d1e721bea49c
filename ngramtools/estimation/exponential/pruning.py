"""What each feature of an exponential model is worth.

A feature's *worth* is what the log likelihood of new text would lose without it, in nats for a text
as long as the training text. With the weight a, and the probability p of its outcome among the N
events of its context, that is N p a + N ln(1 - p + p exp(-a)).
"""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import Floats, ratio, take
from ngramtools.core.level import Level
from ngramtools.estimation.exponential.objective import Objective
from ngramtools.kernels.tables.rows import sum_by

_LIKELIEST = 1 - 1e-9


def context_totals(objective: Objective, features: Sequence[Level]) -> list[Floats]:
    """Return N for each feature, by template from 1. No feature may have been dropped yet.

    `features` has the outcomes under each context, for each template.
    """
    counts = np.zeros(objective.likelihood.offsets[-1])
    counts[objective.features] = objective.counts
    totals = []
    for level, own in zip(features, objective.likelihood.by_template(counts)[1:], strict=True):
        contexts = level.parents()
        totals.append(take(sum_by(contexts, own, len(level.starts)), contexts))
    return totals


def worths(weights: Floats, expected: Floats, totals: Floats) -> Floats:
    """`expected` has N p for each feature, and `totals` has N."""
    shares = np.minimum(ratio(expected, totals), _LIKELIEST)
    found: Floats = expected * weights + totals * np.log1p(shares * np.expm1(-weights))
    return found
