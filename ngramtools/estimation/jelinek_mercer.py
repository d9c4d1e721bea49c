"""Jelinek-Mercer interpolation with a weight for each range of totals (Brown et al. 1992).

Each order mixes its relative frequency with the next lower order:

    p(w|h) = lambda c / T + (1 - lambda) p(w|h')

A history that was seen often deserves a larger lambda, so the histories of an order are put into
buckets by their total T. Each bucket's lambda is fitted to held-out text by
expectation-maximisation (EM).
"""

from collections.abc import Container, Mapping, Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, ratio, take
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.held_out import HeldOutText
from ngramtools.estimation.successors import Successors
from ngramtools.kernels.tables.rows import sum_by

BUCKETS = 5
MOST_WEIGHT = 1 - 1e-6  # a weight of 1 would leave nothing for unseen words
_MOST_ITERATIONS = 500
_LEAST_GAIN = 1e-7  # in nats a token; EM stops after an iteration that gains less
_LEAST_PROBABILITY = 1e-99  # keeps the logarithm finite
_ROUNDING_MARGIN = 1e-9  # a bound that is a whole number must not be rounded down to the one before


class BucketedWeights(InterpolatingDiscount):
    """The lambdas of one order, one for each bucket.

    The buckets cut the totals from 1 to `largest_total` into equal ranges of their logarithm.
    """

    def __init__(self, weights: Sequence[float], largest_total: float) -> None:
        self.parameters = tuple(weights)
        self.largest_total = largest_total
        exponents = np.arange(1, len(weights)) / len(weights)
        self._bounds = np.floor(largest_total**exponents + _ROUNDING_MARGIN)

    def buckets(self, totals: Floats) -> Ids:
        """Return the bucket of each total, or NO_ROW for a history that was never seen."""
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
    """Return the lambdas of every order, of which those of `free_orders` are fitted to the text.

    Think of a token as starting at the highest order, and at each order either being emitted by the
    relative frequency or passing down. A bucket's new lambda is the expected number of tokens that
    it emits, divided by the expected number that reach it.
    """
    weights = {n: np.array(each.parameters) for n, each in start.items()}
    buckets = {}
    frequencies = {}
    for n, reduced in text.orders.items():
        buckets[n] = take(start[n].buckets(reduced.totals), reduced.tokens.owners)
        frequencies[n] = ratio(reduced.tokens.counts, reduced.tokens.spread(reduced.totals))
    previous_likelihood = -np.inf
    for _ in range(_MOST_ITERATIONS):
        terms = {}
        probabilities = text.uniform
        for n in weights:
            weight = take(weights[n], buckets[n])
            discounted = weight * frequencies[n]
            lower_weight = 1 - weight
            probabilities = discounted + lower_weight * probabilities
            terms[n] = discounted, lower_weight, probabilities
        probabilities = np.maximum(probabilities, _LEAST_PROBABILITY)
        likelihood = np.log(probabilities).mean()
        if likelihood - previous_likelihood < _LEAST_GAIN:
            break
        previous_likelihood = likelihood

        # The chance of passing down through the orders above, over the token's probability.
        reach = 1 / probabilities
        for n, (discounted, lower_weight, mixed) in reversed(terms.items()):
            if n in free_orders:
                emitted = sum_by(buckets[n], reach * discounted, len(weights[n]))
                reached = sum_by(buckets[n], reach * mixed, len(weights[n]))
                updated = np.minimum(ratio(emitted, reached), MOST_WEIGHT)
                weights[n] = np.where(reached > 0, updated, weights[n])
            reach *= lower_weight
    return {n: each.tolist() for n, each in weights.items()}
