"""Print many lines at once, from columns of words and numbers.

A `Cells` is a column with a value for each row, and the bytes `before` to print ahead of each
value. `Rows` joins columns into text.
"""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Indices, Mask, Numbers, offsets_of
from ngramtools.core.strings import Strings
from ngramtools.core.table import NgramTable, Spelt
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.text.printing import Cells, join_cells


def texts(strings: Strings, ids: Numbers | None = None, before: bytes = b"") -> Cells:
    """Make a column that prints `strings[ids[row]]`, or `strings[row]` without `ids`.

    Where the id is NO_ROW, not even `before` is printed.
    """
    ids = np.arange(len(strings), dtype=np.uint32) if ids is None else ids
    return Cells(before).texts(strings.data, strings.spans, np.ascontiguousarray(ids, np.uint32))


def optional(text: bytes, shown: Mask) -> Cells:
    """Make a column that prints `text` in the rows where `shown` is true."""
    return texts(Strings.of([text]), np.where(shown, np.uint32(0), np.uint32(NO_ROW)))


def reals(
    values: Numbers,
    before: bytes = b"",
    *,
    digits: int = 7,
    missing: bytes = b"",
    exponents: bool = True,
) -> Cells:
    """Make a column of numbers with `digits` significant digits, as %g prints them.

    For NaN, `missing` takes the place of both `before` and the number.
    """
    return Cells(before).reals(np.ascontiguousarray(values, np.float64), digits, missing, exponents)


def singles(values: Numbers, before: bytes = b"") -> Cells:
    """Make a column of the shortest decimals that read back as the same 32-bit numbers."""
    return Cells(before).singles(np.ascontiguousarray(values, np.float64))


def numbers(values: Numbers, before: bytes = b"") -> Cells:
    """Make a column that prints integers exactly, and floating-point numbers as %.16g."""
    if values.dtype.kind == "f":
        return reals(values, before, digits=16)
    return Cells(before).wholes(np.ascontiguousarray(values, np.uint64))


class Rows:
    """The text of some columns, joined row by row. Row i starts at byte `offsets[i]`."""

    def __init__(self, *cells: Cells, end: bytes = b"\n") -> None:
        self._data, self.offsets = join_cells(list(cells), end)

    def text(self, rows: slice | None = None) -> memoryview:
        first, stop = (rows.start, rows.stop) if rows else (0, -1)
        return self._data[self.offsets[first] : self.offsets[stop]].data

    def strings(self, groups: Indices | None = None) -> Strings:
        """Return a string for each row, or for each range `groups[i]:groups[i + 1]` of rows."""
        return Strings.between(self._data, self.offsets if groups is None else self.offsets[groups])


def spelt_words(vocabulary: Vocabulary, spelt: Spelt, before: bytes = b"") -> list[Cells]:
    """Make a column for each position of the spelt n-grams, with blanks between the words."""
    return [texts(vocabulary.words, ids, b" " if i else before) for i, ids in enumerate(spelt)]


def ngram_words(
    vocabulary: Vocabulary, table: NgramTable, order: int, rows: Numbers, before: bytes = b""
) -> list[Cells]:
    """Make the columns that print the words of the n-grams in `rows` of one order.

    Neighbouring n-grams often share a history, which is then spelt only once.
    """
    level = table.ngrams[order]
    if order <= 2:
        return spelt_words(vocabulary, table.spell(order, rows), before)
    parents = level.parents_of(rows)
    is_new = np.ones(len(rows), np.bool_)
    np.not_equal(parents[1:], parents[:-1], out=is_new[1:])
    spelt = table.spell_histories(order - 1, np.compress(is_new, parents))
    histories = Rows(*spelt_words(vocabulary, spelt, before), end=b" ").strings()
    which = np.cumsum(is_new, dtype=np.uint32) - np.uint32(1)
    return [texts(histories, which), texts(vocabulary.words, level.words.take(rows))]


def joined_fields(fields: Strings, sizes: Indices, gap: bytes = b" ") -> Strings:
    """Join the fields into lines of `sizes[i]` each, with the byte `gap` and no line feed."""
    lines = Rows(texts(fields), end=gap).strings(offsets_of(sizes))
    lines.spans[:, 1] -= sizes > 0
    return lines


def interleaved(parts: Sequence[tuple[Strings, Numbers]]) -> Rows:
    """Merge parts, each of which is some strings and their places in the result.

    The places of all parts together must run from 0 without a gap.
    """
    places = np.concatenate([part[1] for part in parts])
    order = np.empty(len(places), np.uint32)
    order[places] = np.arange(len(places), dtype=np.uint32)
    return Rows(texts(Strings.concatenate([part[0] for part in parts]), order), end=b"")
