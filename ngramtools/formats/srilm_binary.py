"""Read what SRILM's binary models and counts share, and read and write its binary counts.

Lines of text give the order and the words. Then comes a tree, whose integers are big-endian and
take 2, 4 or 8 bytes as their first bits say. In a count file, a node of the tree is its length in
bytes and then its n-grams. Each is a word, a count and, below the highest order, the node of its
extensions.
"""

import re
from collections.abc import Iterator

import numpy as np

from ngramtools.core.arrays import NO_ROW, Bytes, Ids, Indices, Numbers, offsets_of, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import PADDING
from ngramtools.core.table import MOST_ORDER
from ngramtools.formats.columns import Rows, numbers, reals, texts
from ngramtools.kernels.tables.srilm_trees import Tree
from ngramtools.kernels.text.parsing import parse_wholes
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.mapping import contents_of
from ngramtools.streams.outputs import Output

_COUNTS_LINE = b"SRILM_BINARY_COUNTS_001\n"
_WORDS_AT_ONCE = 1 << 17
_OPENING_BYTES = 60  # enough for the format's line and the `maxorder` line
# Word indices may have gaps. They size a table, so one beyond this allowance counts as damage.
_INDICES_PER_WORD = 16
_SPARE_INDICES = 1 << 24
_PLAUSIBLE_COUNTS = (1e-100, 1e100)  # the bits of integers, read as a double, tend to lie outside
_WIDTH_MARKS = np.array([0, 2 << 30, 3 << 62], np.uint64)  # the first bits for 2, 4 and 8 bytes
_COUNT_BITS = 62  # what the mark leaves of 8 bytes


class BinaryFile:
    """A binary file of SRILM whose text header has been parsed into `order` and `words`."""

    def __init__(self, source: Source, first_line: bytes) -> None:
        self._source = source
        data = contents_of(source)
        if data[: len(first_line)] != first_line:
            cause = f"of SRILM's binary files, only {first_line.decode().strip()} is read here"
            raise source.error(cause, remedy="have SRILM write it as text")
        found = re.match(rb".*\nmaxorder (\d{1,4})\n", data[:_OPENING_BYTES])
        end = data.find(b"\n.\n") + 1
        if not found or not end or not 0 < int(found[1]) <= MOST_ORDER:
            raise self.damaged()
        self.order = int(found[1])
        self._start = end + 2
        self._data: Bytes = np.frombuffer(data, np.uint8)
        lines = Lines.split(Block(source, data[found.end() : end] + PADDING, 3), False)
        if (lines.sizes != 2).any():
            raise self.damaged()
        indices, is_whole = parse_wholes(lines.fields.data, lines.column(0).spans)
        largest_index = _INDICES_PER_WORD * len(indices) + _SPARE_INDICES
        if not is_whole.all() or indices.max(initial=0) > largest_index:
            raise self.damaged()
        self.words = lines.column(1)
        self._places = np.full(int(indices.max(initial=0)) + 1, NO_ROW, np.uint32)
        self._places[indices] = np.arange(len(indices))

    def damaged(self) -> NgramError:
        cause = "this binary SRILM file is cut short or damaged"
        return self._source.error(cause, remedy="make or fetch it again")

    def tree(self) -> Tree:
        return Tree(self._data, self._start, self.order)

    def places(self, indices: Ids) -> Ids:
        """Convert the tree's word indices to positions in `words`. NO_ROW stays NO_ROW."""
        places = take(self._places, np.ascontiguousarray(indices), NO_ROW)
        if ((places == NO_ROW) & (indices != NO_ROW)).any():
            raise self.damaged()
        return places


