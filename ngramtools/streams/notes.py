"""The warnings about one input: one for each cause, with its first line and its number."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Iterable

from ngramtools.core.errors import warn
from ngramtools.core.remedies import Remedy

_noting = threading.Lock()


class Tally(ABC):
    """Figures that add up over the blocks of an input, and may call for a warning at its end."""

    @abstractmethod
    def join(self, other: "Tally") -> None: ...

    @abstractmethod
    def report(self, name: str) -> None: ...


class Notes:
    def __init__(self, name: str) -> None:
        self.name, self.has_content, self.is_deferred = name, False, False
        self._causes: dict[tuple[str, Remedy | None], tuple[int, int]] = {}
        self._tallies: dict[type, Tally] = {}

    def tally(self, part: Tally) -> None:
        with _noting:
            if self._tallies.setdefault(type(part), part) is not part:
                self._tallies[type(part)].join(part)

    def add(self, cause: str, line: int, count: int = 1, remedy: Remedy | None = None) -> None:
        with _noting:
            first, total = self._causes.get((cause, remedy), (line, 0))
            self._causes[cause, remedy] = min(first, line), total + count

    def defer(self) -> "Notes":
        """The input will not report them when it closes."""
        self.is_deferred = True
        return self

    def join(self, other: "Notes") -> None:
        """Take in those of another part of the file."""
        self.has_content |= other.has_content
        for (cause, remedy), (line, count) in other._causes.items():
            self.add(cause, line, count, remedy)
        for part in other._tallies.values():
            self.tally(part)

    def report(self) -> None:
        for (cause, remedy), (line, count) in sorted(self._causes.items(), key=lambda n: n[1]):
            times = f" ({count} times in all)" if count > 1 else ""
            warn(cause + times, file=self.name, line=line, remedy=remedy)
        for tally in self._tallies.values():
            tally.report(self.name)


def report_all(inputs: Iterable[Notes], if_empty: str) -> None:
    for notes in inputs:
        notes.report()
        if not notes.has_content:
            warn(if_empty, file=notes.name)


def renew_lock() -> None:
    """In a forked child, the thread that held the lock is gone."""
    global _noting
    _noting = threading.Lock()
