"""Polynomial discounts (Schütze 2011), which take a power of each count."""

import numpy as np

from ngramtools.core.arrays import Floats
from ngramtools.estimation.discounts import SubtractiveDiscount
from ngramtools.estimation.kneser_ney import KneserNeyDiscount

_FIRST_ADDED_COUNT = 4  # POLKN leaves the counts up to 3 with their Kneser-Ney discounts


class PolynomialDiscount(SubtractiveDiscount):
    """D(c) = scale * c**exponent, but at most c. This is the paper's POL0.

    With a `base`, the power is added to that Kneser-Ney discount for larger counts, which is POLKN.
    """

    def __init__(
        self, scale: float, exponent: float, base: KneserNeyDiscount | None = None
    ) -> None:
        self.scale = scale
        self.exponent = exponent
        self.base = base
        self.parameters = (scale, exponent, *(base.parameters if base else ()))

    def amounts(self, counts: Floats) -> Floats:
        amounts = self.scale * counts**self.exponent
        if self.base:
            amounts = self.base.amounts(counts) + amounts * (counts >= _FIRST_ADDED_COUNT)
        return np.minimum(amounts, counts)
