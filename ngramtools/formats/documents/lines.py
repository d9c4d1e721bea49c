"""Documents that are lines: JSON objects, or plain text."""

import json
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import PADDING
from ngramtools.formats.documents.batches import (
    Batch,
    Excess,
    Problems,
    check_text,
    shown,
    too_long,
)
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.kernels.text.fields import count_lines, holds, line_offsets
from ngramtools.streams import unwrapping
from ngramtools.streams.inputs import Source

JSON_LINES, PLAIN_TEXT = "JSON lines", "text"
_NUL = "the line holds a NUL byte"
_KINDS = {
    bool: "true or false",
    int: "a number",
    float: "a number",
    list: "a list",
    dict: "an object",
}


class _TextLines(Batch):
    form = PLAIN_TEXT

    def __init__(self, data: bytes, first: int, rules: DocumentRules) -> None:
        """`data` must consist of whole lines, and `first` is the number of the first one."""
        self._data, self.first, self._rules = data, first, rules
        self._padded = data + PADDING
        self.size = count_lines(self._padded)

    @cached_property
    def _lines(self) -> list[bytes]:
        offsets = line_offsets(self._padded).tolist()
        return [self._data[start : stop - 1] for start, stop in pairwise(offsets)]

    def texts(self) -> tuple[list[bytes], Problems]:
        lines = self._lines.copy()
        problems = {}
        longest = self._rules.longest
        if b"\0" in self._data or check_text(self._data, longest):
            for place, line in enumerate(lines):
                if problem := _NUL if b"\0" in line else check_text(line, longest):
                    lines[place], problems[place] = b"", problem
        return lines, problems

    def _annotator(self, name: str) -> Callable[[bytes, float], bytes]:
        """Return a function that adds a score to one of these lines."""
        return lambda line, score: b"%s\t%s" % (shown(score, b"null"), line)

    def chosen(self, which: Mask, name: str | None, scores: Floats) -> bytes:
        if name is None and which.all():
            return self._data
        found = [self._lines[place] for place in np.flatnonzero(which).tolist()]
        if name is not None:
            annotated = self._annotator(name)
            pairs = zip(found, scores[which].tolist(), strict=True)
            found = [line if math.isinf(score) else annotated(line, score) for line, score in pairs]
        return b"\n".join([*found, b""])


@lru_cache(8)
def _decoder(field: str) -> Callable[[bytes], Any]:
    """Return a decoder that skips all other fields unread."""
    import msgspec

    if not field.isprintable() or set(field) & set('"\\.'):  # these need the slower reader
        return lambda line: msgspec.json.decode(b"")
    record = msgspec.defstruct("Record", [("text", str, "")], rename={"text": field}, gc=False)
    return msgspec.json.Decoder(record).decode


def _value_of(record: dict[str, Any], field: str) -> Any:
    """Find a field by its name, or else by a path such as `meta.body` or `turns.0.text`."""
    if field in record:
        return record[field]
    value: Any = record
    for step in field.split("."):
        if isinstance(value, list) and step.isdecimal() and int(step) < len(value):
            value = value[int(step)]
        else:
            value = value.get(step) if isinstance(value, dict) else None
    return value


def _read_leniently(line: bytes, field: str) -> bytes | str:
    """Return a line's text as bytes, or what is wrong with the line as a str.

    Unlike msgspec, this reader allows NaN in other fields.
    """
    if b"\0" in line:
        return _NUL
    try:
        record = json.loads(line.decode(), parse_int=float)
        if not isinstance(record, dict):
            return "this is not a JSON object"
        if not isinstance(text := _value_of(record, field), str | None):
            return f"the field {field!r} is {_KINDS[type(text)]}, not text"
        return (text or "").encode()
    except UnicodeDecodeError:
        return "this is not UTF-8"
    except UnicodeEncodeError:
        return "the text holds half a surrogate pair"
    except RecursionError:
        return "the JSON is nested too deeply"
    except json.JSONDecodeError as error:
        if not line.strip():
            return "the line is empty"
        return f"the JSON is broken at character {error.pos + 1} ({error.msg.removesuffix(' at')})"


