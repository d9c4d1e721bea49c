"""Replace many numbers by a few levels, with the least weighted squared error (Lloyd 1982)."""

import numpy as np

from ngramtools.core.arrays import Bytes, Floats, Indices, ratio
from ngramtools.core.threads import chunks

_BINS = 1 << 13  # the levels are fitted to a histogram, so the time hardly depends on the count
_ROUNDS = 30


def quantise(values: Floats, weights: Floats, bits: int) -> tuple[Bytes, Floats]:
    """Return each value's code of at most 8 bits, and the 2**bits levels in rising order."""
    count, parts = 1 << bits, chunks(len(values))
    low, high = (float(values.min()), float(values.max())) if parts else (0, 0)
    codes = np.zeros(len(values), np.uint8)
    if low == high:
        return codes, np.full(count, low)
    masses, edges = np.zeros(_BINS), np.linspace(low, high, _BINS + 1)

    def bins_of(part: slice) -> Indices:
        bins = (values[part].astype(np.float64) - low) * (_BINS / (high - low))
        return np.asarray(np.minimum(bins, _BINS - 1), np.int64)

    for part in parts:
        masses += np.bincount(bins_of(part), weights[part], _BINS)
    centres = (edges[:-1] + edges[1:]) / 2
    # The best levels are as dense as the cube root of the values' density, so the search starts so.
    density = np.cumsum(np.cbrt(masses + masses.mean() * 1e-6))
    levels = np.interp((np.arange(count) + 0.5) / count * density[-1], density, centres)
    for _ in range(_ROUNDS):
        nearest = np.searchsorted((levels[:-1] + levels[1:]) / 2, centres)
        totals = np.bincount(nearest, masses, count)
        means = ratio(np.bincount(nearest, masses * centres, count), totals)
        levels = np.where(totals > 0, means, levels)
    code_of_bin = np.searchsorted((levels[:-1] + levels[1:]) / 2, centres).astype(np.uint8)
    for part in parts:
        codes[part] = code_of_bin[bins_of(part)]
    return codes, levels
