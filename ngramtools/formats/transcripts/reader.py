"""Read a transcript of any format as utterances, which may have IDs and times."""

import json
import os
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.suspicions import is_json
from ngramtools.formats.transcripts import kinds
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.names import as_column, id_of

FORMATS = ("text", "trn", "ctm", "stm", "htk", "json")
# The usual fields of JSON manifests, in the order in which they are tried.
REFERENCE_FIELDS = ("text", "sentence", "transcript", "transcription", "reference", "txt")
OUTPUT_FIELDS = ("pred_text", "hypothesis", "prediction")
_PATH_FIELDS = ("audio_filepath", "audio", "file", "path", "wav")
_ID_FIELDS = ("id", "utt_id", "key", *_PATH_FIELDS)
_CTM_ALTERNATIVES = {b"<ALT_BEGIN>": b"{", b"<ALT>": b"/", b"<ALT_END>": b"}"}

Rows = Sequence[list[bytes]]


class Entry(NamedTuple):
    """The words of one utterance, of one line of CTM, or of one segment of STM.

    `name` is the utterance's ID if it has one. In CTM and STM it names the recording, and `start`
    and `end` are in seconds.
    """

    line: int
    name: bytes | None
    words: list[bytes]
    channel: bytes = b""
    start: float = 0
    end: float = 0


class Transcript(NamedTuple):
    path: str
    format: str
    entries: list[Entry]

    @property
    def lines(self) -> list[list[bytes]]:
        """The words of each entry, in order. Plain text keeps its empty lines and first fields."""
        return [entry.words for entry in self.entries]

    @property
    def has_ids(self) -> bool:
        """Whether the format marks IDs. Plain lines may start with them all the same."""
        return bool(self.entries) and self.entries[0].name is not None

    @property
    def has_times(self) -> bool:
        return self.format in ("ctm", "stm")

    def first_fields(self) -> list[bytes]:
        return [words[0] for words in self.lines if words]

    def by_id(self) -> dict[bytes, list[bytes]]:
        """Return each utterance's words. With times, an utterance is one recording's channel."""
        found: dict[bytes, list[bytes]] = {}
        if self.has_times:
            tracks = {(entry.name, entry.channel) for entry in self.entries}
            has_channels = len(tracks) > len({name for name, _ in tracks})
            for entry in sorted(self.entries, key=lambda entry: entry.start):
                name = (entry.name or b"") + (b"-" + entry.channel) * has_channels
                found.setdefault(name, []).extend(entry.words)
            return dict(sorted(found.items()))
        for line, given, words, *_ in self.entries:
            if given is None and not words:
                continue
            name, words = (words[0], words[1:]) if given is None else (given, words)
            if name in found:
                cause = f"the ID {quoted(name)} is there twice"
                raise NgramError(cause, file=self.path, line=line)
            found[name] = words
        return found


def _matches(
    rows: Rows, pattern: re.Pattern[bytes], layout: str
) -> Iterator[tuple[int, re.Match[bytes]]]:
    """Match each line of one of sclite's formats, except for comments and empty lines."""
    for number, row in enumerate(rows, 1):
        if row and not row[0].startswith(kinds.COMMENT):
            if not (found := pattern.fullmatch(b" ".join(row))):
                raise NgramError(f"this line is not `{layout}`", line=number)
            yield number, found


def _trn_entries(rows: Rows) -> Iterator[Entry]:
    for number, found in _matches(rows, kinds.TRN_LINE, "words (ID)"):
        yield Entry(number, found[2], found[1].split())


def _stm_entries(rows: Rows) -> Iterator[Entry]:
    for number, found in _matches(rows, kinds.STM_LINE, "file channel speaker start end words"):
        name, channel, start, end, words = found.groups()
        yield Entry(number, name, words.split(), channel, float(start), float(end))


def _ctm_entries(rows: Rows) -> Iterator[Entry]:
    """Yield an entry for each word of a CTM file.

    The words of a set of alternatives all get the time before the set, which keeps them together.
    """
    start = end = 0.0
    depth = 0
    for number, found in _matches(rows, kinds.CTM_LINE, "file channel start duration word"):
        name, channel, time, duration, word = found.groups()
        word = _CTM_ALTERNATIVES.get(word, word)
        depth += (word == b"{") - (word == b"}")
        if not depth and b"*" not in (time, duration):
            start, end = float(time), float(time) + float(duration)
        yield Entry(number, name, [word], channel, start, end)