class _JsonLines(_TextLines):
    form = JSON_LINES

    def texts(self) -> tuple[list[bytes], Problems]:
        lines = self._lines.copy()
        problems = {}
        decode = _decoder(self._rules.field)
        for place, line in enumerate(lines):
            try:
                text = decode(line).text.encode()
            except Exception:  # the slower reader either reads the line or says what is wrong
                text = _read_leniently(line, self._rules.field)
            if len(line) > self._rules.longest:
                text = too_long(self._rules.longest)
            if isinstance(text, str):
                lines[place], problems[place] = b"", text
            else:
                lines[place] = text
        return lines, problems

    def values(self, field: str) -> list[Any]:
        def value(line: bytes) -> Any:
            with suppress(ValueError, TypeError, RecursionError):
                return _value_of(json.loads(line), field)

        return list(map(value, self._lines))

    def _annotator(self, name: str) -> Callable[[bytes, float], bytes]:
        """The score becomes the last field. A line is rebuilt only if it has the field already."""
        key = json.dumps(name).encode()
        has_escapes = not name.isascii() or "/" in name  # which can be written in several ways
        signs = [each for each in (key, b"\\u00") if holds(self._padded, each)]

        def annotated(line: bytes, score: float) -> bytes:
            if has_escapes or any(each in line for each in signs):
                line = _without_field(line, name)
            body = line.rstrip()
            opening = body[:-1].rstrip()
            comma = b"" if opening.endswith(b"{") else b", "
            value = shown(score, b"null")
            return b"%s%s%s: %s}%s" % (opening, comma, key, value, line[len(body) :])

        return annotated


def _without_field(line: bytes, name: str) -> bytes:
    """Remove a top-level field from a JSON object. Every other field keeps its bytes."""
    text = line.decode(errors="surrogateescape")
    reader = json.JSONDecoder(parse_int=float)
    kept = []
    at = text.index("{") + 1
    has_field = False
    try:
        while (first := text.find('"', at)) >= 0:
            key, at = reader.raw_decode(text, first)
            while text[at] in ": \t\r":
                at += 1
            at = reader.raw_decode(text, at)[1]
            kept += [text[first:at]] * (key != name)
            has_field |= key == name
    except RecursionError:  # the field may then stand twice, and JSON readers take the last
        return line
    if not has_field:
        return line
    return f"{{{', '.join(kept)}}}{text[len(text.rstrip()) :]}".encode(errors="surrogateescape")


def whole_lines(source: Source, longest: int, promptly: bool) -> Iterator[tuple[bytes, bool]]:
    """Yield runs of whole lines with False, and the parts of an overlong line with True.

    If the input fails, the lines before the fault are yielded first.
    """
    waiting: list[bytes] = []
    size = unfinished = 0
    try:
        for chunk in source.text():
            if unfinished > longest:
                end = chunk.find(b"\n") + 1 or len(chunk)
                yield chunk[:end], True
                unfinished = 0 if chunk[:end].endswith(b"\n") else unfinished
                chunk = chunk[end:]
            cut = chunk.rfind(b"\n") + 1
            unfinished = len(chunk) - cut if cut else unfinished + len(chunk)
            waiting.append(chunk)
            size += len(chunk)
            is_due = size >= unwrapping.CHUNK_BYTES // 2 or (
                promptly and not source.more_is_ready()
            )
            if (cut and is_due) or unfinished > longest:
                whole, line_feed, rest = b"".join(waiting).rpartition(b"\n")
                waiting, size = ([rest], len(rest)) if unfinished <= longest else ([], 0)
                yield from [(whole + line_feed, False)] * bool(line_feed)
                yield from [(rest, True)] * (unfinished > longest)
    except NgramError:
        whole, line_feed, _ = b"".join(waiting).rpartition(b"\n")
        yield from [(whole + line_feed, False)] * bool(line_feed)
        yield from [(b"\n", True)] * (unfinished > longest)
        raise
    if (rest := b"".join(waiting)) or unfinished > longest:
        yield rest.removesuffix(b"\n") + b"\n", unfinished > longest


def line_batches(
    pieces: Iterable[tuple[bytes, bool]], first: int, is_json: bool, rules: DocumentRules
) -> Iterator[Batch]:
    """Make a batch of each piece from `whole_lines`. `first` is the number of the first line."""
    kind = _JsonLines if is_json else _TextLines
    for data, is_excess in pieces:
        if is_excess:
            batch: Batch = Excess(data, first, kind.form, rules.longest, data.endswith(b"\n"))
        else:
            batch = kind(data, first, rules)
        yield batch
        first += batch.size
