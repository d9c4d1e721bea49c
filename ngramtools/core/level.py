"""One level of a trie: rows that are sorted by their parent, then by their word."""

from itertools import pairwise

import numpy as np

from ngramtools.core import threads
from ngramtools.core.arrays import (
    MOST_ROWS,
    NO_ROW,
    Appender,
    Ids,
    Mask,
    Tree,
    column,
    offsets_of,
    take,
)
from ngramtools.core.errors import NgramError
from ngramtools.core.threads import chunks, parallel_for, parallel_map, thread_count
from ngramtools.kernels.tables import sorting
from ngramtools.kernels.tables.levels import fill_guide, find_rows
from ngramtools.kernels.tables.rows import parents_between, put

_SAMPLE = 1 << 14


class Level:
    """The rows of parent p are `starts[p]` up to `starts[p + 1]`; `words` has one word a row."""

    def __init__(self, starts: Ids, words: Ids) -> None:
        self.starts, self.words = starts, words

    @classmethod
    def of_all_words(cls, vocabulary_size: int) -> "Level":
        """Under one parent, every word, in the row of its id."""
        starts = np.array([0, vocabulary_size], np.uint32)
        return cls(starts, np.arange(vocabulary_size, dtype=np.uint32))

    @classmethod
    def of_tree(cls, tree: Tree) -> "Level":
        return cls(column(tree, "starts", np.uint32), column(tree, "words", np.uint32))

    def tree(self) -> Tree:
        return {"starts": self.starts, "words": self.words}

    def __len__(self) -> int:
        return len(self.words)

    @property
    def has_rows(self) -> Mask:
        """For each parent."""
        return self.starts[1:] > self.starts[:-1]

    def rows_of(self, parents: slice) -> slice:
        return slice(int(self.starts[parents.start]), int(self.starts[parents.stop]))

    def parents(self, rows: slice | None = None) -> Ids:
        rows = rows or slice(0, len(self))
        return parents_between(self.starts, rows.start, rows.stop)

    def parents_of(self, rows: Ids) -> Ids:
        first, stop = (int(rows.min()), int(rows.max()) + 1) if len(rows) else (0, 0)
        if stop - first < 32 * len(rows):
            return take(self.parents(slice(first, stop)), rows - np.uint32(first))
        return (np.searchsorted(self.starts, rows, "right") - 1).astype(np.uint32)

    def find(self, parents: Ids, words: Ids) -> Ids:
        """The row of each word under its parent, or NO_ROW."""
        if len(self.starts) == 2 and len(self) and self.words[-1] == len(self) - 1:
            return np.where((parents == 0) & (words < len(self)), words, np.uint32(NO_ROW))
        rows, guide = np.empty(len(words), np.uint32), self._guide_for(len(words))

        def search(part: slice) -> None:
            find_rows(self.starts, self.words, parents[part], words[part], rows[part], *guide)

        parallel_for(search, chunks(len(rows)))
        return rows

    def _guide_for(self, query_count: int) -> tuple[Ids | None, int]:
        """Make a guide (see kernels/tables/levels.pyx) if it pays. It comes with its word count."""
        if query_count <= max(len(self) // 2, threads.CHUNK_ROWS):
            return None, 0
        guide, word_count = (
            np.zeros(len(self) // 2 + 1, np.uint32),
            min(int(self.words.max(initial=0)) + 1, NO_ROW),
        )

        def fill(part: slice) -> None:
            fill_guide(self.starts[part.start : part.stop + 1], self.words, word_count, guide)

        parallel_for(fill, parent_chunks(self.starts))
        return guide, word_count


class LevelAppender:
    """Joins the levels of consecutive ranges of parents."""

    def __init__(self, parent_room: int, row_room: int) -> None:
        self._starts = Appender(parent_room + 1, np.uint32)
        self._words = Appender(row_room, np.uint32)
        self._starts.add(np.zeros(1, np.uint32))

    def add(self, piece: Level) -> None:
        self._starts.add(piece.starts[1:] + np.uint32(self._words.size))
        self._words.add(piece.words)

    def finish(self) -> Level:
        return Level(self._starts.finish(), self._words.finish())


def parent_chunks(starts: Ids, size: int | None = None) -> list[slice]:
    """Cut the parents into ranges of about `size` rows."""
    marks = np.arange(0, starts[-1], size or threads.CHUNK_ROWS, dtype=np.uint32)
    cuts = sorted({0, *np.searchsorted(starts, marks).tolist(), len(starts) - 1})
    return [slice(first, stop) for first, stop in pairwise(cuts)]


def check_row_count(count: int, what: str) -> None:
    if count > MOST_ROWS:
        raise NgramError(
            f"{count} {what} are more than the {MOST_ROWS} that one table holds",
            remedy="split the input, or use a smaller vocabulary",
        )


def bucket(keys: Ids, key_count: int, wanted: Mask | None = None) -> tuple[Ids, Ids]:
    """Sort the indices of the keys stably by key; return each key's start, and the indices.

    NO_ROW is left out, and so is a key that is not `wanted`.
    """
    part_count = max(1, min(thread_count(), len(keys) // (3 * key_count // 2 + threads.CHUNK_ROWS)))
    parts = list(enumerate(chunks(len(keys), len(keys) // part_count + 1)))
    places = np.zeros((part_count, key_count), np.uint32)
    parallel_for(lambda part: sorting.tally(keys[part[1]], places[part[0]]), parts)
    if wanted is not None:
        places *= wanted
    starts = offsets_of(places.sum(axis=0, dtype=np.uint32)).astype(np.uint32)
    next_free = starts[:-1]
    for row in places:
        row[:], next_free = next_free, next_free + row
    if wanted is not None:
        places[:, ~wanted] = NO_ROW
    indices = np.empty(starts[-1], np.uint32)
    parallel_for(
        lambda part: sorting.deal(keys[part[1]], part[1].start, places[part[0]], indices), parts
    )
    return starts, indices


def group_pairs(
    pairs: list[tuple[Ids, Ids]], parent_count: int, vocabulary_size: int, likely: int = 0
) -> tuple[Level, list[Ids]]:
    """The level of the distinct (parent, word) pairs, and the row that each given pair got.

    Unless the first arrays are in order, `pairs[likely]` is expected to hold all distinct pairs.
    A single pair of arrays is taken out of the list, so that its memory can be reused.
    """
    if likely and not sorting.strictly_ascend(
        *sorting.merge_repeats(*(each[:_SAMPLE] for each in pairs[0]))[:2]
    ):
        level, [rows] = group_pairs([pairs[likely]], parent_count, vocabulary_size)
        found = [rows if i == likely else level.find(*pair) for i, pair in enumerate(pairs)]
        if all(each.max(initial=0) != NO_ROW for each in found):
            return level, found
        del level, rows, found

    parents, words = pairs.pop() if len(pairs) == 1 else pairs[0]
    if not pairs and sorting.strictly_ascend(parents, words):  # as in a sorted file
        starts = np.zeros(parent_count + 1, np.uint32)
        sorting.tally(parents, starts[1:])
        level_starts = np.cumsum(starts, out=starts)
        return Level(level_starts, words), [np.arange(len(words), dtype=np.uint32)]

    if pairs:
        parents, words, rows = sorting.merge_repeats(parents, words)
        if sorting.strictly_ascend(parents, words):  # in a sorted file the first has them all
            level, _ = group_pairs([(parents, words)], parent_count, vocabulary_size)
            others = [level.find(*pair) for pair in pairs[1:]]
            if all(each.max(initial=0) != NO_ROW for each in others):
                return level, [rows, *others]
        merged = [(parents, words, rows)]
        merged += parallel_map(lambda pair: sorting.merge_repeats(*pair), pairs[1:])
        parents, words = (np.concatenate([each[column] for each in merged]) for column in (0, 1))
        level, [rows] = group_pairs([(parents, words)], parent_count, vocabulary_size)
        firsts = offsets_of(np.array([len(each[0]) for each in merged]))
        return level, list(
            parallel_map(lambda i: take(rows[firsts[i] :], merged[i][2]), range(len(merged)))
        )

    check_row_count(len(words), "n-grams")
    starts, positions = bucket(parents, parent_count)
    del parents

    def sort(chunk: slice) -> tuple[Level, Ids, Ids]:
        bounds = starts[chunk.start : chunk.stop + 1]
        own = positions[bounds[0] : bounds[-1]]
        keys, origins, bounds = sorting.sort_segments(
            words, own, bounds - bounds[0], vocabulary_size
        )
        first_runs, run_words, _, runs = sorting.find_runs(keys, bounds)
        return Level(first_runs, run_words), take(own, origins), runs

    # The rows' words take the place of the positions that are done with.
    level, rows, size = Level(np.zeros_like(starts), positions), np.empty_like(words), 0
    parts = parent_chunks(starts)
    for part, (piece, sources, runs) in zip(parts, parallel_map(sort, parts, ahead=8), strict=True):
        put(runs + np.uint32(size), sources, rows)
        level.starts[part.start + 1 : part.stop + 1] = piece.starts[1:] + np.uint32(size)
        positions[size : size + len(piece)] = piece.words
        size += len(piece)
    level.words = positions if size == len(positions) else positions[:size].copy()
    return level, [rows]
