"""Jelinek-Mercer interpolation with a weight for each range of totals (Brown et al. 1992)."""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, ratio, take
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.held_out import HeldOutText
from ngramtools.estimation.successors import Successors
from ngramtools.kernels.tables.rows import sum_by

BUCKETS = 5
MOST_WEIGHT = 1 - 1e-6
_MOST_ITERATIONS = 500
_LEAST_GAIN = 1e-7  # nats a token


class BucketedWeights(InterpolatingDiscount):
    """own = lambda c / T and back = 1 - lambda.

    The buckets cut the totals from 1 to the order's largest into equal ranges of their logarithm.
    """

    def __init__(self, weights: Sequence[float], largest_total: float) -> None:
        self.parameters, self.largest_total = tuple(weights), largest_total
        self._bounds = np.floor(largest_total ** (np.arange(1, len(weights)) / len(weights)) + 1e-9)

    def buckets(self, totals: Floats) -> Ids:
        """A history that was never seen has none."""
        return np.where(totals > 0, np.searchsorted(self._bounds, totals), NO_ROW).astype(np.uint32)

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        return successors.counts * successors.spread(ratio(self._weights(totals), totals))

    def lower_weights(self, successors: Successors, totals: Floats) -> Floats:
        return 1 - self._weights(totals)

    def _weights(self, totals: Floats) -> Floats:
        return take(np.array(self.parameters, np.float64), self.buckets(totals))


def tune_by_em(
    text: HeldOutText, start: Mapping[int, BucketedWeights], free_orders: Container[int]
) -> dict[int, list[float]]:
    """lambda <- sum of reach own / P over sum of reach p_n / P, over the bucket's tokens.

    P is a token's final probability, and its reach the product of `back` over the orders above.
    """
    weights = {n: np.array(each.parameters) for n, each in start.items()}
    buckets, frequencies = {}, {}
    for n, seen in text.orders.items():
        buckets[n] = take(start[n].buckets(seen.totals), seen.tokens.owners)
        frequencies[n] = ratio(seen.tokens.counts, seen.tokens.spread(seen.totals))
    before = -np.inf
    for _ in range(_MOST_ITERATIONS):
        steps, probabilities = {}, text.uniform
        for n in weights:
            weight = take(weights[n], buckets[n])
            own, back = weight * frequencies[n], 1 - weight
            probabilities = own + back * probabilities
            steps[n] = own, back, probabilities
        probabilities = np.maximum(probabilities, 1e-99)
        if (likelihood := np.log(probabilities).mean()) - before < _LEAST_GAIN:
            break
        before, reach = likelihood, 1 / probabilities
        for n, (own, back, mixed) in reversed(steps.items()):
            if n in free_orders:
                used, met = (sum_by(buckets[n], reach * p, len(weights[n])) for p in (own, mixed))
                weights[n] = np.where(
                    met > 0, np.minimum(ratio(used, met), MOST_WEIGHT), weights[n]
                )
            reach *= back
    return {n: each.tolist() for n, each in weights.items()}
