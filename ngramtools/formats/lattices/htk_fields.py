"""The `name=value` fields of a lattice file, all at once. Field -1 is one that is missing."""

import re

import numpy as np

from ngramtools.core.arrays import Floats, Indices, Mask, Numbers, offsets_of
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.strings import PADDING, Strings
from ngramtools.kernels.parsing import parse_wholes
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.lines import Lines, reals

MOST_SCORE = 1e38  # sums of scaled scores then stay finite
_QUOTED_FIELD = re.compile(
    rb"""#.*|([^\s=]*=)?(?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|((?:\\.|\S)+))"""
)
_NAME_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)] + [0], np.uint64)


def quote(word: bytes) -> bytes:
    escaped = re.sub(rb"""\\|^['"]""", lambda found: b"\\" + found[0], word)
    return re.sub(rb"\s", lambda found: b"\\%03o" % found[0][0], escaped)


def _unescaped(found: re.Match[bytes]) -> bytes:
    return bytes([int(found[1], 8)]) if len(found[1]) == 3 else found[1]


def _split_with_quotes(text: bytes) -> tuple[Strings, Indices]:
    lines = [
        [
            (found[1] or b"")
            + re.sub(rb"\\([0-3][0-7][0-7]|.)", _unescaped, found[found.lastindex])
            for found in _QUOTED_FIELD.finditer(line)
            if found.lastindex
        ]
        for line in text.split(b"\n")
    ]
    return Strings.of(each for line in lines for each in line), np.array([*map(len, lines)])


def _whole_file(source: Source) -> Block:
    pieces = [memoryview(block.padded)[: block.size] for block in source.blocks()]
    return Block(source, b"".join([*pieces, PADDING]), 1)


class Fields:
    def __init__(self, source: Source, quotes: bool) -> None:
        self.source, block = source, _whole_file(source)
        if quotes and any(mark in block.padded for mark in (b"'", b'"', b"\\")):
            self._whole, sizes = _split_with_quotes(block.padded[: block.size])
        else:
            lines = Lines.split(block)
            self._whole, sizes = lines.fields, lines.sizes
        self.line_count, self._firsts = len(sizes), offsets_of(sizes)
        self._lines = np.repeat(np.arange(len(sizes)), sizes)
        data, (starts, stops) = self._whole.data, self._whole.spans.T
        signs = starts + 1  # most names have one letter
        longer = np.flatnonzero(data.take(signs) != ord("="))
        all_signs = np.append(np.flatnonzero(data == ord("=")), len(data))
        signs[longer] = all_signs[np.searchsorted(all_signs, starts[longer])]
        self._is_live = np.ones(len(starts), np.bool_)
        for field in np.flatnonzero(data.take(starts) == ord("#")).tolist():
            self._is_live[field : self._firsts[self._lines[field] + 1]] = False
        if (is_bare := self._is_live & (signs >= stops)).any():
            remedy = "for Kaldi's archives, use -read-kaldi, or for quoted words, -htk-quotes"
            raise self.error(int(is_bare.argmax()), "a field is not of the form name=value", remedy)
        self._signs = np.minimum(signs, stops - 1)
        self.values = Strings(data, np.column_stack([self._signs + 1, stops]))
        self._names = self._codes(starts, self._signs) * self._is_live

    def _codes(self, starts: Indices, stops: Indices) -> Numbers:
        """Up to eight bytes as one number; 0 for more."""
        data = self._whole.data
        eights = np.ndarray(len(data) - 7, "<u8", data, strides=(1,))
        codes: Numbers = eights[starts] & _NAME_MASKS.take(stops - starts, mode="clip")
        return codes

    def error(self, field: int, cause: str, remedy: str | None = None) -> NgramError:
        line = int(self._lines[field]) + 1
        return self.source.error(f"{cause}: {quoted(self._whole[field])}", line, remedy)

    def lines_opening(self, name: str) -> Indices:
        fields = np.flatnonzero(self._names == ord(name))
        lines = self._lines[fields]
        return lines.compress(self._firsts[lines] == fields)

    def settings(self, lines: Mask) -> dict[str, int]:
        """The field of each name on these lines."""
        fields = np.flatnonzero(lines[self._lines] & self._is_live).tolist()
        return {self._whole[each].partition(b"=")[0].decode("latin-1"): each for each in fields}

    def column(self, names: str, lines: Indices) -> Indices:
        """On each of the lines, the field with one of these names."""
        found = np.full(self.line_count, -1)
        for name in names.encode().split():
            fields = np.flatnonzero(self._names == int.from_bytes(name, "little"))
            found[self._lines[fields]] = fields
        return found[lines]

    def equals(self, fields: Indices, value: bytes) -> Mask:
        codes = self._codes(*self.values.spans[fields].T)
        is_equal: Mask = codes == int.from_bytes(value, "little")
        return is_equal

    def check_words(self, fields: Indices) -> None:
        starts, stops = self.values.spans[fields].T
        if (starts == stops).any():
            raise self.error(fields[starts == stops][0], "the word is empty", "write W=!NULL")

    def reals(self, fields: Indices, default: float, zero: float = 0) -> Floats:
        """`zero` is allowed although it may be infinite."""
        values, given = np.full(len(fields), default, float), np.flatnonzero(fields >= 0)
        if len(given):
            values[given] = found = reals(self.values.take(fields[given]))
            if not (is_sound := (np.abs(found) <= MOST_SCORE) | (found == zero)).all():
                raise self.error(fields[given][~is_sound][0], "this is no usable number")
        return values

    def wholes(self, fields: Indices) -> Numbers:
        values, is_plain = parse_wholes(self.values.data, self.values.spans.take(fields, axis=0))
        if not is_plain.all():
            raise self.error(fields[~is_plain][0], "this is no number of a node")
        return values
