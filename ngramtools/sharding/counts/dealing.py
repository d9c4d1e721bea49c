"""Deal a store's n-grams out into groups by one of their words, so that a task can take a group."""

import os
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Ids, Indices, Numbers, offsets_of, take
from ngramtools.core.counts import Counts
from ngramtools.core.table import Spelt
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.kernels.tables.sorting import tally
from ngramtools.sharding.array_store import ArrayStore
from ngramtools.sharding.counts.store import CountStore

_ROWS_PER_FILE = 1 << 20
LAST_WORD, WORD_BEFORE = -1, -2  # places in an n-gram


def _tally(counts: Counts) -> Ids:
    found = np.zeros((2, len(counts.vocabulary)), np.uint32)
    table = counts.table
    for n in table.orders[1:]:
        for part in chunks(len(counts.values[n]), _ROWS_PER_FILE):
            rows = np.flatnonzero(counts.values[n][part]).astype(np.uint32) + np.uint32(part.start)
            tally(take(table.ngrams[n].words, rows), found[LAST_WORD])
            for level in (table.ngrams[n], *(table.histories[k] for k in range(n - 1, 1, -1))):
                rows = level.parents_of(rows)
            tally(rows, found[WORD_BEFORE])
    return found


def ngrams_by_word(store: CountStore) -> Indices:
    """Count the n-grams above order 1 that have each word, at LAST_WORD and at WORD_BEFORE."""
    found = np.zeros((2, len(store.vocabulary)), np.int64)
    for part in store.map(_tally):
        found += part
    return found


def consecutive_groups(sizes: Numbers, most: int) -> Ids:
    """Number groups of neighbouring items from 0, so that a group has a size of about `most`.

    A group only exceeds twice that size if one item does.
    """
    ends = offsets_of(sizes)
    crosses = ends[1:] // most > ends[:-1] // most
    opens_group = crosses[:-1] | (sizes[1:] > most)
    return offsets_of(opens_group).astype(np.uint32)


class Dealt(NamedTuple):
    """N-grams that were dealt out. It can be sent to workers."""

    arrays: ArrayStore
    names: dict[int, list[str]]  # of the saved pieces, by order

    def ngrams(self, group: int) -> dict[int, tuple[Spelt, Numbers]]:
        """Return a group's n-grams and counts by order. One may come again, with the count 0."""
        received = ((n, self.arrays.receive(names, group)) for n, names in self.names.items())
        return {n: (np.array(columns[:-1]), columns[-1]) for n, columns in received}

    def discard(self) -> None:
        self.arrays.discard(name for names in self.names.values() for name in names)


class Dealing(NamedTuple):
    """A way to deal: by the group of the word at a place. NO_ROW leaves an n-gram out."""

    place: int
    groups: Ids
    group_count: int


def _deal(arrays: ArrayStore, ways: Sequence[Dealing], counts: Counts) -> list[tuple[int, str]]:
    """Save one part of a store in pieces, and return the order and the name of each."""
    prefix = f"dealt-{os.urandom(8).hex()}"

    def send(piece: tuple[int, slice]) -> tuple[int, str]:
        n, rows = piece
        name = f"{prefix}-{n}-{rows.start}"
        spelt = counts.table.spell(n, np.arange(rows.start, rows.stop, dtype=np.uint32))
        for place, groups, group_count in ways:
            columns = [*spelt, counts.values[n][rows]]
            arrays.send(f"{name}{place}", columns, take(groups, spelt[place]), group_count)
        return n, name

    pieces = [
        (n, rows)
        for n in counts.table.orders[1:]
        for rows in chunks(len(counts.values[n]), _ROWS_PER_FILE) or [slice(0, 0)]
    ]
    return list(parallel_map(send, pieces))


def deal(store: CountStore, arrays: ArrayStore, ways: Sequence[Dealing]) -> list[Dealt]:
    """Deal the n-grams above order 1 in each of these ways, whose places must differ."""
    pieces = [each for part in store.map(partial(_deal, arrays, ways)) for each in part]
    return [
        Dealt(
            arrays,
            {
                n: [f"{name}{way.place}" for order, name in pieces if order == n]
                for n in store.orders[1:]
            },
        )
        for way in ways
    ]
