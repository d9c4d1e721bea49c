"""The 17 strata of Schütze and Walsh (2011): tokens by how well training knew them."""

import numpy as np

from ngramtools.core.arrays import Indices, Numbers, take
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.counts import Counts
from ngramtools.core.vocabulary import END, START
from ngramtools.models.interface import Queries

FREQUENT_WORD = 10
_TRIGRAM_BOUNDS = (1, 2, 3, 5, 10)
_COLUMNS = [("<10", "0"), ("<10", ">0")]
_COLUMNS += [(">=10", count) for count in ("0", "1", "2", "3-4", "5-9", ">=10")]
# For each stratum: the history's length, the word's count and the trigram's count.
STRATA = [("0", "any", "any")] + [(length, *column) for length in "12" for column in _COLUMNS]


def strata(counts: Counts, queries: Queries, min_count: int) -> Indices:
    """Each token's stratum, from 0. A history counts if it was seen `min_count` times."""
    older, newer, words = queries.earlier(2), queries.earlier(1), queries.words

    def count(*columns: Numbers) -> Numbers:
        return take(counts.values[len(columns)], counts.table.find(np.array(columns)))

    start, end = counts.vocabulary.id(START), counts.vocabulary.id(END)
    lengths = np.where(count(older, newer) >= min_count, 2, count(newer) >= min_count)
    lengths[newer == end] = 0
    lengths[(newer == start) & (lengths == 0)] = 1
    whole = np.where(older == BOUNDARY, count(newer, words), count(older, newer, words))
    by_count = 2 + np.searchsorted(_TRIGRAM_BOUNDS, whole, "right")
    columns = np.where(count(words) < FREQUENT_WORD, whole > 0, by_count)
    return np.where(lengths == 0, 0, 1 + (lengths - 1) * len(_COLUMNS) + columns)
