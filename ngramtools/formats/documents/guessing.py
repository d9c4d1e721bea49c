"""Tell from the first lines of a text file what holds its documents."""

import json
import re
from contextlib import suppress

from ngramtools.formats.documents.delimited import Dialect

_SAMPLE_BYTES = 1 << 18
_SAMPLE_LINES = 200
_MOST_TITLE_LINES = 6
_DELIMITERS = (b"\t", b",", b";")
_COLUMN_NAME = re.compile(r"(?:[^\W\d][\w.-]{0,39})?")


def _is_object(line: bytes) -> bool:
    """Tell whether a line is meant as a JSON object. It may be broken, but no text follows it."""
    if not re.match(rb'\s*\{\s*("|\})', line):
        return False
    if not line.rstrip().endswith(b"}"):
        with suppress(ValueError, RecursionError):
            json.JSONDecoder(parse_int=float).raw_decode(line.decode().lstrip())
            return False
    return True


def is_json_lines(data: bytes, field: str) -> bool:
    """Tell whether half the lines are JSON objects, or the first is one that has the field."""
    lines = [line for line in data[:_SAMPLE_BYTES].split(b"\n")[:_SAMPLE_LINES] if line.strip()]
    objects = list(map(_is_object, lines))
    if not any(objects):
        return False
    has_field = objects[0] and json.dumps(field).encode() in lines[0]
    return has_field or 2 * sum(objects) >= len(lines)


def is_whole_json(data: bytes) -> bool:
    """Tell whether this is one list of objects, or one object over many lines."""
    return bool(re.match(rb'\s*(\[\s*\{|\{[ \t\r]*\n)\s*"', data))


def table_delimiter(data: bytes, field: str | None) -> bytes | None:
    """Return the delimiter if the first line is a table's header.

    It is one if it has `field` among several cells. It is also one if all its cells look like names
    of columns, and the next rows have as many cells.
    """
    header = re.split(rb"[\r\n]", data[:_SAMPLE_BYTES], maxsplit=1)[0] + b"\n"
    dialects = [Dialect(each) for each in _DELIMITERS if each in header]
    for dialect in dialects:
        if field in dialect.names(header):
            return dialect.delimiter
    for dialect in dialects:
        names = dialect.names(header)
        is_named = all(map(_COLUMN_NAME.fullmatch, names)) and len(set(names)) == len(names)
        if is_named and all(names[1:]) and _rows_are_unlike_names(data, dialect, len(names)):
            return dialect.delimiter
    return None


def late_header(data: bytes, field: str) -> int | None:
    """Return the line of a header that follows a title, as in some exports of spreadsheets."""
    for number, line in enumerate(data[:_SAMPLE_BYTES].split(b"\n")[1:_MOST_TITLE_LINES], 2):
        for dialect in (Dialect(each) for each in _DELIMITERS if each in line):
            names = dialect.names(line + b"\n")
            if field in names and all(map(_COLUMN_NAME.fullmatch, names)):
                return number
    return None


def _rows_are_unlike_names(data: bytes, dialect: Dialect, width: int) -> bool:
    """Tell whether the second row is as wide as the first, and holds a text of several words."""
    sample = data[:_SAMPLE_BYTES].rpartition(b"\n")[0].partition(b"\n")[2] + b"\n"
    cells = dialect.cells(sample)
    return len(cells) == width > 1 and any(b" " in cell.strip() for cell in cells)
