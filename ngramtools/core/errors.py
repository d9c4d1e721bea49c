"""The one error type, and warnings of the same shape."""

import warnings
from functools import partial
from typing import Any


def _printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _describe(cause: str, file: str | None, line: int | None, remedy: str | None) -> str:
    place = [] if file is None else ["standard input" if file == "-" else _printable(file)]
    place += [] if line is None else [f"line {line}"]
    text = f"{', '.join(place)}: {cause}" if place else cause
    return f"{text}; {remedy}" if remedy else text


class NgramError(Exception):
    """Bad input or a failed operation, with its place and a way out."""

    def __init__(
        self,
        cause: str,
        *,
        file: str | None = None,
        line: int | None = None,
        remedy: str | None = None,
    ) -> None:
        super().__init__(_describe(cause, file, line, remedy))
        self.cause, self.file, self.line, self.remedy = cause, file, line, remedy

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self), file=self.file, line=self.line, remedy=self.remedy), (
            self.cause,
        )


class UsageError(NgramError):
    """The request itself is wrong, whatever the files hold."""


class NgramWarning(UserWarning):
    """Something is suspicious, but the work goes on."""


def warn(
    cause: str, *, file: str | None = None, line: int | None = None, remedy: str | None = None
) -> None:
    warnings.warn(_describe(cause, file, line, remedy), NgramWarning, stacklevel=2)


def quoted(text: bytes, limit: int = 60) -> str:
    """A user's bytes, made short and safe for a message on a terminal."""
    shown = _printable(text[:limit].decode(errors="backslashreplace"))
    return f"'{shown}{'...' if len(text) > limit else ''}'"
