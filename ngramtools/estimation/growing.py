"""Discounts that grow with the count (Durrett and Klein 2011).

Kneser-Ney takes the same amount from every count of 3 or more. The further new text is from the
training text, the more a frequent n-gram's count overstates it, so here the amount goes on rising
as a power of the count.
"""

import numpy as np

from ngramtools.core.arrays import Floats, take
from ngramtools.estimation.discounts import SubtractiveDiscount

_TABULATED = 256  # nearly all counts are below this, and a look-up is cheaper than a power


class GrowingDiscount(SubtractiveDiscount):
    """D(1) is `once` and D(2) is `twice`. From 3 on, D(c) = offset + scale * c**exponent.

    The power law is clipped to lie between 0 and c.
    """

    def __init__(
        self, once: float, twice: float, offset: float, scale: float, exponent: float = 1
    ) -> None:
        self.parameters = (once, twice, offset, scale, exponent)
        self._by_count = self._grown(np.arange(_TABULATED, dtype=np.float64))
        self._by_count[1:3] = once, twice

    def _grown(self, counts: Floats) -> Floats:
        offset, scale, exponent = self.parameters[2:]
        return np.clip(offset + scale * counts**exponent, 0, counts)

    def amounts(self, counts: Floats) -> Floats:
        amounts = take(self._by_count, np.minimum(counts, _TABULATED).astype(np.uint32))
        large = np.flatnonzero(counts >= _TABULATED)
        amounts[large] = self._grown(counts[large])
        return amounts


def offset_and_scale(at_3: float, rise_to_30: float, exponent: float) -> tuple[float, float]:
    """Return the offset and scale for which D(3) is `at_3` and D(30) - D(3) is `rise_to_30`.

    Tuning moves these two values, because the offset and the scale are strongly coupled.
    """
    scale = rise_to_30 / (30**exponent - 3**exponent)
    return at_3 - scale * 3**exponent, scale
