"""Replace many numbers by a few levels, with the least weighted squared error (Lloyd 1982)."""

import numpy as np

from ngramtools.core.arrays import Floats, Ids, ratio

_BINS = 1 << 13  # the levels are fitted to a histogram, so the time hardly depends on the count
_ROUNDS = 30


def quantise(values: Floats, weights: Floats, bits: int) -> tuple[Ids, Floats]:
    """Return each value's code, and the 2**bits levels in rising order."""
    count = 1 << bits
    if not len(values) or values.min() == values.max():
        return np.zeros(len(values), np.uint32), np.full(count, values.sum() / max(len(values), 1))
    masses, edges = np.histogram(values, _BINS, (values.min(), values.max()), weights=weights)
    centres = (edges[:-1] + edges[1:]) / 2
    # The best levels are as dense as the cube root of the values' density, so the search starts so.
    density = np.cumsum(np.cbrt(masses + masses.mean() * 1e-6))
    levels = np.interp((np.arange(count) + 0.5) / count * density[-1], density, centres)
    for _ in range(_ROUNDS):
        nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, centres)
        totals = np.bincount(nearest, masses, count)
        means = ratio(np.bincount(nearest, masses * centres, count), totals)
        levels = np.where(totals > 0, means, levels)
    return np.searchsorted((levels[:-1] + levels[1:]) / 2, values).astype(np.uint32), levels
