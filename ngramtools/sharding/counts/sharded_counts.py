"""The count store whose counts are shards on disk."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from ngramtools.core.arrays import Floats, Mask, Numbers
from ngramtools.core.counts import Counts
from ngramtools.estimation.cutoffs import Estimate
from ngramtools.estimation.kneser_ney import use_continuation_counts
from ngramtools.sharding.counts.counts_writer import write_in_table_order, write_sorted
from ngramtools.sharding.counts.store import CountStore, Result
from ngramtools.sharding.cuts import Key
from ngramtools.sharding.folder import count_arrays
from ngramtools.sharding.models.sharded_model import ShardedModel
from ngramtools.sharding.models.store import ModelStore
from ngramtools.sharding.shards import Shards, stored_mask
from ngramtools.sharding.workers import Workers
from ngramtools.streams.outputs import Output


def _apply(shards: Shards, function: Callable[[Counts], Result], shard: int) -> Result:
    return function(shards.load_own(shard))


def _estimate(shards: Shards, estimator: Callable[[Counts], Estimate], shard: int) -> Estimate:
    return estimator(shards.load(shard))


class _Share(NamedTuple):
    """One shard's part of the continuation counts after a shared history."""

    values: Numbers
    stored: Mask
    is_last: bool


def _continue(
    shards: Shards, orders: Sequence[int], events: Mask, stored_only: bool, shard: int
) -> dict[Key, _Share]:
    """Save a shard's continuation counts, and return its parts of those after shared histories.

    Only n-grams that the shard owns add to a count, so the shards' parts sum to the whole.
    """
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
            counts.values[n][rows].copy(), stored_mask(counts, n)[rows].copy(), key not in foreign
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

    def copy(self) -> CountStore:
        return ShardedCounts(self.workers, self.shards, self._shard_rows)

    def use_meta_counts(self, meta_counts: Floats) -> None:
        self.shards.folder.save(self.shards.file("meta"), {"counts": meta_counts})
        self.shards = self.shards._replace(has_meta_counts=True)

    def use_cutoffs(self, least: Mapping[int, float]) -> None:
        self.shards = self.shards._replace(cutoffs=least)

    def use_continuation_counts(
        self, orders: Sequence[int], events: Mask, stored_only: bool
    ) -> None:
        """Count continuations in each shard, and sum the parts for each shared history."""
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

    def estimate(self, estimator: Callable[[Counts], Estimate]) -> ModelStore:
        return ShardedModel(self.workers, self.shards, partial(_estimate, self.shards, estimator))

    def write(self, orders: Sequence[int], output: Output, sort: bool) -> None:
        orders = [n for n in orders if n <= self.order]
        if sort and orders:
            write_sorted(self.workers, self.shards, orders, self._shard_rows, output)
        else:
            write_in_table_order(self.workers, self.shards, orders, output)

    def close(self) -> None:
        self.shards.folder.discard([*self.shards.files("table"), *self.shards.files("continued")])
