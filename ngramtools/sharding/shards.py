"""Counts in shards on disk. A loaded shard is ordinary `Counts`, so estimation knows no shards."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Mask
from ngramtools.core.counts import Counts
from ngramtools.sharding.array_store import Arrays
from ngramtools.sharding.cuts import Cuts, Key
from ngramtools.sharding.folder import Folder, adopt_counts


class Shards(NamedTuple):
    """All that a task needs to find a shard."""

    folder: Folder
    name: str
    order: int
    cuts: Cuts
    continued: Sequence[int] = ()  # the orders that have continuation counts
    has_meta_counts: bool = False
    cutoffs: Mapping[int, float] = {}
    version: int = 0  # of the model's values, which pruning replaces

    def file(self, kind: str, shard: int = 0) -> str:
        return f"{self.name}-{kind}-{shard}"

    def files(self, kind: str) -> list[str]:
        return [self.file(kind, shard) for shard in range(len(self.cuts))]

    def values_file(self, order: int, shard: int) -> str:
        return self.file(f"order{order}-{self.version}", shard)

    def values(self, order: int, shard: int) -> Arrays:
        """Load one order of a sharded model. Rows that another shard owns are not listed.

        The arrays are the n-grams' `logprobs`; above order 1, the `backoffs` of their histories;
        and below the top order, the backoff `weights` of the n-grams that are histories themselves.
        """
        return self.folder.load(self.values_file(order, shard))

    def file_of_history(self, key: Key) -> str:
        """Name the file that holds the whole continuation counts after a shared history."""
        return self.file(hashlib.blake2b(repr(key).encode(), digest_size=16).hexdigest())

    def shared(self, counts: Counts, shard: int, orders: Sequence[int]) -> dict[Key, slice]:
        """Map each history shared with either neighbour to its n-grams' rows, for these orders."""
        both = self.cuts.shared(counts.table, shard) | self.foreign(counts, shard)
        return {key: rows for key, rows in both.items() if len(key) + 1 in orders}

    def foreign(self, counts: Counts, shard: int) -> dict[Key, slice]:
        """Map each history that a later shard owns to its n-grams' rows, which come last."""
        return self.cuts.shared(counts.table, shard + 1)

    def table(self, shard: int) -> Counts:
        """Load a shard's table, with any raw counts that were saved with it."""
        return self.folder.load_counts(self.file("table", shard), self.order)

    def load(self, shard: int) -> Counts:
        """Load a shard's counts, with the whole counts of the histories that it shares."""
        counts = self.table(shard)
        load = self.folder.load
        adopt_counts(counts, load(self.file("unigrams")))
        if self.has_meta_counts:
            counts.meta_counts = load(self.file("meta"))["counts"]
        counts.use_cutoffs(self.cutoffs)
        if self.continued:
            adopt_counts(counts, load(self.file("continued", shard)))
        for key, rows in self.shared(counts, shard, self.continued).items():
            whole = load(self.file_of_history(key))
            n = len(key) + 1
            counts.values[n][rows] = whole["values"]
            if not whole["stored"].all() or n in counts.stored:
                stored_mask(counts, n)[rows] = whole["stored"]
        return counts

    def load_own(self, shard: int) -> Counts:
        """Load a shard's counts, with the n-grams that a later shard owns zeroed and unstored."""
        counts = self.load(shard)
        for key, rows in self.foreign(counts, shard).items():
            n = len(key) + 1
            counts.values[n][rows] = 0
            stored_mask(counts, n)[rows] = False
        return counts


def stored_mask(counts: Counts, order: int) -> Mask:
    """Return the writable mask of an order's stored rows, adding a full one if there is none."""
    if order not in counts.stored:
        counts.stored[order] = np.ones(len(counts.values[order]), np.bool_)
    return counts.stored[order]
