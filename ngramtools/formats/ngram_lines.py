"""What count files and ARPA files share: lines that each spell one n-gram.

Threads parse blocks of lines into pieces, with draft word ids. Consecutive lines with the same
history form a run, whose history is looked up and stored only once. `NgramColumns` joins the pieces
of an order, and replaces the draft ids once the vocabulary is known.
"""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Indices, Numbers
from ngramtools.core.level import check_row_count
from ngramtools.core.table import Runs
from ngramtools.core.threads import parallel_for
from ngramtools.core.word_rules import DraftIds, WordCollector
from ngramtools.kernels.text.fields import find_new_phrases
from ngramtools.streams.lines import Lines

# Where nearly every history differs from the one before, as KenLM writes them, runs save nothing.
# A block is read in runs only if less than this share of its first lines start a new history.
_SHARE_OF_NEW = 0.97
_SAMPLE = 500  # lines
_GROWTH = 4  # a full buffer grows to at least this many times what it must hold
_MOST_GROWTH = 4096  # an expected size is believed only up to this many times what has been read


class NgramPiece(NamedTuple):
    """The n-grams of one order from one block.

    `histories.ids` has the shape (order - 1, runs), and `words.ids` has the last word of each line.
    `values` has a row for each kind of number, and a column for each line.
    """

    histories: DraftIds
    run_starts: Indices | None  # None if each line is a run
    words: DraftIds
    values: Numbers


def _draft(collector: WordCollector, lines: Lines, first: int, count: int) -> DraftIds:
    """Return draft ids for `count` fields from field `first` on, in the shape (count, lines)."""
    if collector.is_closed:
        draft = collector.draft(lines.columns(first, count))
        return draft._replace(ids=draft.ids.reshape(count, len(lines.firsts)))
    index, number = collector.own_index()
    return DraftIds(lines.word_ids(first, count, index, add=True), number)


def read_piece(
    lines: Lines, place: int, order: int, values: Numbers, collector: WordCollector, limit: bool
) -> NgramPiece:
    """Read the n-grams whose words start at field `place` of each line.

    With `limit`, n-grams with a word outside the collector's closed vocabulary are dropped.
    """
    words = _draft(collector, lines, place + order - 1, 1)
    words = words._replace(ids=words.ids[0])
    starts = None
    if order > 1 and not limit:
        fields, firsts = lines.fields, lines.firsts + place
        sample = find_new_phrases(fields.data, fields.spans, firsts[:_SAMPLE], order - 1)
        if len(sample) < _SHARE_OF_NEW * min(lines.total, _SAMPLE):
            starts = find_new_phrases(fields.data, fields.spans, firsts, order - 1)
            lines = lines._replace(firsts=lines.firsts[starts])
    histories = _draft(collector, lines, place, order - 1)
    spelt = histories.ids
    if limit:
        known = (spelt != NO_ROW).all(axis=0) & (words.ids != NO_ROW)
        spelt, values = spelt.compress(known, axis=1), values.compress(known, axis=1)
        words = words._replace(ids=words.ids[known])
    return NgramPiece(histories._replace(ids=spelt), starts, words, values)


class NgramColumns:
    """Gathers the pieces of one order as they come, so that their buffers are reused."""

    def __init__(self, order: int, no_values: Numbers, expected: int = 0) -> None:
        """Start with no n-grams.

        `no_values` is an empty array with the dtype and the number of rows of the values.
        `expected` is a guess at the number of lines, and may be far off.
        """
        self._expected = expected
        self._words = np.empty((1, 0), np.uint32)
        self._histories = np.empty((order - 1, 0), np.uint32)
        self._values = no_values
        self._starts: Ids | None = None  # until some run has more than one line
        self._drafts: list[tuple[int, slice, slice]] = []
        self._size = self._run_count = 0

    def _appended(self, array: Numbers, used: int, piece: Numbers) -> Numbers:
        """Copy `piece` after the first `used` columns of `array`, or of a larger copy of it."""
        needed = used + piece.shape[1]
        if needed >= array.shape[1]:  # room that stays unused costs no memory
            room = max(_GROWTH * needed, min(self._expected, _MOST_GROWTH * needed)) + 1
            array, old = np.empty((len(array), room), array.dtype), array
            array[:, :used] = old[:, :used]
        array[:, used:needed] = piece
        return array

    def add(self, piece: NgramPiece) -> None:
        rows = slice(self._size, self._size + len(piece.words.ids))
        runs = slice(self._run_count, self._run_count + piece.histories.ids.shape[1])
        check_row_count(rows.stop, "lines of one order")
        self._histories = self._appended(self._histories, runs.start, piece.histories.ids)
        if piece.run_starts is not None and self._starts is None:
            self._starts = np.arange(runs.start, dtype=np.uint32)[None]
        if self._starts is not None:
            starts = (
                np.arange(len(piece.words.ids)) if piece.run_starts is None else piece.run_starts
            )
            self._starts = self._appended(self._starts, runs.start, starts[None] + rows.start)
        self._words = self._appended(self._words, rows.start, piece.words.ids[None])
        self._values = self._appended(self._values, rows.start, piece.values)
        self._drafts.append((piece.words.index_number, rows, runs))
        self._size, self._run_count = rows.stop, runs.stop

    def finish(self, collector: WordCollector) -> tuple[Runs, Numbers]:
        """Return the n-grams with their final word ids, and their values.

        `collector.finish` must have been called first.
        """
        histories, words = self._histories[:, : self._run_count], self._words[0, : self._size]

        def settle(draft: tuple[int, slice, slice]) -> None:
            index_number, rows, runs = draft
            for ids in (words[rows], *histories[:, runs]):
                ids[:] = collector.final(DraftIds(ids, index_number))

        parallel_for(settle, self._drafts)
        starts = self._starts
        if starts is not None:
            starts = np.append(starts[0, : self._run_count], np.uint32(self._size))
        return Runs(histories, starts, words), self._values[:, : self._size]
