"""Counts in shards on disk. A loaded shard is ordinary `Counts`, so estimation knows no shards."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Mask, Numbers
from ngramtools.core.counts import Counts
from ngramtools.estimation.cutoffs import Estimate
from ngramtools.estimation.kneser_ney import use_continuation_counts
from ngramtools.sharding.cuts import Cuts, Key
from ngramtools.sharding.folder import Folder, adopt_counts, count_arrays
from ngramtools.sharding.store import CountStore, ModelOnDisk, Result
from ngramtools.sharding.workers import Workers
from ngramtools.streams.outputs import Output


class Shards(NamedTuple):
    """All that a task needs to find a shard."""

    folder: Folder
    name: str
    order: int
    cuts: Cuts
    continued: Sequence[int] = ()  # the orders that have continuation counts
    has_meta_counts: bool = False

    def file(self, kind: str, shard: int = 0) -> str:
        return f"{self.name}-{kind}-{shard}"

    def files(self, kind: str) -> list[str]:
        return [self.file(kind, shard) for shard in range(len(self.cuts))]

    def file_of_history(self, key: Key) -> str:
        return self.file(hashlib.blake2b(repr(key).encode(), digest_size=16).hexdigest())

    def shared(self, counts: Counts, shard: int, orders: Sequence[int]) -> dict[Key, slice]:
        """With either neighbour."""
        both = self.cuts.shared(counts.table, shard) | self.foreign(counts, shard)
        return {key: rows for key, rows in both.items() if len(key) + 1 in orders}

    def foreign(self, counts: Counts, shard: int) -> dict[Key, slice]:
        """The histories that a later shard owns. Their n-grams come last."""
        return self.cuts.shared(counts.table, shard + 1)

    def table(self, shard: int) -> Counts:
        return self.folder.load_counts(self.file("table", shard), self.order)

    def load(self, shard: int) -> Counts:
        """With the whole counts of the histories that it shares."""
        counts, load = self.table(shard), self.folder.load
        adopt_counts(counts, load(self.file("unigrams")))
        if self.has_meta_counts:
            counts.meta_counts = load(self.file("meta"))["counts"]
        if self.continued:
            adopt_counts(counts, load(self.file("continued", shard)))
        for key, rows in self.shared(counts, shard, self.continued).items():
            whole, n = load(self.file_of_history(key)), len(key) + 1
            counts.values[n][rows] = whole["values"]
            if not whole["stored"].all() or n in counts.stored:
                _stored(counts, n)[rows] = whole["stored"]
        return counts

    def load_own(self, shard: int) -> Counts:
        counts = self.load(shard)
        for key, rows in self.foreign(counts, shard).items():
            counts.values[len(key) + 1][rows], _stored(counts, len(key) + 1)[rows] = 0, False
        return counts


def _stored(counts: Counts, order: int) -> Mask:
    if order not in counts.stored:
        counts.stored[order] = np.ones(len(counts.values[order]), np.bool_)
    return counts.stored[order]


def _apply(shards: Shards, function: Callable[[Counts], Result], shard: int) -> Result:
    return function(shards.load_own(shard))


class _Share(NamedTuple):
    """One shard's part of the continuation counts after a shared history."""

    values: Numbers
    stored: Mask
    is_last: bool


def _continue(
    shards: Shards, orders: Sequence[int], events: Mask, stored_only: bool, shard: int
) -> dict[Key, _Share]:
    """Only what the shard owns adds to a count, so the parts sum to the whole."""
    counts = shards.load(shard)
    foreign = shards.foreign(counts, shard)
    first_foreign = {len(key) + 1: rows.start for key, rows in foreign.items()}
    for n in orders:
        if n in first_foreign:
            counts.values[n][first_foreign[n] :] = 0
        use_continuation_counts(counts, n, events, stored_only, first_foreign.get(n + 1))
    shards.folder.save(shards.file("continued", shard), count_arrays(counts, orders))
    return {
        key: _Share(
            counts.values[n][rows].copy(), _stored(counts, n)[rows].copy(), key not in foreign
        )
        for key, rows in shards.shared(counts, shard, orders).items()
        for n in [len(key) + 1]
    }


class ShardedCounts(CountStore):
    def __init__(self, workers: Workers, shards: Shards, shard_rows: int) -> None:
        self.workers, self.shards, self._shard_rows = workers, shards, shard_rows
        self.vocabulary, self.order = shards.folder.vocabulary(), shards.order
        self._indices = range(len(shards.cuts))

    def map(self, function: Callable[[Counts], Result]) -> Iterator[Result]:
        return self.workers.map("scanning", partial(_apply, self.shards, function), self._indices)

    def use_meta_counts(self, meta_counts: Floats) -> None:
        self.shards.folder.save(self.shards.file("meta"), {"counts": meta_counts})
        self.shards = self.shards._replace(has_meta_counts=True)

    def use_continuation_counts(
        self, orders: Sequence[int], events: Mask, stored_only: bool
    ) -> None:
        step = partial(_continue, self.shards, orders, events, stored_only)
        unfinished: dict[Key, tuple[Numbers, Mask]] = {}
        for shares in self.workers.map("continuations", step, self._indices) if orders else ():
            for key, (values, stored, is_last) in shares.items():
                if before := unfinished.pop(key, None):
                    values, stored = values + before[0], stored | before[1]
                if is_last:
                    name = self.shards.file_of_history(key)
                    self.shards.folder.save(name, {"values": values, "stored": stored})
                else:
                    unfinished[key] = values, stored
        self.shards = self.shards._replace(continued=orders)

    def estimate(self, estimator: Callable[[Counts], Estimate]) -> ModelOnDisk:
        from ngramtools.sharding.sharded_model import ShardedModel

        return ShardedModel(self.workers, self.shards, estimator)

    def write(self, orders: Sequence[int], output: Output, sort: bool) -> None:
        from ngramtools.sharding.counts_writer import write_in_table_order, write_sorted

        orders = [n for n in orders if n <= self.order]
        if sort and orders:
            write_sorted(self.workers, self.shards, orders, self._shard_rows, output)
        else:
            write_in_table_order(self.workers, self.shards, orders, output)

    def close(self) -> None:
        self.shards.folder.discard([*self.shards.files("table"), *self.shards.files("continued")])
