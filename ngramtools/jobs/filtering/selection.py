"""Decide which scores pass. Scores wait in files, so memory does not grow with their number.

The score of a given rank is found by radix selection. Each pass over the files counts one 16-bit
digit of the scores that match the digits found so far, and that fixes the next digit.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Mask, Numbers

BROKEN = math.inf  # in place of a score; NaN stands for a document that has none
_DIGIT_BITS = 16
_AT_ONCE = 1 << 18  # scores read from a file at a time
_TOP_BIT = np.uint64(1 << 63)


class Limits(NamedTuple):
    least: float | None = None
    most: float | None = None
    cut: float | None = None  # below it all pass, and of those equal to it, the first `ties`
    ties: int = 0

    def passing(self, scores: Floats) -> tuple[Mask, "Limits"]:
        """Return which scores pass, and the limits for later documents, less the ties used up."""
        passes = scores != BROKEN
        ties = self.ties
        if self.cut is not None:
            is_tied = scores == self.cut
            passes &= (scores < self.cut) | (is_tied & (np.cumsum(is_tied) <= ties))
            ties = max(ties - int(is_tied.sum()), 0)
        if self.least is not None:
            passes &= scores >= self.least
        if self.most is not None:
            passes &= scores <= self.most
        return passes, self._replace(ties=ties)


def stored_scores(paths: Sequence[str]) -> Iterator[Floats]:
    """Yield the finite scores in these files, a piece at a time."""
    for path in paths:
        with open(path, "rb") as file:
            while len(scores := np.fromfile(file, np.float64, _AT_ONCE)):
                yield scores[np.isfinite(scores)]


def _keys(scores: Floats) -> Numbers:
    """Map the scores to unsigned 64-bit integers that sort in the same order."""
    bits = (scores + 0.0).view(np.uint64)  # adding 0 turns -0 into 0
    return np.where(bits & _TOP_BIT, ~bits, bits | _TOP_BIT)


def score_at(rank: int, paths: Sequence[str]) -> tuple[float, int]:
    """Return the score of this rank, counted from 0 upwards, and how many scores are lower."""
    prefix = below = 0
    for shift in range(64 - _DIGIT_BITS, -1, -_DIGIT_BITS):
        counts = np.zeros(1 << _DIGIT_BITS, np.int64)
        for scores in stored_scores(paths):
            digits = (_keys(scores) >> np.uint64(shift)) - np.uint64(prefix << _DIGIT_BITS)
            found = np.bincount(digits[digits < len(counts)].astype(np.int64))
            counts[: len(found)] += found
        digit = int(np.searchsorted(np.cumsum(counts), rank - below, "right"))
        prefix = prefix << _DIGIT_BITS | digit
        below += int(counts[:digit].sum())
    # `prefix` is now the whole key. Undo the mapping of `_keys`.
    bits = prefix ^ 1 << 63 if prefix >> 63 else prefix ^ (1 << 64) - 1
    return float(np.array(bits, np.uint64).view(np.float64)), below


def best_share(share: float, limits: Limits, paths: Sequence[str]) -> list[Limits]:
    """Return limits for each file of scores, which together keep the lowest `share` of all."""
    kept = round(share * sum(map(len, stored_scores(paths))))
    cut, below = score_at(kept - 1, paths) if kept else (-math.inf, 0)
    by_file = []
    ties = kept - below
    for path in paths:
        by_file.append(limits._replace(cut=cut, ties=ties))
        ties = max(ties - sum(int((each == cut).sum()) for each in stored_scores([path])), 0)
    return by_file
