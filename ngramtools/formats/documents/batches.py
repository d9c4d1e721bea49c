"""Documents come in batches, whatever their file. A broken one spoils nothing but itself."""

from abc import ABC, abstractmethod
from typing import Any

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.errors import warn
from ngramtools.core.memory import size_text

MOST_COMPLAINTS = 100  # for one file
Problems = dict[int, str]  # by a document's place in its batch


def too_long(longest: int) -> str:
    return f"the document has over {size_text(longest)}, which -longest allows"


def check_text(text: bytes, longest: int) -> str | None:
    """What is wrong with it, if anything."""
    if len(text) > longest:
        return too_long(longest)
    try:
        text.isascii() or text.decode()
    except UnicodeError:
        return "this is not UTF-8"
    return None


class Batch(ABC):
    form: Any  # batches of equal form can go to one output
    first: int  # the number of its first document in the file
    size: int

    @abstractmethod
    def texts(self) -> tuple[list[bytes], Problems]:
        """In UTF-8; empty for a document that is broken or lacks the field."""

    @abstractmethod
    def chosen(self, which: Mask, name: str | None, scores: Floats) -> Any:
        """Some documents, to be written. With a name, those with a finite or NaN score get it."""

    def rejected(self, which: Mask, name: str | None, scores: Floats) -> Any:
        """Like `chosen`, for the output that takes what cannot be read."""
        return self.chosen(which, name, scores)


class Complaints:
    """Names each broken document of a file, up to a limit."""

    def __init__(self, name: str) -> None:
        self.name, self.count, self._has_nul = name, 0, False
        self.waiting: list[tuple[int, str]] = []

    def add(self, first: int, problems: Problems) -> None:
        room = max(MOST_COMPLAINTS - self.count, 0)
        self.waiting += [(first + place, problems[place]) for place in sorted(problems)[:room]]
        self.count += len(problems)

    def note_nul(self, line: int) -> None:
        """An escaped one is sound JSON, so it draws one warning, and breaks nothing."""
        if not self._has_nul:
            self.waiting.append(
                (line, "the text holds a NUL, which is dropped here and from now on")
            )
        self._has_nul = True

    def report(self, has_ended: bool = False) -> None:
        while self.waiting:
            line, cause = self.waiting.pop(0)
            warn(cause, file=self.name, line=line)
        if has_ended and self.count > MOST_COMPLAINTS:
            warn(f"{self.count - MOST_COMPLAINTS} more documents are broken", file=self.name)
