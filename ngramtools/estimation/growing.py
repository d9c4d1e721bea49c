"""Discounts that grow with the count (Durrett and Klein 2011)."""

import numpy as np

from ngramtools.core.arrays import Floats, take
from ngramtools.estimation.discounts import SubtractiveDiscount

_TABULATED = 256  # nearly all counts are below this, and a look-up is cheaper than a power


class GrowingDiscount(SubtractiveDiscount):
    """D(c) is D1, D2, and from 3 on offset + scale * c**exponent; always within 0 and c."""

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
    """Offset and scale are strongly coupled, so tuning moves D(3) and D(30) - D(3) instead."""
    scale = rise_to_30 / (30**exponent - 3**exponent)
    return at_3 - scale * 3**exponent, scale
