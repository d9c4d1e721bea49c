"""The words seen after a range of histories, which is all that a discount looks at."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Indices, Mask, Numbers, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import parent_chunks
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.kernels.tables.rows import sum_by


class Successors:
    """Rows of counts, each under one of some histories. Arrays run over the rows or the histories.

    For each row, `owners` has the index of its history and `counts` its count. `types` has the
    number of distinct events that the row stands for: 1 for an ordinary n-gram, 0 for one that ends
    in a non-event, and more for a row that sums up several words of the same count.
    """

    def __init__(self, owners: Ids, counts: Floats, types: Floats, history_count: int) -> None:
        self.owners = owners
        self.counts = counts
        self.types = types
        self.history_count = history_count

    def sum(self, values: Floats) -> Floats:
        """Add up a value for each row into a sum for each history."""
        return sum_by(self.owners, values, self.history_count)

    def spread(self, values: Floats) -> Floats:
        """Give each row the value of its history."""
        return take(values, self.owners)

    @cached_property
    def totals(self) -> Floats:
        """The total T of each history is the sum of the counts of the events after it."""
        return self.sum(self.counts * self.types)

    @cached_property
    def distinct(self) -> Floats:
        """The number m of each history says how many distinct events are stored after it."""
        return self.sum(self.types)


class TableSuccessors(Successors):
    """The rows of one order under consecutive histories of a table.

    `histories` and `rows` say where these lie in the table. `event_types` has 1.0 for each word
    that is an event, and 0.0 for the others.
    """

    def __init__(self, counts: Counts, order: int, histories: slice, event_types: Floats) -> None:
        level = counts.table.ngrams[order]
        self.order = order
        self.histories = histories
        self.rows = level.rows_of(histories)
        types = take(event_types, level.words[self.rows])
        if order in counts.stored:
            types *= counts.stored[order][self.rows]
        owners = level.parents(self.rows) - np.uint32(histories.start)
        values = counts.values[order][self.rows].astype(np.float64)
        super().__init__(owners, values, types, histories.stop - histories.start)
        self.is_event = types > 0
        if counts.meta_counts is not None and order > 1:
            # The row of the meta tag for count r says how many unnamed words have that count.
            stands_for = take(counts.meta_counts, level.words[self.rows])
            unnamed = stands_for > 0
            bare_totals = self.sum(values * (stands_for == 0))
            types[unnamed], values[unnamed] = values[unnamed], stands_for[unnamed]
            self.totals += bare_totals


def successor_ranges(counts: Counts, order: int) -> list[slice]:
    """Cut the histories of one order into ranges that are each one task for a thread."""
    return parent_chunks(counts.table.ngrams[order].starts)


def largest_total(counts: Counts, order: int, events: Mask) -> float:
    """Return the largest total of any history of this order."""
    event_types = events.astype(np.float64)

    def largest(histories: slice) -> float:
        return float(TableSuccessors(counts, order, histories, event_types).totals.max(initial=0))

    return max(parallel_map(largest, successor_ranges(counts, order)), default=0)


def counts_of_counts(counts: Counts, order: int, events: Mask, largest: int) -> Indices:
    """Return n_r for r = 0 to `largest`: how many n-grams of count r end in an event. n_0 is 0."""
    values = counts.values[order]
    words = counts.table.ngrams[order].words
    event_flags = events.astype(np.uint32)

    def tally(part: slice) -> Numbers:
        capped = np.minimum(values[part], min(largest + 1, np.iinfo(values.dtype).max))
        return np.bincount((capped * take(event_flags, words[part])).astype(np.int64))

    result = np.zeros(largest + 2, np.int64)  # the last place collects all larger counts
    tallies: Iterator[Numbers] = parallel_map(tally, chunks(len(values)))
    for found in tallies:
        result[1 : len(found)] += found[1:]
    if counts.meta_counts is not None:
        stands_for = take(counts.meta_counts, words)
        tags = (stands_for > 0) & (stands_for <= largest)
        np.add.at(result, stands_for[tags].astype(np.int64), values[tags].astype(np.int64))
    return result[:-1]
