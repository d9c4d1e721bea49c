"""Documents that are the rows of a CSV or TSV table, whose first row names the columns.

A cell is quoted if it starts with a quote and the closing quote is followed by the cell's end. Any
other quote is an ordinary character, since many TSV files have no quoting at all.
"""

import re
from collections.abc import Iterable, Iterator
from itertools import chain

from ngramtools.core.errors import printable
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.formats.documents.batches import Batch, Excess, RecordBatch, check_text, shown
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.streams.inputs import Source

_QUOTED = re.compile(rb'"[^"]*(?:""[^"]*)*"(?!")')


def _unquoted(cell: bytes) -> bytes:
    return cell[1:-1].replace(b'""', b'"') if _QUOTED.fullmatch(cell) else cell


class Dialect:
    """Cuts rows into cells. `width` is the number of columns, once the header has told it."""

    def __init__(self, delimiter: bytes) -> None:
        self.delimiter = delimiter
        self.width = 0
        self._plain_cell = re.compile(rb"[^%s\n]*" % delimiter)

    def read_row(self, data: bytes, at: int, may_wait: bool) -> tuple[list[bytes], int] | None:
        """Return the raw cells of the row that starts at `at`, and where the next one starts.

        `data` ends in a line feed. If a quote is still open there, and `may_wait`, return None.
        """
        line_end = data.index(b"\n", at)
        line = data[at:line_end].removesuffix(b"\r")
        plain = line.split(self.delimiter), line_end + 1
        if b'"' not in line:
            return plain
        # In TSV, a row that is whole as it stands beats a quote that would swallow further cells.
        is_whole_tsv = self.delimiter == b"\t" and len(plain[0]) == self.width
        cells = []
        while True:
            found = _QUOTED.match(data, at)
            if may_wait and not found and data.startswith(b'"', at):
                return None
            if not found or not data.startswith((self.delimiter, b"\n", b"\r\n"), found.end()):
                found = self._plain_cell.match(data, at)
                assert found is not None
            elif is_whole_tsv and b"\t" in found[0]:
                return plain
            cells.append(found[0])
            if not data.startswith(self.delimiter, found.end()):
                cells[-1] = cells[-1].removesuffix(b"\r")
                return cells, data.index(b"\n", found.end()) + 1
            at = found.end() + 1

    def cells(self, row: bytes) -> list[bytes]:
        found = self.read_row(row, 0, may_wait=False)
        assert found is not None
        return found[0]

    def names(self, header: bytes) -> list[str]:
        return [_unquoted(cell).decode(errors="surrogateescape") for cell in self.cells(header)]


class _Table:
    """A table's header and dialect, which all its batches share."""

    def __init__(self, header: bytes, dialect: Dialect, rules: DocumentRules) -> None:
        self.header, self.dialect, self.rules = header, dialect, rules
        self.names = dialect.names(header)
        self.form = dialect.delimiter, tuple(self.names)
        dialect.width = len(self.names)

    def with_cell(self, row: bytes, name: str, cell: bytes) -> bytes:
        """Add a last cell to a row, and drop that of any older column of this name."""
        cells = zip(self.dialect.cells(row), self.names, strict=True)
        kept = [each for each, column in cells if column != name]
        return self.dialect.delimiter.join([*kept, cell]) + (
            b"\r\n" if row[-2:] == b"\r\n" else b"\n"
        )

    def opening(self, name: str | None) -> bytes:
        if name is None:
            return self.header
        cell = name.encode(errors="surrogateescape")
        if re.search(rb'[",;\s]', cell):
            cell = b'"%s"' % cell.replace(b'"', b'""')
        return self.with_cell(self.header, name, cell)


class _Rows(RecordBatch):
    def __init__(self, rows: list[bytes], first: int, table: _Table) -> None:
        super().__init__(rows, first)
        self._table, self.form = table, table.form
        self._column = table.names.index(table.rules.field)

    def opening(self, name: str | None) -> bytes:
        return self._table.opening(name)

    def values(self, field: str) -> list[str | None] | None:
        if field not in self._table.names:
            return None
        place = self._table.names.index(field)
        rows = map(self._table.dialect.cells, self.records)
        return [
            _unquoted(row[place]).decode(errors="replace") if row[place:] else None for row in rows
        ]

    def text_of(self, record: bytes) -> bytes | str:
        cells, width = self._table.dialect.cells(record), len(self._table.names)
        if len(cells) != width:
            return f"the row has {len(cells)} cells, but the header has {width}"
        text = _unquoted(cells[self._column])
        return check_text(text, self._table.rules.longest) or text

    def annotated(self, record: bytes, name: str, score: float) -> bytes:
        return self._table.with_cell(record, name, shown(score, b""))


def _split_rows(data: bytes, dialect: Dialect, longest: int) -> tuple[list[bytes], bytes]:
    """Return the whole rows of `data` that are not empty, and the bytes that are left over.

    A row with an open quote is left over, unless `longest` bytes or more remain from its start.
    """
    rows, at = [], 0
    while at < len(data) and (found := dialect.read_row(data, at, len(data) - at < longest)):
        rows.append(data[at : found[1]])
        at = found[1]
    return [row for row in rows if row.strip(b"\r\n")], data[at:]


def _read_header(data: bytes, delimiter: bytes, source: Source, rules: DocumentRules) -> _Table:
    """Parse the first line as a header, which must name the column of text exactly once."""
    dialect = Dialect(delimiter)
    table = _Table(data[: data.index(b"\n") + 1], dialect, rules)
    if table.names.count(rules.field) != 1:
        listed = printable(", ".join(table.names))[:200]
        raise source.error(
            f"this table does not have exactly one column {rules.field!r} among {listed}",
            1,
            Either(
                Advice("name one with ", Option("field")),
                Advice("give ", Option("input-format", "text")),
            ),
        )
    return table


def delimited_batches(
    pieces: Iterable[tuple[bytes, bool]], delimiter: bytes, source: Source, rules: DocumentRules
) -> Iterator[Batch]:
    """Make batches of the pieces of `whole_lines`. The header is row 1."""
    table = None
    row = 2
    waiting = b""
    for data, is_excess in chain(pieces, [(b"", False)]):
        if table is None:
            if not data:
                return
            if is_excess:
                raise source.error("the header is longer than a document may be", 1)
            table = _read_header(data, delimiter, source, rules)
            text, may_wait = data[len(table.header) :], True
        else:
            text, may_wait = waiting + data * (not is_excess), bool(data) and not is_excess
        rows, waiting = _split_rows(text, table.dialect, rules.longest * may_wait)
        yield _Rows(rows, row, table)
        row += len(rows)
        if is_excess:
            yield (excess := Excess(data, row, table.form, rules.longest, data.endswith(b"\n")))
            row += excess.size
