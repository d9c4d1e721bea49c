"""Empirical discounts: how often n-grams of each training count occur in another text."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Indices, Mask, ratio, take
from ngramtools.core.counts import Counts

LARGEST_COUNT = 100  # beyond, n-grams are so few that the curve is noise
_GOLDEN = (5**0.5 - 1) / 2


class Fit(NamedTuple):
    """d(i) = offset + scale * i**exponent"""

    offset: float
    scale: float
    exponent: float

    def __call__(self, counts: Floats) -> Floats:
        return self.offset + self.scale * counts**self.exponent


class DiscountCurve:
    """d(i) = i - r * (mean count in the other text of the n-grams of count i).

    r scales the other text to the size of the training text (Durrett and Klein 2011).
    """

    def __init__(self, training: Counts, other: Counts, order: int, events: Mask) -> None:
        """Both over one vocabulary."""
        own, theirs = (
            each.values[order] * events[each.table.ngrams[order].words]
            for each in (training, other)
        )
        self.size_ratio = float(own.sum() / max(theirs.sum(), 1))
        self._all_sizes = np.bincount(np.minimum(own, 1 << 20).astype(np.int64))
        # For each n-gram of the other text: its count in training, and there.
        self._met = take(own, training.table.find(other.table.spell(order))).astype(np.int64)
        self._theirs = theirs.astype(np.int64)
        sizes, sums = np.zeros((2, LARGEST_COUNT + 1))
        sizes[: len(self._all_sizes)] = self._all_sizes[: len(sizes)]
        sums += np.bincount(np.minimum(self._met, len(sums)), theirs, len(sums) + 1)[:-1]
        self.counts: Indices = np.flatnonzero(sizes[1:]) + 1
        self.sizes: Floats = sizes[self.counts]
        self.discounts: Floats = self.counts - self.size_ratio * ratio(sums, sizes)[self.counts]

    def histogram(self, count: int) -> Indices:
        """How many n-grams of this training count occur 0, 1, 2, ... times in the other text."""
        found = np.bincount(self._theirs[self._met == count], minlength=1)
        found[0] += self._all_sizes[count : count + 1].sum() - found.sum()
        return found

    def fit(self, linear: bool) -> Fit:
        """Minimise the sum of i n_i |d(i) - fit(i)| from count 3, with n_i n-grams of count i."""
        used = self.counts >= 3
        counts, discounts = self.counts[used].astype(float), self.discounts[used]
        weights = counts * self.sizes[used]
        if len(counts) < 3:
            return Fit(1, 0, 1)

        def with_best_offset(scale: float, exponent: float) -> tuple[float, Fit]:
            rests = discounts - scale * counts**exponent
            ranks = np.argsort(rests)
            median = rests[ranks[np.searchsorted(np.cumsum(weights[ranks]), weights.sum() / 2)]]
            return float(weights @ np.abs(rests - median)), Fit(float(median), scale, exponent)

        def with_best_scale(exponent: float) -> tuple[float, Fit]:
            low, high = 0.0, 20.0
            for _ in range(40):  # the loss is convex in the scale
                left, right = high - _GOLDEN * (high - low), low + _GOLDEN * (high - low)
                rises = with_best_offset(left, exponent) <= with_best_offset(right, exponent)
                low, high = (low, right) if rises else (left, high)
            return with_best_offset(low, exponent)

        return min(map(with_best_scale, [1] if linear else [n / 10 for n in range(1, 16)]))[1]


class TextComparison(NamedTuple):
    """One text against the training text."""

    name: str
    curves: dict[int, DiscountCurve]  # by order
    unknown_share: float
    divergence: float  # in nats a token: near 0 for matching texts, and else negative
    perplexities: dict[str, float]  # of tuned kn and gdlm

    @property
    def gain(self) -> float:
        return 1 - self.perplexities["gdlm"] / self.perplexities["kn"]