def _counts(file: BinaryFile, are_real: bool) -> Iterator[tuple[Ids, Numbers]]:
    """Yield batches of spelt n-grams, padded with NO_ROW to the file's order, and their counts."""
    tree = file.tree()
    while (found := tree.counts(_WORDS_AT_ONCE // file.order, are_real))[1].size:
        yield found[0], found[1].view(np.float64) if are_real else found[1]


def _are_real(file: BinaryFile) -> bool:
    """Guess whether the counts are floating-point numbers, which the file does not record.

    If whole numbers are read as floating-point ones, they break the tree or come out absurd.
    """
    least, most = _PLAUSIBLE_COUNTS
    try:
        return all(
            ((values == 0) | ((values > least) & (values < most))).all()
            for _, values in _counts(file, are_real=True)
        )
    except ValueError:
        return False


def counts_as_text(source: Source) -> Iterator[Block]:
    """Convert a binary count file into blocks of the equivalent text file."""
    file = BinaryFile(source, _COUNTS_LINE)
    line = 1
    are_real = _are_real(file)
    try:
        for indices, values in _counts(file, are_real):
            words = (
                texts(file.words, each, b" " * bool(i))
                for i, each in enumerate(file.places(indices))
            )
            cells = reals(values, b"\t", digits=17) if are_real else numbers(values, b"\t")
            yield Block(source, b"".join([Rows(*words, cells).text(), PADDING]), line)
            line += len(values)
    except ValueError:
        raise file.damaged() from None


def _widths(integers: Numbers) -> Indices:
    """Return the bytes that each integer takes: 2 below 2**15, 4 below 2**30, and otherwise 8."""
    widths: Indices = 2 << (integers >= 1 << 15).astype(np.int64) + (integers >= 1 << 30)
    return widths


def _put(data: Bytes, places: Indices, values: Numbers) -> Indices:
    """Encode `values` into `data` at the byte offsets `places`, and return where each one ends."""
    if values.dtype.kind == "f":
        widths, bits = np.full(len(values), 8), values.astype(np.float64).view(np.uint64)
    else:
        widths = _widths(values)
        marks = _WIDTH_MARKS[widths >> 2]
        bits = values.astype(np.uint64) | marks
    for width in (2, 4, 8):
        which = np.flatnonzero(widths == width)
        for place, part in enumerate(
            bits[which].astype(f">u{width}").view(np.uint8).reshape(-1, width).T
        ):
            data[places[which] + place] = part
    ends: Indices = places + widths
    return ends


def _lengths(contents: Indices) -> Indices:
    """Return the sizes of nodes with `contents` bytes each, including their own length field."""
    return contents + _widths(contents + _widths(contents + 2))


def write_binary_counts(counts: Counts, output: Output) -> None:
    """Write counts in SRILM's binary format.

    A pass from the highest order down finds the size of every node. A pass back up then knows where
    each n-gram goes, and fills in a whole order at once.
    """
    table, top = counts.table, counts.order
    if counts.values[1].dtype.kind != "f" and any(
        int(each.max(initial=0)) >> _COUNT_BITS for each in counts.values.values()
    ):
        raise NgramError("a count is too large for SRILM's binary format", file=output.name)
    prefixes = {
        n: table.ngram_rows(n - 1) if n > 1 else np.zeros(1, np.uint32) for n in table.orders
    }
    lengths: dict[int, Indices] = {}  # the bytes of the node under each n-gram
    offsets = {}  # the bytes that precede each n-gram within its order
    for n in reversed(table.orders):
        level, values = table.ngrams[n], counts.values[n]
        sizes = (
            _widths(level.words)
            + (8 if values.dtype.kind == "f" else _widths(values))
            + lengths.get(n, 0)
        )
        offsets[n] = offsets_of(sizes * counts.stored.get(n, np.True_))
        contents = np.zeros(len(table.ngrams[n - 1]) if n > 1 else 1, np.int64)
        is_listed = prefixes[n] != NO_ROW
        contents[prefixes[n][is_listed]] = np.diff(offsets[n][level.starts])[is_listed]
        lengths[n - 1] = _lengths(contents)
    data = np.zeros(lengths[0][0], np.uint8)
    firsts = _put(data, np.zeros(1, np.int64), lengths[0])  # where each node's n-grams start
    for n in table.orders:
        level, rows = table.ngrams[n], counts.stored_rows(n)
        histories = level.parents()[rows]
        places = (
            firsts[prefixes[n][histories]] + offsets[n][rows] - offsets[n][level.starts[histories]]
        )
        places = _put(data, _put(data, places, level.words[rows]), counts.values[n][rows])
        if n < top:
            firsts = np.zeros(len(level), np.int64)
            firsts[rows] = _put(data, places, lengths[n][rows])
    words = counts.vocabulary.words
    output.write(_COUNTS_LINE + b"maxorder %d\n" % top)
    output.write(Rows(numbers(np.arange(len(words))), texts(words, before=b" ")).text())
    output.write(b".\n")
    output.write(data.data)