def _label(row: list[bytes]) -> bytes:
    """Return the word of a line `[start [end]] word [score]`."""
    times = 0
    while times < min(2, len(row) - 1) and row[times].isdigit():
        times += 1
    word = row[times]
    if len(word) > 2 and word[0] == word[-1] and word[0] in b"'\"":
        word = word[1:-1]
    return re.sub(
        rb"\\([0-3][0-7][0-7]|.)",
        lambda found: bytes([int(found[1], 8)]) if len(found[1]) == 3 else found[1],
        word,
    )


def _htk_entries(rows: Rows, path: str) -> Iterator[Entry]:
    """Read a master label file, or one utterance's labels. Of an N-best list, the first counts."""
    filled = [(number, row) for number, row in enumerate(rows, 1) if row]
    if not filled or filled[0][1] != [kinds.MASTER_LABEL_FILE]:
        filled = [(1, []), (1, [os.fsencode(path)]), *filled, (len(rows), [b"."])]
    entry, is_first_choice = None, True
    for number, row in filled[1:]:
        if entry is None:
            name = id_of(os.fsdecode(b" ".join(row).strip(b'"')))
            entry, is_first_choice = Entry(number, as_column(os.fsencode(name)), []), True
        elif row == [b"."]:
            yield entry
            entry = None
        elif is_first_choice := is_first_choice and row != [b"///"]:
            entry.words.append(_label(row))
    if entry is not None:
        raise NgramError(
            "no full stop ends these labels", line=entry.line, remedy="is it cut short?"
        )


def _json_entries(lines: Sequence[bytes], fields: Sequence[str]) -> list[Entry]:
    """Read a JSON manifest, whose first record decides which fields hold the text and the ID."""
    entries, field, id_field = [], None, None
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            record = json.loads(line)
            if field is None:
                field = next((each for each in fields if each in record), fields[0])
                id_field = next((each for each in _ID_FIELDS if each in record), None)
            words = record[field].encode().split()
            name = None if id_field is None else str(record[id_field])
            if name is not None and record.get("offset"):
                name += f"@{record['offset']}"
            entries.append(Entry(number, None if name is None else as_column(name.encode()), words))
        except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
            cause = f"this is not a JSON object with text in the field {field or fields[0]!r}"
            raise NgramError(cause, line=number, remedy=Advice("see ", Option("field"))) from None
    if id_field in _PATH_FIELDS and not any(b"@" in (each.name or b"") for each in entries):
        # Other files name a recording without its folder and extension.
        short = [os.fsencode(id_of(os.fsdecode(each.name or b""))) for each in entries]
        if len(set(short)) == len(short):
            return [each._replace(name=name) for each, name in zip(entries, short, strict=True)]
    return entries


def read_transcript(
    path: str, chosen: str | None = None, fields: Sequence[str] = REFERENCE_FIELDS
) -> Transcript:
    """Read a transcript in the format `chosen`, one of FORMATS, or in the one its content shows.

    In JSON, the words are in the first of `fields` that the first record has.
    """
    rows: list[list[bytes]] = []
    raw_lines: list[bytes] = []
    with Source(path, "a transcript") as source:
        source.may_be_spreadsheet = False
        for block in source.blocks():
            if chosen is None and not rows and is_json(block):
                chosen = "json"
            if chosen == "json":
                raw_lines += block.padded[: block.size].split(b"\n")[:-1]
                continue
            lines = Lines.split(block)
            words = list(lines.fields)
            spans = zip(lines.firsts.tolist(), lines.sizes.tolist(), strict=True)
            rows += [words[first : first + size] for first, size in spans]
        if chosen is None:
            kind = kinds.kind_of_transcript(rows)
            chosen = kind.name if kind else "text"
        readers: dict[str, Callable[[], Iterable[Entry]]] = {
            "text": lambda: (Entry(number, None, row) for number, row in enumerate(rows, 1)),
            "trn": lambda: _trn_entries(rows),
            "ctm": lambda: _ctm_entries(rows),
            "stm": lambda: _stm_entries(rows),
            "htk": lambda: _htk_entries(rows, path),
            "json": lambda: _json_entries(raw_lines, fields),
        }
        try:
            return Transcript(path, chosen, list(readers[chosen]()))
        except NgramError as error:
            raise source.error(error.cause, error.line, error.advice) from None
