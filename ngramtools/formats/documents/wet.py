"""Documents that are the records of a WET file, as Common Crawl publishes its text.

A record is a WARC header, an empty line, as many bytes as its Content-Length says, and two line
ends. The `warcinfo` record at the start describes the file, and is no document.
"""

import re
from collections.abc import Iterator
from itertools import chain

from ngramtools.core.errors import NgramError, UsageError
from ngramtools.formats.documents.batches import Batch, Excess, RecordBatch, check_text, shown
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.streams.inputs import Source

_FORM = "WET"
_LONGEST_HEADER = 1 << 16
_HEADER = re.compile(rb"[\r\n]*WARC/[\d.]+\r?\n(?:[^\r\n]+\r?\n)*\r?\n")
_LENGTH = re.compile(rb"^Content-Length:[ \t]*(\d{1,18})[ \t\r]*$", re.IGNORECASE | re.MULTILINE)
_TYPE = re.compile(rb"^WARC-Type:[ \t]*(\w+)", re.IGNORECASE | re.MULTILINE)
_CLOSING = b"\r\n\r\n"


def _header_of(record: bytes) -> bytes:
    found = _HEADER.match(record)
    assert found is not None
    return found[0]


class _Records(RecordBatch):
    form = _FORM

    def __init__(self, records: list[bytes], first: int, info: bytes, longest: int) -> None:
        super().__init__(records, first)
        self._info, self._longest = info, longest

    def opening(self, name: str | None) -> bytes:
        if name is not None and (
            not re.fullmatch(r"[\w.-]+", name, re.ASCII)
            or name.lower() in ("content-length", "warc-type")
        ):
            raise UsageError(f"{name!r} cannot be the name of a score in a WET header")
        return self._info

    def text_of(self, record: bytes) -> bytes | str:
        text = record[len(_header_of(record)) : -len(_CLOSING)]
        return check_text(text, self._longest) or text

    def annotated(self, record: bytes, name: str, score: float) -> bytes:
        header = _header_of(record)
        key = name.encode() + b":"
        *lines, empty = header.splitlines(keepends=True)
        kept = [line for line in lines if not line.lower().startswith(key.lower())]
        added = b"%s %s%s" % (key, shown(score, b"null"), empty)
        return b"".join([*kept, added, empty, record[len(header) :]])


class _Reader:
    """Reads records out of the source's chunks. The unread bytes are `_data[_at:]`."""

    def __init__(self, source: Source) -> None:
        self._source, self._data, self._at = source, b"", 0
        self.number = 1  # of the next document

    def _fault(self, cause: str, remedy: str = "make or fetch it again") -> NgramError:
        return self._source.error(f"WET record {self.number} {cause}", remedy=remedy)

    def _fill(self) -> bool:
        chunk = next(filter(None, self._source.content), b"")
        self._data, self._at = self._data[self._at :] + chunk, 0
        return bool(chunk)

    def header(self) -> tuple[bytes, bytes, int] | None:
        """Return the next record's header, type and length, or None at the end of the file."""
        while not (found := _HEADER.match(self._data, self._at)):
            if len(self._data) - self._at > _LONGEST_HEADER or not self._fill():
                if self._data[self._at :].strip():
                    raise self._fault("has no whole header")
                return None
        self._at = found.end()
        header = found[0].lstrip()
        kind, length = _TYPE.search(header), _LENGTH.search(header)
        if not kind or not length:
            raise self._fault("lacks its WARC-Type or Content-Length")
        if kind[1] in (b"request", b"response", b"metadata"):
            raise self._fault("is raw crawl data, not text", "use the crawl's WET files")
        return header, kind[1], int(length[1])

    def body(self, length: int) -> Iterator[bytes]:
        while length:
            if self._at == len(self._data) and not self._fill():
                raise self._fault("ends early")
            piece = self._data[self._at : self._at + length]
            self._at += len(piece)
            length -= len(piece)
            yield piece


def wet_batches(source: Source, rules: DocumentRules, batch_bytes: int) -> Iterator[Batch]:
    """Yield batches of about `batch_bytes`, and overlong records piece by piece as `Excess`.

    If the input fails, the records before the fault are yielded first.
    """
    reader = _Reader(source)
    info = b""
    records = list[bytes]()
    size = 0

    def batch() -> Batch:
        nonlocal records, size
        found = _Records(records, reader.number - len(records), info, rules.longest)
        records, size = [], 0
        return found

    try:
        while found := reader.header():
            header, kind, length = found
            if length > rules.longest:
                yield batch()
                for piece in chain([header], reader.body(length)):
                    yield Excess(piece, reader.number, _FORM, rules.longest, is_last=False)
                yield Excess(_CLOSING, reader.number, _FORM, rules.longest, is_last=True)
                reader.number += 1
                continue
            record = b"".join([header, *reader.body(length), _CLOSING])
            if kind == b"warcinfo":
                info = info or record
                continue
            records.append(record)
            reader.number += 1
            if (size := size + len(record)) >= batch_bytes:
                yield batch()
    except NgramError:
        yield batch()
        raise
    yield batch()
