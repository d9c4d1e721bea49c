"""Merge runs into shards, as an external sort does.

A run is the counts of one piece of input, in the table's order. Samples of the runs' histories
decide the cuts. Each shard then takes its range from every run, and sums equal n-grams.
"""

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
    """What a task reports of the run that it saved. The unigrams are here, not in the file."""

    name: str
    words: Ids  # the ids of the stored unigrams
    unigrams: Numbers  # their counts
    samples: list[Ids]  # the histories of evenly spaced n-grams, the newest word first


class Runs(NamedTuple):
    """All the runs, with their unigram counts summed over the whole vocabulary."""

    names: list[str]
    unigrams: Numbers
    stored: Mask
    samples: list[Ids]


def save_run(folder: Folder, name: str, counts: Counts, step: int) -> Run:
    """Save the counts of a piece, and sample the history of one n-gram in every `step`."""
    folder.save_counts(name, counts)
    table = counts.table
    words = counts.stored_rows(1)
    draw = random.Random(name)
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
        found.unigrams[words] = sum_into_rows(rows, both, len(words))
        found.stored[words] = True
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
            n = length + 1
            rows = table.ngrams[n].rows_of(parents)
            self.ngrams[n] = rows_under(table.ngrams[n], parents, rows)
            self.values[n] = counts.values[n][rows].copy()
            if n in counts.stored:
                self.stored[n] = counts.stored[n][rows].copy()
        self.size = sum(map(len, self.values.values()))


def _merged(
    slices: Sequence[_Slice], vocabulary: Vocabulary, order: int, dtype: np.dtype[Any]
) -> Counts:
    """Sum the slices into one table, level by level, so that no n-gram is spelt out.

    The slices are emptied on the way, to free their memory.
    """
    size = parent_count = len(vocabulary)
    new_rows = [each.first_words for each in slices]

    def join(pairs: Sequence[tuple[Ids, Ids]]) -> tuple[Level, Ids]:
        parents = np.concatenate(
            [take(rows, old_rows) for rows, (old_rows, _) in zip(new_rows, pairs, strict=True)]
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
            new_rows = np.split(rows, ends[1:-1])
            parent_count = len(histories[n - 1])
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
    """Merge one shard's range of every run, and save it as the shard's table.

    Every run brings all its n-grams of a shared history, so the slices can exceed `most_rows`.
    Whenever they do, those gathered so far are merged into one.
    """
    folder, order = shards.folder, shards.order
    vocabulary = folder.vocabulary()
    slices: list[_Slice] = []
    room = most_rows
    for name in runs if order > 1 else ():
        if room < 0:
            counts = _merged(slices, vocabulary, order, dtype)
            slices = [_Slice(counts, shards.cuts.histories(counts.table, shard))]
            # Some room is always granted, or a full shard would be merged anew for each run.
            room = max(most_rows - slices[0].size, most_rows // 4)
        counts = folder.load_counts(name, order)
        slices.append(_Slice(counts, shards.cuts.histories(counts.table, shard)))
        room -= slices[-1].size
    folder.save_counts(shards.file("table", shard), _merged(slices, vocabulary, order, dtype))


def merge_runs(
    workers: Workers, folder: Folder, name: str, runs: Runs, order: int, shard_rows: int
) -> ShardedCounts:
    """Merge the runs into shards of about `shard_rows` n-grams, and delete the runs."""
    cuts = Cuts.of_samples(runs.samples, order, shard_rows, workers.least_tasks)
    shards = Shards(folder, name, order, cuts)
    folder.save(shards.file("unigrams"), {"values.1": runs.unigrams, "stored.1": runs.stored})
    most_rows = shard_rows * 5 // 4  # the cuts come from a sample, so shards vary in size
    merge = partial(_merge_shard, shards, runs.names, runs.unigrams.dtype, most_rows)
    list(workers.map("merging", merge, range(len(shards.cuts))))
    folder.discard(runs.names)
    return ShardedCounts(workers, shards, shard_rows)
