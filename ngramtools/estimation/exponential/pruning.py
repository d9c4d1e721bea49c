"""An exponential model from which features are dropped, and which is then trained again.

A feature's *worth* is what the log likelihood of new text would lose without it, in nats for a text
as long as the training text. With the weight a, and the probability p of its outcome among the N
events of its context, that is N p a + N ln(1 - p + p exp(-a)).
"""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import Floats, Mask, ratio, take
from ngramtools.core.level import Level
from ngramtools.estimation.exponential.objective import Objective, Penalty
from ngramtools.estimation.exponential.optimiser import minimise
from ngramtools.estimation.exponential.warm_start import warm_start
from ngramtools.kernels.tables.rows import sum_by

_HASTE = 10  # the last steps of training gain less than quantising loses
_LIKELIEST = 1 - 1e-9


class PrunedPart:
    """One part of a model. Lists have an array for each template from 1, by feature."""

    def __init__(
        self, objective: Objective, features: Sequence[Level], penalty: Penalty, title: str
    ) -> None:
        """Train the part. `features` has the outcomes under each context, for each template."""
        self._objective, self._penalty, self._title = objective, penalty, title
        self.sizes = list(map(len, features))
        totals = [np.zeros(objective.likelihood.offsets[1])]
        for level, counts in zip(features, self._by_template(objective.counts), strict=True):
            contexts = level.parents()
            totals.append(take(sum_by(contexts, counts, len(level.starts)), contexts))
        self._context_totals = take(np.concatenate(totals).astype(np.float32), objective.features)
        self._train(warm_start(objective, penalty))

    def _by_template(self, values: Floats) -> list[Floats]:
        likelihood = self._objective.likelihood
        whole = np.zeros(likelihood.offsets[-1])
        whole[self._objective.features] = values
        return likelihood.by_template(whole)[1:]

    def _train(self, start: Floats) -> None:
        self._weights = minimise(self._objective, self._penalty, start, self._title, _HASTE)
        self._objective.value(self._weights, self._penalty)
        self._expected = take(self._objective.likelihood.expected, self._objective.features)

    def weights(self) -> list[Floats]:
        """Return the weights of all templates, here with template 0."""
        return self._objective.by_template(self._weights)

    def expected_counts(self) -> list[Floats]:
        return self._by_template(self._expected)

    def worths(self) -> list[Floats]:
        shares = np.minimum(ratio(self._expected, self._context_totals), _LIKELIEST)
        rest = self._context_totals * np.log1p(shares * np.expm1(-self._weights))
        return self._by_template(np.maximum(self._expected * self._weights + rest, 0))

    def keep_only(self, kept: Sequence[Mask]) -> None:
        """Drop the other features for good, and train those that stay."""
        outcomes = np.ones(self._objective.likelihood.offsets[1], np.bool_)
        stays = np.concatenate([outcomes, *kept])[self._objective.features]
        self._objective.keep_only(stays)
        self._context_totals = self._context_totals[stays]
        self._train(self._weights[stays])
