"""Batches of documents, from any kind of file. A broken document does not affect the others."""

import math
from abc import ABC, abstractmethod
from typing import Any

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.errors import warn
from ngramtools.core.memory import size_text

MOST_COMPLAINTS = 100  # for one file
Problems = dict[int, str]  # by a document's place in its batch


def too_long(longest: int) -> str:
    return f"the document has over {size_text(longest)}, which -longest allows"


def shown(score: float, missing: bytes) -> bytes:
    return missing if math.isnan(score) else repr(score).encode()


def check_text(text: bytes, longest: int) -> str | None:
    """Say what is wrong with a document's text, if anything is."""
    if len(text) > longest:
        return too_long(longest)
    try:
        text.isascii() or text.decode()
    except UnicodeError:
        return "this is not UTF-8"
    return None


class Batch(ABC):
    """Consecutive documents of one file, which can be read as text and written back."""

    form: Any  # batches of equal form can go to one output
    first: int  # the number of its first document in the file
    size: int

    @abstractmethod
    def texts(self) -> tuple[list[bytes], Problems]:
        """Return each document's text in UTF-8, and what is wrong with the broken ones.

        The text is empty if the document is broken or lacks the field.
        """

    @abstractmethod
    def chosen(self, which: Mask, name: str | None, scores: Floats) -> Any:
        """Return the documents that `which` marks, in the form in which they are written.

        If `name` is given, each sound document is annotated with its score under that name.
        """

    def values(self, field: str) -> list[Any] | None:
        """Return each document's value of another field, or None if there can be no such field."""
        return None

    def opening(self, name: str | None) -> bytes:
        """Return what an output of this form starts with, given the name of the annotation."""
        return b""

    def rejected(self, which: Mask, name: str | None, scores: Floats) -> Any:
        """Return documents as `chosen` does, for the output that also takes unreadable ones."""
        return self.chosen(which, name, scores)


class Excess(Batch):
    """Part of a document that is too long to hold. Only its last part counts as a document."""

    def __init__(self, data: bytes, first: int, form: Any, longest: int, is_last: bool) -> None:
        self._data, self.first, self.form, self._longest = data, first, form, longest
        self.size = int(is_last)

    def texts(self) -> tuple[list[bytes], Problems]:
        return [b""] * self.size, dict.fromkeys(range(self.size), too_long(self._longest))

    def chosen(self, which: Mask, name: str | None, scores: Floats) -> bytes:
        return b""

    def rejected(self, which: Mask, name: str | None, scores: Floats) -> bytes:
        return self._data


class RecordBatch(Batch):
    """Documents of several lines each. `records` has their bytes, as they stand in the file."""

    def __init__(self, records: list[bytes], first: int) -> None:
        self.records, self.first, self.size = records, first, len(records)

    @abstractmethod
    def text_of(self, record: bytes) -> bytes | str:
        """Return a record's text, or a sentence that says what is wrong with it."""

    @abstractmethod
    def annotated(self, record: bytes, name: str, score: float) -> bytes: ...

    def texts(self) -> tuple[list[bytes], Problems]:
        found = list(map(self.text_of, self.records))
        problems = {place: each for place, each in enumerate(found) if isinstance(each, str)}
        return [b"" if isinstance(each, str) else each for each in found], problems

    def chosen(self, which: Mask, name: str | None, scores: Floats) -> bytes:
        return b"".join(
            record if name is None or math.isinf(score) else self.annotated(record, name, score)
            for record, is_chosen, score in zip(self.records, which, scores.tolist(), strict=True)
            if is_chosen
        )


class Complaints:
    """Collects the warnings about a file's broken documents, up to `MOST_COMPLAINTS`."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.count = 0
        self._noted = set[str]()
        self.waiting: list[tuple[int, str]] = []

    def add(self, first: int, problems: Problems) -> None:
        room = max(MOST_COMPLAINTS - self.count, 0)
        self.waiting += [(first + place, problems[place]) for place in sorted(problems)[:room]]
        self.count += len(problems)

    def note_once(self, line: int, cause: str) -> None:
        """Queue a warning about something that breaks no document, once for each file."""
        if cause not in self._noted:
            self._noted.add(cause)
            self.waiting.append((line, cause))

    def report(self, has_ended: bool = False) -> None:
        while self.waiting:
            line, cause = self.waiting.pop(0)
            warn(cause, file=self.name, line=line)
        if has_ended and self.count > MOST_COMPLAINTS:
            warn(f"{self.count - MOST_COMPLAINTS} more documents are broken", file=self.name)
