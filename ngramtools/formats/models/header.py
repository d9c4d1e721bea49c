"""The extended header: `#` lines before \\data\\ that say what ARPA cannot."""

import io
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.formats.columns import Rows, numbers, texts
from ngramtools.kernels.text.fields import count_lines
from ngramtools.kernels.text.parsing import parse_table
from ngramtools.streams.compression import crc32_for
from ngramtools.streams.inputs import Block, Source

# Format 2 adds gates and further terms. A model without them is written as format 1.
FORMAT_VERSIONS = (b"1", b"2")
PREPARED = "prepared"  # the setting that records how the text was prepared
GATE = "gate."
PLAIN_REMEDY = Advice(Option("plain", True), " reads the ARPA part alone")
_OPENING = b"# ngramtools-format"
_TABLE = b"# table "
_PER_LINE = 256


def checksum(values: Numbers) -> str:
    crc32, check = crc32_for(8 * len(values)), 0
    for part in chunks(len(values)):
        check = crc32(np.ascontiguousarray(values[part], "<u8").data, check)
    return f"{check:08x}"


def _table_lines(values: Numbers) -> memoryview:
    fields = Rows(numbers(values, b" "), end=b"")
    lines: Strings = fields.strings(np.append(np.arange(0, len(values), _PER_LINE), len(values)))
    return Rows(texts(lines, before=b"#")).text()


def header_text(settings: Mapping[str, str], tables: Mapping[str, Numbers]) -> bytes:
    """Tables hold whole numbers. One that equals an earlier one refers to it."""
    lines = [f"{_OPENING.decode()} {1 + any(name.startswith(GATE) for name in settings)}"]
    lines += [f"# {name} = {value}" for name, value in settings.items()]
    text = io.BytesIO()  # which, unlike a list of pieces, needs no second copy
    text.write("".join(line + "\n" for line in lines).encode())
    written: dict[str, str] = {}
    for name, values in tables.items():
        check = checksum(values)
        if check in written and np.array_equal(tables[written[check]], values):
            text.write(_TABLE + f"{name} = {written[check]}\n".encode())
            continue
        written[check] = name
        text.write(_TABLE + f"{name} {len(values)} {check}\n".encode())
        parts = [values[at] for at in chunks(len(values), _PER_LINE**2)]
        text.writelines(parallel_map(_table_lines, parts))
    return text.getvalue()


def _cut_at_tables(blocks: Sequence[Block]) -> Iterator[tuple[bool, Block]]:
    """The blocks in pieces; a piece that is a table's heading comes with True."""
    for block in blocks:
        start = stop = 0
        has_letters = b"t" in block.padded  # one byte is found far faster
        while has_letters and (at := block.padded.find(_TABLE, stop)) >= 0:
            stop = block.padded.index(b"\n", at) + 1
            if block.padded[block.padded.rfind(b"\n", 0, at) + 1 : at].strip():
                continue
            at = block.padded.rfind(b"\n", 0, at) + 1
            yield from ((False, block.part(start, at)), (True, block.part(at, stop)))
            start = stop
        yield False, block.part(start, block.size)


def split_header(text: bytes) -> tuple[bytes, memoryview]:
    """Return the settings and the tables."""
    cut = text.find(b"\n" + _TABLE) + 1 or len(text)
    return text[:cut], memoryview(text)[cut:]


