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
    """Of a cut among the histories of one length."""

    row: int  # the first that is not below the cut
    is_shared: bool


def places(table: NgramTable, cut: Key) -> dict[int, Place]:
    found, row, matches = {}, 0, True
    for length, level in table.histories.items():
        parent, row = row, int(level.starts[row])
        if matches:
            words = level.words[row : level.starts[parent + 1]]
            place = int(words.searchsorted(np.uint32(cut[length - 1])))
            row, matches = row + place, place < len(words) and words[place] == cut[length - 1]
        found[length] = Place(row, bool(matches) and length < table.order - 1)
    return found


def sample_step(shard_rows: int) -> int:
    return max(1, shard_rows // _SAMPLES_PER_SHARD)


def evenly_spaced(samples: Sequence[Ids], width: int, every: int) -> Ids:
    """Distinct keys, one to a row, from samples with one to a column. Short ones end in zeros."""
    padded = [np.pad(each, ((0, width - len(each)), (0, 0))) for each in samples]
    keys = np.hstack([np.zeros((width, 0), np.uint32), *padded])
    if not keys.size:
        return keys.T[:0].copy()
    chosen: Ids = np.unique(keys[:, np.lexsort(keys[::-1])[every::every]].T, axis=0)
    return np.ascontiguousarray(chosen)


class Cuts:
    def __init__(self, keys: Ids) -> None:
        self._keys = keys

    @classmethod
    def of_samples(cls, samples: Sequence[Ids], order: int, rows: int, least_count: int) -> "Cuts":
        """For shards of so many rows, from the history of one n-gram every `sample_step`."""
        share = sum(each.shape[1] for each in samples) // least_count + 1
        return cls(evenly_spaced(samples, order - 1, min(rows // sample_step(rows), share)))

    def __len__(self) -> int:
        """The number of shards."""
        return len(self._keys) + 1

    def before(self, shard: int) -> Key | None:
        """None before the first shard, and after the last."""
        return tuple(self._keys[shard - 1].tolist()) if 0 < shard < len(self) else None

    def histories(self, table: NgramTable, shard: int) -> dict[int, slice]:
        """By length, the rows that the shard holds."""
        lower, upper = (cut and places(table, cut) for cut in map(self.before, (shard, shard + 1)))
        return {
            length: slice(
                lower[length].row if lower else 0, sum(upper[length]) if upper else len(level)
            )
            for length, level in table.histories.items()
        }

    def shared(self, table: NgramTable, shard: int) -> dict[Key, slice]:
        """The histories that this shard shares with the one before, and their n-grams' rows."""
        if (cut := self.before(shard)) is None:
            return {}
        return {(): slice(0, table.vocabulary_size)} | {
            cut[:length]: table.ngrams[length + 1].rows_of(slice(row, row + 1))
            for length, (row, is_shared) in places(table, cut).items()
            if is_shared
        }

    def owners(self, ngrams: Spelt) -> Ids:
        return count_keys_up_to(
            self._keys, np.ascontiguousarray(ngrams[-2::-1][: len(ngrams) - 1]), NO_ROW
        )

    def holders(self, histories: Spelt) -> tuple[Ids, Ids]:
        """Pairs of a history's index, and a shard that holds that history, ascending by index."""
        keys = np.ascontiguousarray(histories[::-1])
        last = count_keys_up_to(self._keys, keys, NO_ROW)
        first = count_keys_up_to(self._keys + np.uint32(1), keys + np.uint32(1), 0)
        sizes = (last - first).astype(np.int64) + 1
        indices = np.repeat(np.arange(len(sizes), dtype=np.uint32), sizes)
        return indices, ranges(first.astype(np.int64), sizes).astype(np.uint32)
