"""Parse all the `name=value` fields of an HTK lattice file at once.

A field is known by its index within the file, and the index -1 stands for a missing field.
"""

import re

import numpy as np

from ngramtools.core.arrays import Floats, Indices, Mask, Numbers, offsets_of
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.core.strings import PADDING, Strings
from ngramtools.kernels.text.fields import find_named_fields
from ngramtools.kernels.text.parsing import parse_wholes
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.lines import Lines, reals

MOST_SCORE = 1e38  # sums of scaled scores then stay finite
_QUOTED_FIELD = re.compile(
    rb"""#.*|([^\s=]*=)?(?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|((?:\\.|\S)+))"""
)
# The fields of nodes and links, each with its short name and any long one.
_NAMES = "J,S START,E END,a acoustic,W WORD,l language,I,t time,r,n ngram,L".split(",")
_ROW_OF = {name: row for row, names in enumerate(_NAMES) for name in names.split()}
_CODES = np.array([int.from_bytes(name.encode(), "big") for name in _ROW_OF], np.uint64)
_ROWS = np.array([*_ROW_OF.values()])


def quote(word: bytes) -> bytes:
    """Escape a word's backslashes, white space and leading quote by HTK's rules."""
    escaped = re.sub(rb"""\\|^['"]""", lambda found: b"\\" + found[0], word)
    return re.sub(rb"\s", lambda found: b"\\%03o" % found[0][0], escaped)


def _unescaped(found: re.Match[bytes]) -> bytes:
    return bytes([int(found[1], 8)]) if len(found[1]) == 3 else found[1]


def _split_with_quotes(text: bytes) -> tuple[Strings, Indices]:
    """Return all fields with their quotes and escapes resolved, and the number on each line."""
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
    """The fields of one file. `values[i]` is the text after the `=` of field i."""

    def __init__(self, source: Source, quotes: bool) -> None:
        self.source = source
        block = _whole_file(source)
        self.has_quotes = quotes
        if quotes and any(mark in block.padded for mark in (b"'", b'"', b"\\")):
            self._whole, sizes = _split_with_quotes(block.padded[: block.size])
        else:
            lines = Lines.split(block)
            self._whole, sizes = lines.fields, lines.sizes
        self.line_count, self._firsts = len(sizes), offsets_of(sizes)
        self._table = np.full((len(_NAMES), len(sizes)), -1)
        data, spans = self._whole.data, self._whole.spans
        spans, bare = find_named_fields(data, spans, self._firsts, _CODES, _ROWS, self._table)
        if bare >= 0:
            remedy = Either(
                Advice("for Kaldi's archives, use ", Option("read-kaldi")),
                Advice("for quoted words, ", Option("htk-quotes")),
            )
            raise self.error(bare, "a field is not of the form name=value", remedy)
        self.values = Strings(data, spans)

    def error(self, field: int, cause: str, remedy: Remedy | None = None) -> NgramError:
        line = int(np.searchsorted(self._firsts, field, side="right"))
        return self.source.error(f"{cause}: {quoted(self._whole[field])}", line, remedy)

    def lines_opening(self, name: str) -> Indices:
        """Return the indices of the lines whose first field has this name."""
        return np.flatnonzero(self._table[_ROW_OF[name]] == self._firsts[:-1])

    def settings(self, lines: Mask) -> dict[str, int]:
        """Map each name on the marked lines to the index of its last field, skipping comments."""
        found = {}
        for line in np.flatnonzero(lines).tolist():
            for field in range(self._firsts[line], self._firsts[line + 1]):
                if (text := self._whole[field]).startswith(b"#"):
                    break
                found[text.partition(b"=")[0].decode("latin-1")] = field
        return found

    def column(self, name: str, lines: Indices) -> Indices:
        """Return the index of each line's field with this short name or its long form, or -1."""
        found: Indices = self._table[_ROW_OF[name]][lines]
        return found

    def words(self, fields: Indices) -> Strings:
        words = self.values.take(fields)
        if (is_empty := words.spans[:, 0] == words.spans[:, 1]).any():
            raise self.error(fields[is_empty][0], "the word is empty", "write W=!NULL")
        return words

    def reals(self, fields: Indices, default: float, zero: float = 0) -> Floats:
        """Parse fields as numbers, with `default` for a missing field.

        A magnitude above MOST_SCORE is refused, unless the value equals `zero`, which may be
        infinite.
        """
        values = np.full(len(fields), default, float)
        given = np.flatnonzero(fields >= 0)
        if len(given):
            values[given] = found = reals(self.values.take(fields[given]))
            if not (is_sound := (np.abs(found) <= MOST_SCORE) | (found == zero)).all():
                raise self.error(fields[given][~is_sound][0], "this is not a usable number")
        return values

    def wholes(self, fields: Indices) -> Numbers:
        values, is_plain = parse_wholes(self.values.data, self.values.spans.take(fields, axis=0))
        if not is_plain.all():
            raise self.error(fields[~is_plain][0], "this is not a node's number")
        return values
