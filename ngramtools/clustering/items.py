"""Which words or bigrams are clustered: the base set."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Mask
from ngramtools.core.counts import Counts
from ngramtools.core.vocabulary import END, START, UNKNOWN


class Items(NamedTuple):
    """N-grams of one order, the most frequent first."""

    order: int
    rows: Ids

    def labels(self, counts: Counts, classes: Ids, missing: int = NO_ROW) -> Ids:
        """For each row of the table, the class of the item that it is."""
        labels = np.full(len(counts.values[self.order]), missing, np.uint32)
        labels[self.rows] = classes
        return labels

    def numbers(self, counts: Counts, missing: int = NO_ROW) -> Ids:
        return self.labels(counts, np.arange(len(self.rows), dtype=np.uint32), missing)


def ends_sentence(counts: Counts, order: int) -> Mask:
    found: Mask = counts.table.ngrams[order].words == counts.vocabulary.id(END)
    return found


def base_set(
    counts: Counts,
    order: int,
    min_count: float = 1,
    size: int | None = None,
    excluded: Mask | None = None,
) -> Items:
    """The most frequent items. Equal counts go by byte order, with <s> and <unk> first.

    `excluded` defaults to the sentence markers, or to the bigrams that end in </s>.
    """
    vocabulary, values = counts.vocabulary, counts.values[order]
    if excluded is None:
        excluded = vocabulary.mask([START, END]) if order == 1 else ends_sentence(counts, order)
    rows = np.flatnonzero((values >= min_count) & (values > 0) & ~excluded).astype(np.uint32)
    if size is not None and size < len(rows):
        rows = rows[values[rows] >= np.partition(values[rows], -size)[-size]]
    ranks = np.arange(len(vocabulary)) - len(vocabulary) * vocabulary.mask([START, UNKNOWN])
    keys = [ranks[words] for words in counts.table.spell(order, rows)[::-1]]
    return Items(order, rows[np.lexsort([*keys, -values[rows].astype(np.float64)])][:size])
