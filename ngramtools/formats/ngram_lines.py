"""What count files and ARPA files share: lines that each spell one n-gram."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Indices, Numbers
from ngramtools.core.level import check_row_count
from ngramtools.core.table import Runs
from ngramtools.core.threads import parallel_for
from ngramtools.core.word_rules import DraftIds, WordCollector
from ngramtools.kernels.fields import find_new_phrases
from ngramtools.streams.lines import Lines


class NgramPiece(NamedTuple):
    """The n-grams of one order from one block. `values` has one row for each kind of number."""

    histories: DraftIds
    run_starts: Numbers
    words: DraftIds
    values: Numbers


def read_piece(
    lines: Lines, place: int, order: int, values: Numbers, collector: WordCollector, limit: bool
) -> NgramPiece:
    """The words start at field `place`. With `limit`, n-grams with an unlisted word are dropped."""
    words = collector.draft(lines.column(place + order - 1))
    starts: Indices = np.arange(lines.total)
    if order > 1 and not limit:
        starts = find_new_phrases(
            lines.fields.data, lines.fields.spans, lines.firsts + place, order - 1
        )
    histories = collector.draft(
        lines._replace(firsts=lines.firsts[starts]).columns(place, order - 1)
    )
    spelt = histories.ids.reshape(order - 1, len(starts))
    if limit:
        known = (spelt != NO_ROW).all(axis=0) & (words.ids != NO_ROW)
        spelt, values = spelt.compress(known, axis=1), values.compress(known, axis=1)
        words, starts = words._replace(ids=words.ids[known]), np.arange(known.sum())
    return NgramPiece(histories._replace(ids=spelt), starts.astype(np.uint32), words, values)


class NgramColumns:
    """Gathers the pieces of one order as they come, so that their buffers are reused."""

    def __init__(self, order: int, no_values: Numbers, expected: int = 0) -> None:
        """`no_values` shows the type and the rows of the values. `expected` may be far off."""
        self._expected, self._words = expected, np.empty((1, 0), np.uint32)
        self._runs, self._values = np.empty((order, 0), np.uint32), no_values  # last, their starts
        self._drafts: list[tuple[int, slice, slice]] = []
        self._size = self._run_count = 0

    def _appended(self, array: Numbers, used: int, piece: Numbers) -> Numbers:
        needed = used + piece.shape[1]
        if needed >= array.shape[1]:  # room that stays unused costs no memory
            room = max(4 * needed, min(self._expected, 4096 * needed)) + 1
            array, old = np.empty((len(array), room), array.dtype), array
            array[:, :used] = old[:, :used]
        array[:, used:needed] = piece
        return array

    def add(self, piece: NgramPiece) -> None:
        rows = slice(self._size, self._size + len(piece.words.ids))
        runs = slice(self._run_count, self._run_count + len(piece.run_starts))
        check_row_count(rows.stop, "lines of one order")
        own_runs = np.vstack([piece.histories.ids, piece.run_starts + np.uint32(rows.start)])
        self._runs = self._appended(self._runs, runs.start, own_runs)
        self._words = self._appended(self._words, rows.start, piece.words.ids[None])
        self._values = self._appended(self._values, rows.start, piece.values)
        self._drafts.append((piece.words.index_number, rows, runs))
        self._size, self._run_count = rows.stop, runs.stop

    def finish(self, collector: WordCollector) -> tuple[Runs, Numbers]:
        """Once the collector has its vocabulary."""
        histories, words = self._runs[:-1, : self._run_count], self._words[0, : self._size]

        def settle(draft: tuple[int, slice, slice]) -> None:
            index_number, rows, runs = draft
            for ids in (words[rows], *histories[:, runs]):
                ids[:] = collector.final(DraftIds(ids, index_number))

        parallel_for(settle, self._drafts)
        starts = np.append(self._runs[-1, : self._run_count], np.uint32(self._size))
        return Runs(histories, starts, words), self._values[:, : self._size]
