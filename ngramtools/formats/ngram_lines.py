"""What count files and ARPA files share: lines that each spell one n-gram."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Numbers, offsets_of
from ngramtools.core.table import Spelt
from ngramtools.core.threads import parallel_for
from ngramtools.core.word_rules import DraftIds, WordCollector
from ngramtools.formats.lines import Lines


class NgramPiece(NamedTuple):
    """The n-grams of one order from one block. `values` has one row for each kind of number."""

    words: DraftIds
    values: Numbers


def read_piece(
    lines: Lines, place: int, order: int, values: Numbers, collector: WordCollector, limit: bool
) -> NgramPiece:
    """The words start at field `place`. With `limit`, n-grams with an unlisted word are dropped."""
    draft = collector.draft(lines.columns(place, order))
    spelt = draft.ids.reshape(order, -1)
    if limit:
        known = (spelt != NO_ROW).all(axis=0)
        spelt, values = spelt.compress(known, axis=1), values.compress(known, axis=1)
    return NgramPiece(draft._replace(ids=spelt), values)


def join_pieces(
    pieces: list[NgramPiece], order: int, collector: WordCollector, no_values: Numbers
) -> tuple[Spelt, Numbers]:
    """Empty the list into two arrays. `no_values` shows the type and the rows of the values."""
    offsets = offsets_of(np.array([piece.values.shape[1] for piece in pieces], np.int64))
    spelt = np.empty((order, offsets[-1]), np.uint32)
    values = np.empty((len(no_values), offsets[-1]), no_values.dtype)

    def copy(numbered: tuple[int, NgramPiece]) -> None:
        index, piece = numbered
        place = slice(offsets[index], offsets[index + 1])
        spelt[:, place], values[:, place] = collector.final(piece.words), piece.values

    parallel_for(copy, ((index, pieces.pop()) for index in reversed(range(len(pieces)))))
    return spelt, values