class Header:
    """The settings and tables of a model file. A file without our first line has none."""

    def __init__(self, preamble: Sequence[Block]) -> None:
        self.settings: dict[str, str] = {}
        self._lines: dict[str, int] = {}
        self._tables: dict[str, tuple[list[str], list[Block]]] = {}
        self._parsed: dict[str, Numbers] = {}
        self._blocks: Sequence[Block] = []
        if not preamble or not preamble[0].padded.lstrip().startswith(_OPENING):
            return
        self._source, self._blocks = preamble[0].source, preamble
        opening: list[Block] = []
        body = opening
        for is_heading, block in _cut_at_tables(preamble):
            if is_heading:
                heading = block.padded[: block.size].partition(_TABLE)[2].decode(errors="replace")
                name, *facts = heading.split() or [""]
                body = []
                self._tables[name], self._lines[name] = (facts, body), block.first_line
            else:
                body.append(block)
        self._read_settings(b"".join(block.padded[: block.size] for block in opening))

    @classmethod
    def of_text(cls, text: bytes, source: Source) -> "Header":
        """`text` is whole lines."""
        blocks, start, line = [], 0, 1
        while start < len(text):
            stop = text.index(b"\n", min(start + (1 << 20), len(text) - 1)) + 1
            blocks.append(Block(source, text[start:stop] + PADDING, line))
            start, line = stop, line + count_lines(blocks[-1].padded)
        return cls(blocks)

    def _read_settings(self, text: bytes) -> None:
        numbered = enumerate(map(bytes.strip, text.split(b"\n")), 1)
        (number, opening), *rest = (each for each in numbered if each[1])
        if opening.removeprefix(_OPENING).strip() not in FORMAT_VERSIONS:
            cause = f"{quoted(opening)} is not a format that this version of ngramtools knows"
            raise self._source.error(
                cause, number, Either("upgrade", Advice("else ", PLAIN_REMEDY))
            )
        for number, line in rest:
            name, equals, value = line.decode(errors="replace").removeprefix("#").partition("=")
            if not equals or not line.startswith(b"#"):
                cause = f"{quoted(line)} in the header is not like `# name = value`"
                raise self._source.error(cause, number, PLAIN_REMEDY)
            self.settings[name.strip()], self._lines[name.strip()] = value.strip(), number
        self.setting("model")

    def text(self) -> bytes:
        text = b"".join(block.padded[: block.size] for block in self._blocks).strip()
        return text and text.replace(b"\r", b"") + b"\n"

    def error(self, name: str, cause: str) -> NgramError:
        """At the line of a setting or table; for a missing one, at the header's first."""
        return self._source.error(cause, self._lines.get(name, 1), PLAIN_REMEDY)

    def setting(self, name: str) -> str:
        if name not in self.settings:
            raise self.error(name, f"the header lacks the setting {name}")
        return self.settings[name]

    def number(self, name: str, low: float, high: float) -> float:
        try:
            value = float(self.setting(name))
        except ValueError:
            value = np.nan
        if not low <= value <= high:
            raise self.error(name, f"{name} must be a number from {low:g} to {high:g}")
        return value

    def forget(self, name: str) -> None:
        """Free a table's numbers. They are parsed again if need be."""
        self._parsed.pop(name, None)

    def forget_tables(self) -> None:
        self._parsed.clear()

    def has_table(self, name: str) -> bool:
        return name in self._tables

    def table(self, name: str, length: int | None = None) -> Numbers:
        if name not in self._tables:
            raise self.error(name, f"the header lacks the table {name}")
        facts, own = self._tables[name][0], name
        if len(facts) == 2 and facts[0] == "=" and facts[1] in self._tables:
            own = facts[1]
        if (values := self._parsed.get(own)) is None:
            facts, blocks = self._tables[own]
            values = np.concatenate([np.zeros(0, np.uint32), *parallel_map(_parse_numbers, blocks)])
            if facts != [str(len(values)), checksum(values)]:
                raise self.error(own, f"the table {own} is damaged: its size or checksum is wrong")
            self._parsed[own] = values
        if length is not None and len(values) != length:
            raise self.error(name, f"the table {name} does not fit the n-grams below it")
        return values


class UnwrittenHeader(Header):
    """The header of a model that was just built, read without a detour through its text."""

    def __init__(self, settings: Mapping[str, str], tables: Mapping[str, Numbers]) -> None:
        super().__init__([])
        self.settings, self._numbers = dict(settings), tables

    def error(self, name: str, cause: str) -> NgramError:
        return NgramError(cause)

    def has_table(self, name: str) -> bool:
        return name in self._numbers

    def table(self, name: str, length: int | None = None) -> Numbers:
        return self._numbers[name]


def _parse_numbers(block: Block) -> Numbers:
    values, fault = parse_table(block.padded, block.size)
    if fault >= 0:
        line = block.padded[block.padded.rfind(b"\n", 0, fault) + 1 :].partition(b"\n")[0]
        cause = f"a line of a header table is damaged: {quoted(line.strip())}"
        raise block.source.error(cause, block.line_at(fault), PLAIN_REMEDY)
    return values.astype(np.uint32) if values.max(initial=0) < 2**32 else values.copy()
