"""Polynomial discounts (Schütze 2011)."""

import numpy as np

from ngramtools.core.arrays import Floats
from ngramtools.estimation.discounts import SubtractiveDiscount
from ngramtools.estimation.kneser_ney import KneserNeyDiscount


class PolynomialDiscount(SubtractiveDiscount):
    """D(c) = scale * c**exponent, at most c (POL0).

    With a `base` it is added to that, for counts from 4 (POLKN).
    """

    def __init__(
        self, scale: float, exponent: float, base: KneserNeyDiscount | None = None
    ) -> None:
        self.scale, self.exponent, self.base = scale, exponent, base
        self.parameters = (scale, exponent, *(base.parameters if base else ()))

    def amounts(self, counts: Floats) -> Floats:
        amounts = self.scale * counts**self.exponent
        if self.base:
            amounts = self.base.amounts(counts) + amounts * (counts >= 4)
        return np.minimum(amounts, counts)
