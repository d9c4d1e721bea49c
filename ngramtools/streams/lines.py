"""The lines of a block, split into fields at blanks, tabs and CRs."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Indices, Mask, Numbers, ranges
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.core.strings import Strings
from ngramtools.kernels.text.fields import find_oddities, split_fields
from ngramtools.kernels.text.parsing import parse_reals, parse_wholes
from ngramtools.kernels.text.words import WordIndex
from ngramtools.streams.inputs import Block, Source

_ODDITIES = (
    ("an unusual blank, such as a no-break space, is read as part of a word", "see ngram-prep"),
    ("a byte-order mark inside the file is read as part of a word", "was it joined with cat?"),
    ("a CR without a line feed does not end a line", "convert it with `tr '\\r' '\\n'`"),
)


class Lines(NamedTuple):
    """Some lines of a block. Each has `sizes[i]` fields, from field `firsts[i]`."""

    block: Block
    fields: Strings
    line_ends: Indices  # of all the block's lines
    indices: Indices  # of these lines within the block
    firsts: Indices
    sizes: Indices

    @classmethod
    def split(cls, block: Block, look_for_oddities: bool = True) -> "Lines":
        spans, firsts, ends = split_fields(block.padded)
        if look_for_oddities:
            for (cause, remedy), found in zip(_ODDITIES, find_oddities(block.padded), strict=True):
                if found[0]:
                    line = block.first_line + int(np.searchsorted(ends, found[1]))
                    block.source.notes.add(cause, line, found[0], remedy)
        fields = Strings(np.frombuffer(block.padded, np.uint8), spans)
        return cls(block, fields, ends, np.arange(len(ends)), firsts[:-1], np.diff(firsts))

    @property
    def total(self) -> int:
        return len(self.indices)

    def select(self, which: Mask) -> "Lines":
        if which.all():
            return self
        return self._replace(
            indices=self.indices[which], firsts=self.firsts[which], sizes=self.sizes[which]
        )

    def part(self, some: slice) -> "Lines":
        return self._replace(
            indices=self.indices[some], firsts=self.firsts[some], sizes=self.sizes[some]
        )

    def trimmed(self, front: int, back: int) -> "Lines":
        """Without that many fields at each end."""
        return self._replace(firsts=self.firsts + front, sizes=self.sizes - front - back)

    def column(self, place: int) -> Strings:
        """One field of each line; a negative place counts from the end."""
        return self.fields.take(self.firsts + (place if place >= 0 else self.sizes + place))

    def columns(self, first: int, count: int) -> Strings:
        """Field `first` of every line, then the next field of every line, and so on."""
        return self.fields.take((self.firsts + np.arange(first, first + count)[:, None]).ravel())

    def reals(self, place: int) -> Floats:
        """Of a `column`; NaN for a field that is no number."""
        fields = self.firsts + (place if place >= 0 else self.sizes + place)
        return parse_reals(self.fields.data, self.fields.spans, fields)

    def word_ids(self, first: int, count: int, index: WordIndex, add: bool = False) -> Ids:
        """Of `columns`, in a row for each."""
        return index.ids_in_lines(
            self.fields.data, self.fields.spans, self.firsts, first, count, add
        )

    def all_fields(self) -> Strings:
        if self.sizes.sum() == len(self.fields):
            return self.fields
        return self.fields.take(ranges(self.firsts, self.sizes))

    def raw(self) -> Strings:
        """The lines as they stand in the file, each with its line feed."""
        offsets = np.concatenate([[0], self.line_ends + 1])
        return Strings.between(self.fields.data, offsets).take(self.indices)

    def starting_with(self, prefix: bytes) -> Mask:
        starts, ends = self.raw().spans.T
        found: Mask = ends - starts > len(prefix)
        for offset, byte in enumerate(prefix):
            found &= self.fields.data.take(starts + offset, mode="clip") == byte
        return found

    def hashed(self) -> Mask:
        """Which lines start with ##."""
        if b"#" not in self.block.padded:
            return np.zeros(self.total, np.bool_)
        return self.starting_with(b"##")

    def without(self, comments: Mask) -> "Lines":
        """Drop blank lines, and the comments with a warning."""
        self.note(comments, "a line that starts with ## is skipped")
        return self.select((self.sizes > 0) & ~comments)

    def marked_comments(self) -> Mask:
        """In lists of words, ##ing is a word: only a first field of # alone opens a comment."""
        comments = self.hashed()
        if comments.any():
            comments[comments] = [not word.strip(b"#") for word in self.select(comments).column(0)]
        return comments

    def number(self, index: int) -> int:
        return self.block.first_line + int(self.indices[index])

    def note(self, which: Mask, cause: str, remedy: Remedy | None = None) -> None:
        if which.any():
            self.block.source.notes.add(
                cause, self.number(int(which.argmax())), int(which.sum()), remedy
            )

    def error(self, which: Numbers, cause: str, remedy: Remedy | None = None) -> NgramError:
        """About the first of these lines, which it quotes."""
        index = int(which.argmax())
        cause = f"{cause}: {quoted(self.raw()[index].strip())}"
        return self.block.source.error(cause, self.number(index), remedy)


def reals(fields: Strings) -> Floats:
    """NaN for a field that is no number."""
    return parse_reals(fields.data, fields.spans)


def whole_counts(lines: Lines, fields: Strings, values: Floats, fractions: str) -> Numbers:
    """One field of each line, with these `values`, as a count. Fractions are "cut" or refused."""
    counts, plain = parse_wholes(fields.data, fields.spans)
    if (too_large := ~plain & (values >= 2.0**64)).any():
        raise lines.error(
            too_large, "the count needs more than 64 bits", Advice("use ", Option("float-counts"))
        )
    counts[~plain] = values[~plain]  # such as 3e+09, as awk writes large numbers
    changed = ~plain & (counts != values)
    if fractions != "cut" and changed.any():
        raise lines.error(
            changed,
            "the count is not a whole number",
            Either(Advice("use ", Option("float-counts")), "round it"),
        )
    lines.note(
        changed,
        "a count is rounded down",
        Advice("use ", Option("float-counts"), " to keep its fraction"),
    )
    return counts


def read_records(source: Source) -> Iterator[tuple[int, list[bytes]]]:
    """The number and the fields of each line but blank ones and comments. For small files."""
    for block in source.blocks():
        lines = Lines.split(block)
        lines = lines.without(lines.marked_comments())
        fields = list(lines.fields)
        places = zip(
            lines.indices.tolist(), lines.firsts.tolist(), lines.sizes.tolist(), strict=True
        )
        for index, first, size in places:
            yield block.first_line + index, fields[first : first + size]
