"""Discounting methods. Each is a small function of the counts after one history.

A discount supplies the two terms of the recursion in `recursion.py`: the discounted probability of
each n-gram and, if the method can interpolate, each history's weight for the lower order.

In the formulas, c is an n-gram's count, T the total count and m the number of distinct events after
its history, and V the number of events in the vocabulary. An event is a word that the model
predicts, which <s> is not.
"""

from abc import ABC, abstractmethod

import numpy as np

from ngramtools.core.arrays import Floats, ratio
from ngramtools.estimation.successors import Successors


class Discount(ABC):
    """A way to take probability from the seen n-grams, so that some is left for the unseen ones.

    The methods take T for each history as an argument, although `successors` could supply it,
    because estimation may raise a total to set more mass aside.
    """

    takes_nothing = False  # true if the parameters ask for relative frequencies

    @abstractmethod
    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        """Return for each row the probability that its count earns, without any lower order."""


class InterpolatingDiscount(Discount):
    """A discount that knows how much mass it takes, and so can mix in the lower order."""

    # Two discounts of one class with equal parameters give equal results. Tuning caches by this.
    parameters: tuple[float, ...] = ()

    @abstractmethod
    def lower_weights(self, successors: Successors, totals: Floats) -> Floats:
        """Return for each history the weight of the next lower order, which is 1 if T is 0."""


class SubtractiveDiscount(InterpolatingDiscount):
    """A discount that subtracts an amount D(c) from each count.

    An n-gram gets (c - D(c)) / T, and the lower order gets the sum of D(c) / T over the history.
    """

    @abstractmethod
    def amounts(self, counts: Floats) -> Floats:
        """Return D(c) for each count."""

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        kept: Floats = successors.counts - self.amounts(successors.counts)
        np.maximum(kept, 0, out=kept)
        kept *= successors.spread(ratio(np.ones(1), totals))
        return kept

    def lower_weights(self, successors: Successors, totals: Floats) -> Floats:
        taken = successors.sum(self.amounts(successors.counts) * successors.types)
        return ratio(taken, totals, otherwise=1)


class AbsoluteDiscount(SubtractiveDiscount):
    """Absolute discounting: D(c) is one constant, at most 1 (Ney, Essen and Kneser 1994)."""

    def __init__(self, amount: float) -> None:
        self.amount = min(amount, 1.0)
        self.takes_nothing = amount == 0

    def amounts(self, counts: Floats) -> Floats:
        return np.full(len(counts), self.amount)


class WittenBellDiscount(InterpolatingDiscount):
    """An n-gram gets c / (T + m), and the lower order m / (T + m) (Witten and Bell 1991)."""

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        return ratio(successors.counts, successors.spread(totals + successors.distinct))

    def lower_weights(self, successors: Successors, totals: Floats) -> Floats:
        return ratio(successors.distinct, totals + successors.distinct, otherwise=1)


class NaturalDiscount(Discount):
    """Ristad's natural law of succession (1995).

    An n-gram gets c/T times (T(T+1) + m(1-m)) / (T^2 + T + 2m), or plain c/T if m = V.
    """

    def __init__(self, event_count: int) -> None:
        self.event_count = event_count

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        distinct = np.minimum(successors.distinct, totals)
        square = totals * (totals + 1)
        factors = ratio(square + distinct * (1 - distinct), square + 2 * distinct)
        factors[successors.distinct == self.event_count] = 1
        return successors.counts * successors.spread(ratio(factors, totals))


class AdditiveDiscount(Discount):
    """Additive (Lidstone) smoothing: an n-gram gets (c + delta) / (T + delta V)."""

    def __init__(self, delta: float, event_count: int) -> None:
        self.delta = delta
        self.event_count = event_count
        self.takes_nothing = delta == 0

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        raised_totals = successors.spread(totals + self.delta * self.event_count)
        return ratio(successors.counts + self.delta, raised_totals)
