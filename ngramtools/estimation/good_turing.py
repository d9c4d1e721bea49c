"""Good-Turing discounting as Katz (1987) applies it."""

import math
from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import Floats, ratio
from ngramtools.core.errors import warn
from ngramtools.estimation.discounts import Discount
from ngramtools.estimation.successors import Successors

SMALLEST_FACTOR = 3e-6


class GoodTuringDiscount(Discount):
    """own = d_c c / T, with the factors d_1 .. d_k, and 1 for larger counts."""

    def __init__(self, factors: Sequence[float]) -> None:
        self.factors = list(factors)
        self.takes_nothing = not self.factors
        self._by_count = np.array([1.0, *factors, 1.0])

    def discounted(self, successors: Successors, totals: Floats) -> Floats:
        counts = successors.counts
        factors = self._by_count.take(np.minimum(counts, len(self.factors) + 1).astype(np.int64))
        return ratio(factors * counts, successors.spread(totals))


def estimate_good_turing(
    counts_of_counts: Sequence[float], largest: int, subject: str
) -> GoodTuringDiscount:
    """d_r = (r*/r - A) / (1 - A), with r* = (r+1) n_(r+1) / n_r and A = (k+1) n_(k+1) / n_1.

    k is `largest`, or less if the counts do not reach it. A factor outside (0, 1] becomes 1.
    """
    n = counts_of_counts
    largest = min(largest, len(n) - 2) if len(n) > 1 and n[1] else 0
    while largest > 0 and n[largest + 1] == 0:
        largest -= 1
    factors, replaced = [], []
    common = (largest + 1) * n[largest + 1] / n[1] if largest else 0
    for count in range(1, largest + 1):
        raw = (count + 1) * n[count + 1] / (count * n[count]) if n[count] else math.inf
        factor = (raw - common) / (1 - common) if raw <= 1 and common != 1 else math.inf
        if not SMALLEST_FACTOR < factor <= 1:
            factor = 1
            replaced.append(count)
        factors.append(factor)
    if replaced and largest > 1:  # k = 1 always ends here, and is the default for unigrams
        shown = ", ".join(map(str, replaced[:8])) + (", ..." if len(replaced) > 8 else "")
        warn(f"{subject}: Good-Turing is out of range for count {shown}, which stays undiscounted")
    return GoodTuringDiscount(factors)
