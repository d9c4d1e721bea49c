"""What count files and ARPA files share: lines that each spell one n-gram."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Indices, Numbers, offsets_of
from ngramtools.core.level import check_row_count
from ngramtools.core.table import Runs
from ngramtools.core.threads import parallel_for
from ngramtools.core.word_rules import DraftIds, WordCollector
from ngramtools.formats.lines import Lines
from ngramtools.kernels.fields import find_new_phrases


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


def join_pieces(
    pieces: list[NgramPiece], order: int, collector: WordCollector, no_values: Numbers
) -> tuple[Runs, Numbers]:
    """Empty the list into whole arrays. `no_values` shows the type and the rows of the values."""
    offsets = offsets_of(np.array([len(piece.words.ids) for piece in pieces], np.int64))
    run_offsets = offsets_of(np.array([len(piece.run_starts) for piece in pieces], np.int64))
    check_row_count(int(offsets[-1]), "lines of one order")
    histories = np.empty((order - 1, run_offsets[-1]), np.uint32)
    starts, words = np.empty(run_offsets[-1] + 1, np.uint32), np.empty(offsets[-1], np.uint32)
    values, starts[-1] = np.empty((len(no_values), offsets[-1]), no_values.dtype), offsets[-1]

    def copy(numbered: tuple[int, NgramPiece]) -> None:
        index, piece = numbered
        own, runs = slice(*offsets[index : index + 2]), slice(*run_offsets[index : index + 2])
        histories[:, runs] = collector.final(piece.histories)
        starts[runs] = piece.run_starts + np.uint32(own.start)
        words[own], values[:, own] = collector.final(piece.words), piece.values

    parallel_for(copy, ((index, pieces.pop()) for index in reversed(range(len(pieces)))))
    return Runs(histories, starts, words), values
