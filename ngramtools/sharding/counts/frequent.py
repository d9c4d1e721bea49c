"""Gather the frequent n-grams of a store into memory, and choose cut-offs at which they fit."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import numpy as np

from ngramtools.core.arrays import Appender, Ids, Indices, Mask, Numbers, take
from ngramtools.core.counts import Counts
from ngramtools.core.table import Runs
from ngramtools.core.threads import chunks
from ngramtools.counting.from_rows import CountedRows, count_rows, with_all_suffixes
from ngramtools.sharding.counts.store import CountStore, InMemory, Result

Cutoffs = Mapping[int, float]  # the least count of an n-gram that is kept, by order

# The cut-offs that may be chosen: 2, 3, 4, 6, 8, 12 and so on.
_LADDER = np.array([step << power for power in range(60) for step in (2, 3)], np.float64)


def rising(cutoffs: Cutoffs, order: int, lowest: float = 1) -> dict[int, float]:
    """Carry each cut-off up to the longer n-grams, which could not stand without the shorter.

    If there is any cut-off, the other orders get `lowest`.
    """
    least = {
        n: max([lowest, *(cutoffs.get(k, 0) for k in range(n + 1))]) for n in range(2, order + 1)
    }
    return least if any(each > 1 for each in least.values()) else {}


def _kept(counts: Counts, order: int, least: Cutoffs) -> Mask:
    kept: Mask = (counts.values[order] >= least.get(order, 0)) & counts.stored.get(order, True)
    return kept


def _census(least: Cutoffs, order: int, counts: Counts) -> Indices:
    """For each order, count the kept n-grams by how many steps of the ladder they reach."""
    census = np.zeros((order + 1, len(_LADDER) + 1), np.int64)
    for n in range(2, order + 1):
        values, kept = counts.values[n], _kept(counts, n, least)
        for part in chunks(len(values)):
            steps = _LADDER.searchsorted(values[part][kept[part]], "right")
            census[n] += np.bincount(steps, minlength=census.shape[1])
    return census


def cutoffs_within(
    store: CountStore, most_rows: int, least: Cutoffs, order: int
) -> tuple[Cutoffs, int]:
    """Raise the cut-offs until at most `most_rows` n-grams of orders 2 to `order` are left.

    The longest n-grams go first. Return the cut-offs, and the number of n-grams that they keep.
    """
    census = np.sum(list(store.map(partial(_census, least, order))), axis=0)

    def trials() -> Iterator[Cutoffs]:
        raised = dict(least)
        yield raised
        for step, cutoff in enumerate(_LADDER.tolist()):
            for n in range(order, 1, -1):
                census[n, step] = 0
                raised[n] = max(raised.get(n, 0), cutoff)
                yield raised

    found = next(each for each in trials() if census.sum() <= most_rows)
    return rising(found, order), int(census.sum())


def _kept_of_order(counts: Counts, order: int, least: Cutoffs) -> tuple[Runs, Numbers]:
    """Spell out the kept n-grams of one order, and return them with their counts."""
    level, kept = counts.table.ngrams[order], _kept(counts, order, least)
    count = int(kept.sum())
    rows: slice | Ids = slice(count)
    if kept[:count].all():  # as in a shard without cut-offs, which only has foreign rows at its end
        starts = np.minimum(level.starts, np.uint32(count))
    else:
        rows = np.flatnonzero(kept).astype(np.uint32)
        starts = rows.searchsorted(level.starts).astype(np.uint32)
    histories = np.flatnonzero(starts[1:] > starts[:-1]).astype(np.uint32)
    spelt = counts.table.spell_histories(order - 1, histories)
    runs = Runs(spelt, np.append(take(starts, histories), np.uint32(count)), level.words[rows])
    return runs, counts.values[order][rows]


def _apply_to_kept(
    function: Callable[[Runs, Numbers], Result], order: int, least: Cutoffs, counts: Counts
) -> Result:
    return function(*_kept_of_order(counts, order, least))


def map_kept(
    store: CountStore, least: Cutoffs, order: int, function: Callable[[Runs, Numbers], Result]
) -> Iterator[Result]:
    """Apply `function` to each part's n-grams of this order that reach the cut-offs."""
    return store.map(partial(_apply_to_kept, function, order, least))


def _kept_rows(least: Cutoffs, order: int, counts: Counts) -> dict[int, tuple[Runs, Numbers]]:
    return {n: _kept_of_order(counts, n, least) for n in range(1, order + 1)}


class _Gathered:
    """The n-grams of one order, as the parts of a store bring them."""

    def __init__(self, order: int, room: int, dtype: np.dtype[np.generic]) -> None:
        self._histories = [Appender(room, np.uint32) for _ in range(order - 1)]
        self._starts, self._words = Appender(room + 1, np.uint32), Appender(room, np.uint32)
        self._values = Appender(room, dtype)
        self._starts.add(np.zeros(1, np.uint32))

    def add(self, runs: Runs, values: Numbers) -> None:
        assert runs.starts is not None
        for column, words in zip(self._histories, runs.histories, strict=True):
            column.add(words)
        self._starts.add(runs.starts[1:] + np.uint32(self._words.size))
        self._words.add(runs.words)
        self._values.add(values)

    def finish(self) -> CountedRows:
        if not self._histories:
            return self._words.finish()[None], self._values.finish()
        histories = np.array([self._histories.pop(0).finish() for _ in range(len(self._histories))])
        return Runs(histories, self._starts.finish(), self._words.finish()), self._values.finish()


def frequent_counts(store: CountStore, least: Cutoffs, order: int) -> Counts:
    """Return the raw counts that reach the cut-offs, up to this order or beyond."""
    if isinstance(store, InMemory) and not least:
        return store.counts
    room = np.sum(list(store.map(partial(_census, least, order))), axis=(0, 2))
    room[1] = len(store.vocabulary)
    gathered: dict[int, _Gathered] = {}
    for part in store.map(partial(_kept_rows, least, order)):
        for n, (runs, values) in part.items():
            if n not in gathered:
                gathered[n] = _Gathered(n, room[n], values.dtype)
            gathered[n].add(runs, values)
    listed = {n: gathered.pop(n).finish() for n in sorted(gathered)}
    return with_all_suffixes(count_rows(store.vocabulary, listed))
