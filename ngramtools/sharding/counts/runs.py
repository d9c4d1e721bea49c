"""From runs, which are the counts of pieces, to shards, which are ranges of all the runs."""

import random
from collections.abc import Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ngramtools.core.arrays import Ids, Mask, Numbers, offsets_of, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.counting.from_rows import sum_into_rows
from ngramtools.sharding.counts.sharded_counts import ShardedCounts
from ngramtools.sharding.cuts import Cuts
from ngramtools.sharding.folder import Folder
from ngramtools.sharding.shards import Shards
from ngramtools.sharding.workers import Workers


class Run(NamedTuple):
    name: str
    words: Ids  # those that are stored
    unigrams: Numbers
    samples: list[Ids]  # the histories of evenly spaced n-grams, the newest word first


class Runs(NamedTuple):
    names: list[str]
    unigrams: Numbers
    stored: Mask
    samples: list[Ids]


def save_run(folder: Folder, name: str, counts: Counts, step: int) -> Run:
    folder.save_counts(name, counts)
    table, words, draw = counts.table, counts.stored_rows(1), random.Random(name)
    samples = [
        table.spell(n, np.arange(draw.randrange(step), len(level), step, dtype=np.uint32))[-2::-1]
        for n, level in table.ngrams.items()
        if n > 1
    ]
    return Run(name, words, take(counts.values[1], words), samples)


def gather_runs(runs: Iterable[Run], word_count: int, dtype: np.dtype[Any]) -> Runs:
    found = Runs([], np.zeros(word_count, dtype), np.zeros(word_count, np.bool_), [])
    for name, words, unigrams, samples in runs:
        both = np.concatenate([found.unigrams[words], unigrams], dtype=dtype)
        rows = np.tile(np.arange(len(words), dtype=np.uint32), 2)
        found.unigrams[words], found.stored[words] = sum_into_rows(rows, both, len(words)), True
        found.names.append(name)
        found.samples.extend(samples)
    return found


class _Slice:
    """A copy of some rows of a run. Parents are counted from the first of the slice."""

    def __init__(self, counts: Counts, histories: dict[int, slice]) -> None:
        def rows_under(level: Level, parents: slice, rows: slice) -> tuple[Ids, Ids]:
            return level.parents(rows) - np.uint32(parents.start), level.words[rows].copy()

        table = counts.table
        self.first_words = np.arange(histories[1].start, histories[1].stop, dtype=np.uint32)
        self.histories = {
            k: rows_under(table.histories[k], histories[k - 1], histories[k])
            for k in histories
            if k > 1
        }
        self.ngrams, self.values, self.stored = {}, {}, {}
        for length, parents in histories.items():
            n, rows = length + 1, table.ngrams[length + 1].rows_of(parents)
            self.ngrams[n] = rows_under(table.ngrams[n], parents, rows)
            self.values[n] = counts.values[n][rows].copy()
            if n in counts.stored:
                self.stored[n] = counts.stored[n][rows].copy()
        self.size = sum(map(len, self.values.values()))


def _merged(
    slices: Sequence[_Slice], vocabulary: Vocabulary, order: int, dtype: np.dtype[Any]
) -> Counts:
    """Level by level, so that no n-gram is spelt out. It empties the slices."""
    size = parent_count = len(vocabulary)
    new_rows = [each.first_words for each in slices]

    def join(pairs: Sequence[tuple[Ids, Ids]]) -> tuple[Level, Ids]:
        parents = np.concatenate(
            [take(rows, own) for rows, (own, _) in zip(new_rows, pairs, strict=True)]
        )
        level, [rows] = group_pairs(
            [(parents, np.concatenate([each[1] for each in pairs]))], parent_count, size
        )
        return level, rows

    histories, ngrams, values, stored = {}, {}, {}, {}
    for n in range(2, order + 1):
        if n > 2:
            ends = offsets_of(np.array([len(each.histories[n - 1][0]) for each in slices]))
            histories[n - 1], rows = join([each.histories.pop(n - 1) for each in slices])
            new_rows, parent_count = np.split(rows, ends[1:-1]), len(histories[n - 1])
        ngrams[n], rows = join([each.ngrams.pop(n) for each in slices])
        if any(n in each.stored for each in slices):
            flags = [each.stored.get(n, np.ones(len(each.values[n]), np.bool_)) for each in slices]
            stored[n] = np.zeros(len(ngrams[n]), np.bool_)
            stored[n][rows[np.concatenate(flags)]] = True
        every = np.concatenate([each.values.pop(n) for each in slices], dtype=dtype)
        values[n] = sum_into_rows(rows, every, len(ngrams[n]))
    return Counts(vocabulary, NgramTable(size, histories, ngrams), values, stored)


def _merge_shard(
    shards: Shards, runs: Sequence[str], dtype: np.dtype[Any], most_rows: int, shard: int
) -> None:
    """Every run brings all the n-grams of a shared history, so this may take several rounds."""
    folder, vocabulary, order = shards.folder, shards.folder.vocabulary(), shards.order
    slices: list[_Slice] = []
    room = most_rows
    for name in runs if order > 1 else ():
        if room < 0:
            counts = _merged(slices, vocabulary, order, dtype)
            slices = [_Slice(counts, shards.cuts.histories(counts.table, shard))]
            room = max(most_rows - slices[0].size, most_rows // 4)
        counts = folder.load_counts(name, order)
        slices.append(_Slice(counts, shards.cuts.histories(counts.table, shard)))
        room -= slices[-1].size
    folder.save_counts(shards.file("table", shard), _merged(slices, vocabulary, order, dtype))


def merge_runs(
    workers: Workers, folder: Folder, name: str, runs: Runs, order: int, shard_rows: int
) -> ShardedCounts:
    cuts = Cuts.of_samples(runs.samples, order, shard_rows, workers.least_tasks)
    shards = Shards(folder, name, order, cuts)
    folder.save(shards.file("unigrams"), {"values.1": runs.unigrams, "stored.1": runs.stored})
    merge = partial(_merge_shard, shards, runs.names, runs.unigrams.dtype, shard_rows * 5 // 4)
    list(workers.map("merging", merge, range(len(shards.cuts))))
    folder.discard(runs.names)
    return ShardedCounts(workers, shards, shard_rows)
