"""Word errors of a recogniser's output, and whether one output really has fewer than another."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Indices

_MOST_STEPS = 2e9  # of the exact test; past that, its sum is as good as normal


class Edit(NamedTuple):
    kind: str  # replace, delete or insert
    in_reference: int
    in_output: int


def distance(reference: Sequence[Hashable], output: Sequence[Hashable]) -> int:
    from rapidfuzz.distance import Levenshtein

    return int(Levenshtein.distance(reference, output))


def edits(reference: Sequence[bytes], output: Sequence[bytes]) -> list[Edit]:
    """The fewest that turn the reference into the output."""
    from rapidfuzz.distance import Levenshtein

    numbers: dict[bytes, int] = {}  # the library would compare the words' hashes
    ids = (
        [numbers.setdefault(word, len(numbers)) for word in each] for each in (reference, output)
    )
    return [Edit(*each) for each in Levenshtein.editops(*ids).as_list()]


def paired_p_value(differences: Indices) -> float:
    """The chance of a sum as far from 0, if the sign of each difference were a coin's toss."""
    sizes, seen = np.sort(np.abs(differences[differences != 0])), abs(int(differences.sum()))
    total = int(sizes.sum())
    if not seen:
        return 1.0
    if total * len(sizes) > _MOST_STEPS:
        from math import erfc

        return erfc(seen / np.sqrt(2.0 * (sizes**2).sum()))
    chances = np.zeros(
        (total - seen) // 2 + 1
    )  # of each sum of the negative ones, as far as needed
    chances[0] = 1
    for size in sizes.tolist():
        chances[size:] += chances[:-size].copy()
        chances /= 2
    return min(2 * float(chances.sum()), 1.0)
