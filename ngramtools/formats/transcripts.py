"""What was said or recognised: lines `ID words`, sclite's `words (ID)`, or words alone."""

from collections.abc import Sequence
from typing import NamedTuple

from ngramtools.core.errors import NgramError, quoted
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines


class Transcript(NamedTuple):
    path: str
    lines: list[list[bytes]]  # the fields of each, blank ones too

    def _filled(self) -> list[list[bytes]]:
        return [fields for fields in self.lines if fields]

    def is_sclite(self) -> bool:
        lines = self._filled()
        return bool(lines) and all(_sclite_id(fields) for fields in lines)

    def first_fields(self) -> list[bytes]:
        return [fields[0] for fields in self._filled()]

    def by_id(self, as_sclite: bool | None = None) -> dict[bytes, list[bytes]]:
        as_sclite = self.is_sclite() if as_sclite is None else as_sclite
        found: dict[bytes, list[bytes]] = {}
        for number, fields in enumerate(self.lines, 1):
            if not fields:
                continue
            name, words = (_sclite_id(fields) if as_sclite else None) or (fields[0], fields[1:])
            if name in found:
                raise NgramError(
                    f"the ID {quoted(name)} is there twice", file=self.path, line=number
                )
            found[name] = words
        return found


def _sclite_id(fields: Sequence[bytes]) -> tuple[bytes, list[bytes]] | None:
    """PocketSphinx puts a score after the ID, within the brackets."""
    if fields[-1].endswith(b")"):
        has_score = len(fields) > 1 and fields[-1][:-1].lstrip(b"-").isdigit()
        size = 2 if has_score else 1
        name = fields[-size] if has_score else fields[-1][:-1]
        if name.startswith(b"(") and len(name) > 1:
            return name[1:], list(fields[:-size])
    return None


def read_transcript(path: str) -> Transcript:
    found = []
    with Source(path, "a transcript") as source:
        for block in source.blocks():
            lines = Lines.split(block)
            fields = list(lines.fields)
            spans = zip(lines.firsts.tolist(), lines.sizes.tolist(), strict=True)
            found += [fields[first : first + size] for first, size in spans]
    return Transcript(path, found)
