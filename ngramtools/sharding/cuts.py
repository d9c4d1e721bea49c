"""Where one shard ends and the next begins.

Read backwards, histories sort as the table does. A cut is a history of full length, and a shard
holds all from one cut up to the next, so even the histories that end in one word can be split. The
shorter histories that a cut ends in are shared: each shard that they reach has all their n-grams,
and the last of these owns them. The empty history of the unigrams is shared by all.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, ranges
from ngramtools.core.table import NgramTable, Spelt
from ngramtools.kernels.tables.sorting import count_keys_up_to

Key = tuple[int, ...]  # the newest word first
_SAMPLES_PER_SHARD = 400


class Place(NamedTuple):
    """Where a cut falls among the histories of one length."""

    row: int  # the first history that is not below the cut
    is_shared: bool  # the shards on both sides of the cut hold that history


def places(table: NgramTable, cut: Key) -> dict[int, Place]:
    """Find where a cut falls among the table's histories, for each length of history."""
    found = {}
    row = 0
    matches = True  # the table has the cut's newest words, as far as they were sought
    for length, level in table.histories.items():
        parent, row = row, int(level.starts[row])
        if matches:
            words = level.words[row : level.starts[parent + 1]]
            place = int(words.searchsorted(np.uint32(cut[length - 1])))
            row += place
            matches = place < len(words) and words[place] == cut[length - 1]
        found[length] = Place(row, bool(matches) and length < table.order - 1)
    return found


def sample_step(shard_rows: int) -> int:
    """Return how many n-grams one sample stands for, when shards have `shard_rows` rows."""
    return max(1, shard_rows // _SAMPLES_PER_SHARD)


def evenly_spaced(samples: Sequence[Ids], width: int, every: int) -> Ids:
    """Sort the sampled keys and pick one in `every`, leaving out repeats.

    Each array of samples has a key in each column, and short keys are padded with zeros. The result
    has the shape (keys, width).
    """
    padded = [np.pad(each, ((0, width - len(each)), (0, 0))) for each in samples]
    keys = np.hstack([np.zeros((width, 0), np.uint32), *padded])
    if not keys.size:
        return keys.T[:0].copy()
    chosen: Ids = np.unique(keys[:, np.lexsort(keys[::-1])[every::every]].T, axis=0)
    return np.ascontiguousarray(chosen)


class Cuts:
    """The boundaries between shards: ascending keys, in an array of shape (cuts, order - 1)."""

    def __init__(self, keys: Ids) -> None:
        self._keys = keys

    @classmethod
    def of_samples(cls, samples: Sequence[Ids], order: int, rows: int, least_count: int) -> "Cuts":
        """Choose cuts for shards of about `rows` n-grams, or fewer to get `least_count` shards.

        `samples` hold the history of one n-gram in every `sample_step(rows)`, newest word first.
        """
        share = sum(each.shape[1] for each in samples) // least_count + 1
        return cls(evenly_spaced(samples, order - 1, min(rows // sample_step(rows), share)))

    def __len__(self) -> int:
        """Return the number of shards."""
        return len(self._keys) + 1

    def before(self, shard: int) -> Key | None:
        """Return the cut at which a shard begins, or None for the first and beyond the last."""
        return tuple(self._keys[shard - 1].tolist()) if 0 < shard < len(self) else None

    def histories(self, table: NgramTable, shard: int) -> dict[int, slice]:
        """Return the rows of the table's histories that the shard holds, by their length."""
        lower, upper = (cut and places(table, cut) for cut in map(self.before, (shard, shard + 1)))
        return {
            length: slice(
                lower[length].row if lower else 0, sum(upper[length]) if upper else len(level)
            )
            for length, level in table.histories.items()
        }

    def shared(self, table: NgramTable, shard: int) -> dict[Key, slice]:
        """Map each history that the shard shares with the one before to its n-grams' rows."""
        if (cut := self.before(shard)) is None:
            return {}
        return {(): slice(0, table.vocabulary_size)} | {
            cut[:length]: table.ngrams[length + 1].rows_of(slice(row, row + 1))
            for length, (row, is_shared) in places(table, cut).items()
            if is_shared
        }

    def owners(self, ngrams: Spelt) -> Ids:
        """Return for each n-gram the shard that owns its history."""
        return count_keys_up_to(
            self._keys, np.ascontiguousarray(ngrams[-2::-1][: len(ngrams) - 1]), NO_ROW
        )

    def holders(self, histories: Spelt) -> tuple[Ids, Ids]:
        """Pair each history with every shard that holds it.

        Return two arrays of equal length: the histories' indices, which ascend, and the shards.
        """
        keys = np.ascontiguousarray(histories[::-1])
        last = count_keys_up_to(self._keys, keys, NO_ROW)
        # With 1 added to every id, a padding of 0 sorts before all cuts that end in the history.
        first = count_keys_up_to(self._keys + np.uint32(1), keys + np.uint32(1), 0)
        sizes = (last - first).astype(np.int64) + 1
        indices = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
        return indices, ranges(first.astype(np.int64), sizes).astype(np.uint32)
