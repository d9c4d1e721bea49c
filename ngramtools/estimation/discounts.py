"""Discounting methods. Each is a small function of the counts after one history.

Notation: c is an n-gram's count, T the total and m the number of distinct events after its
history, and V the number of events in the vocabulary.
"""

from abc import ABC, abstractmethod

import numpy as np

from ngramtools.core.arrays import Floats, ratio
from ngramtools.estimation.successors import Successors


class Discount(ABC):
    """The totals are an argument, since estimation may raise them to set mass aside."""

    takes_nothing = False  # true if the parameters ask for relative frequencies

    @abstractmethod
    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        """For each row, the probability that its own count earns."""


class InterpolatingDiscount(Discount):
    parameters: tuple[float, ...] = ()  # equal ones mean an equal discount

    @abstractmethod
    def lower_weights(self, successors: Successors, totals: Floats) -> Floats:
        """For each history, the weight of the next lower order; 1 if T is 0."""


class SubtractiveDiscount(InterpolatingDiscount):
    """own = (c - D(c)) / T and back = sum of D(c) / T."""

    @abstractmethod
    def amounts(self, counts: Floats) -> Floats:
        """D(c)."""

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        kept = np.maximum(successors.counts - self.amounts(successors.counts), 0)
        return kept * successors.spread(ratio(np.ones(1), totals))

    def lower_weights(self, successors: Successors, totals: Floats) -> Floats:
        taken = successors.sum(self.amounts(successors.counts) * successors.types)
        return ratio(taken, totals, otherwise=1)


class AbsoluteDiscount(SubtractiveDiscount):
    """D(c) is one constant (Ney, Essen and Kneser 1994)."""

    def __init__(self, amount: float) -> None:
        self.amount = min(amount, 1.0)
        self.takes_nothing = amount == 0

    def amounts(self, counts: Floats) -> Floats:
        return np.full(len(counts), self.amount)


class WittenBellDiscount(InterpolatingDiscount):
    """own = c / (T + m) and back = m / (T + m) (Witten and Bell 1991)."""

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        return ratio(successors.counts, successors.spread(totals + successors.distinct))

    def lower_weights(self, successors: Successors, totals: Floats) -> Floats:
        return ratio(successors.distinct, totals + successors.distinct, otherwise=1)


class NaturalDiscount(Discount):
    """own = c/T (T(T+1) + m(1-m)) / (T^2 + T + 2m), or c/T if m = V (Ristad 1995)."""

    def __init__(self, event_count: int) -> None:
        self.event_count = event_count

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        distinct, square = np.minimum(successors.distinct, totals), totals * (totals + 1)
        factors = ratio(square + distinct * (1 - distinct), square + 2 * distinct)
        factors[successors.distinct == self.event_count] = 1
        return successors.counts * successors.spread(ratio(factors, totals))


class AdditiveDiscount(Discount):
    """own = (c + delta) / (T + delta V)."""

    def __init__(self, delta: float, event_count: int) -> None:
        self.delta, self.event_count = delta, event_count
        self.takes_nothing = delta == 0

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        raised_totals = successors.spread(totals + self.delta * self.event_count)
        return ratio(successors.counts + self.delta, raised_totals)
