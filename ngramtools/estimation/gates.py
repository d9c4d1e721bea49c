"""Fit the gates of `best`, which make each term's weight depend on the history.

models/classes/terms.py has the formula. The gates maximise the likelihood of the tuning text, less
a ridge. Each step is Newton's, with the summed outer products of the tokens' gradients in place of
the Hessian, and is damped until the objective rises.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats
from ngramtools.core.progress import progress
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.models.classes.terms import Term

OWN_FEATURES = slice(1, 3)
_RIDGE = 5.0  # nats for each squared weight of a feature of variance 1
_MOST_STEPS = 40
_LEAST_GAIN = 2e-5  # nats a token, below which a step is the last
_LARGEST_EXPONENT = 30


class Parts(NamedTuple):
    """Each array has a column for each token."""

    probabilities: Floats  # a row for each part, with its weight worked in
    masses: Floats
    features: Floats  # with zeros in place of the parts' own
    own_features: Floats  # two rows for each part
    model_m: Floats
    model_m_weight: float

    @classmethod
    def of(cls, terms: Sequence[Term], features: Floats, model_m: Floats, weight: float) -> "Parts":
        own_features = np.zeros((len(terms), 2, len(model_m)))
        for rows, term in zip(own_features, terms, strict=True):
            if term.features is not None:
                rows[:] = term.features
        probabilities = np.array([term.probability for term in terms])
        masses = np.array([term.mass for term in terms])
        return cls(probabilities, masses, features, own_features, model_m, weight)

    def _of_tokens(self, gates: Floats, at: slice) -> tuple[Floats, Floats]:
        """Each token's probability, and the slope of its logarithm in each gate's exponent."""
        exponents = gates @ self.features[:, at]
        exponents[:-1] += np.einsum(
            "tk,tkn->tn", gates[:-1, OWN_FEATURES], self.own_features[..., at]
        )
        factors = np.exp(np.clip(exponents, -_LARGEST_EXPONENT, _LARGEST_EXPONENT))
        parts, masses = (factors[:-1] * each[:, at] for each in (self.probabilities, self.masses))
        total = masses.sum(axis=0)
        inner, odds = parts.sum(axis=0) / total, self.model_m_weight * factors[-1]
        share = odds / (odds + 1 - self.model_m_weight)
        whole = np.maximum((1 - share) * inner + share * self.model_m[at], 1e-99)
        factors[:-1] = (parts - inner * masses) * ((1 - share) / (total * whole))
        factors[-1] = share * (1 - share) * (self.model_m[at] - inner) / whole
        return whole, factors

    def _pieces(self) -> list[slice]:
        return chunks(len(self.model_m), 1 << 13)

    def gated(self, gates: Floats) -> Floats:
        return np.concatenate(
            list(parallel_map(lambda at: self._of_tokens(gates, at)[0], self._pieces()))
        )

    def slopes(self, gates: Floats) -> tuple[Floats, Floats]:
        """The gradient of the log likelihood, and the summed outer products of the tokens' own."""

        def add_up(at: slice) -> tuple[Floats, Floats]:
            by_gate = self._of_tokens(gates, at)[1]
            slopes = (by_gate[:, None] * self.features[:, at]).astype(np.float32)
            slopes[:-1, OWN_FEATURES] = by_gate[:-1, None] * self.own_features[..., at]
            slopes = slopes.reshape(gates.size, -1)
            return slopes.sum(axis=1, dtype=np.float64), (slopes @ slopes.T).astype(np.float64)

        gradients, products = zip(*parallel_map(add_up, self._pieces()), strict=True)
        return np.sum(gradients, axis=0), np.sum(products, axis=0)


def fit_gates(parts: Parts) -> Floats:
    """Return a row of gates for each term and for Model M, starting the search from zeros."""
    gates = np.zeros((len(parts.masses) + 1, len(parts.features)))
    variances = np.tile(parts.features.var(axis=1), (len(gates), 1))
    variances[:-1, OWN_FEATURES] = parts.own_features.var(axis=2)
    ridge = (_RIDGE * variances + 0.1).ravel()

    def objective(trial: Floats) -> float:
        return float(np.log(parts.gated(trial)).sum() - ridge @ trial.ravel() ** 2 / 2)

    best, damping = objective(gates), 1e-3
    with progress("fitting the gates", None, " steps") as advance:
        for _ in range(_MOST_STEPS):
            (gradient, curvature), before = parts.slopes(gates), best
            gradient -= ridge * gates.ravel()
            while damping < 1e3 and best == before:
                matrix = curvature + np.diag(ridge + damping * curvature.diagonal())
                trial = gates + np.linalg.solve(matrix, gradient).reshape(gates.shape)
                if (found := objective(trial)) > best:
                    gates, best = trial, found
                damping = damping * 10 if best == before else max(damping / 10, 1e-6)
            advance(1)
            if best - before < _LEAST_GAIN * len(parts.model_m):
                break
    return np.round(gates, 5) + 0
