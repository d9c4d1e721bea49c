"""Good-Turing discounting as Katz (1987) applies it.

If n_r n-grams were seen r times, Good-Turing expects each of them r* = (r+1) n_(r+1) / n_r times in
another text of that size. Katz trusts the counts above some k as they are. He multiplies each
smaller count r by

    d_r = (r*/r - A) / (1 - A),  where A = (k+1) n_(k+1) / n_1

so that the unseen n-grams still get the mass of the singletons in all.
"""

import math
from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import Floats, ratio
from ngramtools.core.errors import warn
from ngramtools.estimation.discounts import Discount
from ngramtools.estimation.successors import Successors

SMALLEST_FACTOR = 3e-6  # a smaller one is zero but for rounding
_MOST_COUNTS_SHOWN = 8  # in a warning


class GoodTuringDiscount(Discount):
    """An n-gram gets d_c c / T. `factors` holds d_1 to d_k, and larger counts have the factor 1."""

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
    """Compute Katz's factors from `counts_of_counts`, which has n_r at index r.

    k is `largest`, or less if the counts do not reach it. A factor outside (0, 1] becomes 1, with
    a warning that begins with `subject`.
    """
    n = counts_of_counts
    has_singletons = len(n) > 1 and n[1]
    largest = min(largest, len(n) - 2) if has_singletons else 0
    while largest > 0 and n[largest + 1] == 0:
        largest -= 1
    correction = (largest + 1) * n[largest + 1] / n[1] if largest else 0  # A
    factors = []
    undiscounted = []
    for count in range(1, largest + 1):
        turing = (count + 1) * n[count + 1] / (count * n[count]) if n[count] else math.inf  # r*/r
        is_defined = turing <= 1 and correction != 1
        factor = (turing - correction) / (1 - correction) if is_defined else math.inf
        if not SMALLEST_FACTOR < factor <= 1:
            factor = 1
            undiscounted.append(count)
        factors.append(factor)
    # With k = 1, the default for unigrams, the factor is always out of range, so that is no news.
    if undiscounted and largest > 1:
        shown = ", ".join(map(str, undiscounted[:_MOST_COUNTS_SHOWN]))
        if len(undiscounted) > _MOST_COUNTS_SHOWN:
            shown += ", ..."
        warn(f"{subject}: Good-Turing is out of range for count {shown}, which stays undiscounted")
    return GoodTuringDiscount(factors)
