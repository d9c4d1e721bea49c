"""The one error type, and warnings of the same shape."""

import re
import warnings
from collections.abc import Container, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

_flags: Container[str] | None = None
_stand_ins: dict[str | None, tuple[str | None, str]] = {}


def advise_only(flags: Container[str]) -> None:
    """From now on, a way out that needs some other flag is left out of messages."""
    global _flags
    _flags = flags


def _usable(remedy: str | None) -> str | None:
    """Ways out have ", or " between them. A whole command, in backquotes, may have any flags."""
    if remedy is None or _flags is None:
        return remedy

    def is_usable(way: str) -> bool:
        named = re.findall(r"(?<![^ ])-([a-z][\w-]+)", re.sub(r"`[^`]*`|'[^']*'", "", way))
        return all(name in (_flags or ()) for name in named)

    return ", or ".join(filter(is_usable, remedy.split(", or "))) or None


@contextmanager
def standing_for(path: str, name: str, unit: str) -> Iterator[None]:
    """Messages call this temporary file by the name, and its lines by the unit."""
    _stand_ins[path] = name, unit
    try:
        yield
    finally:
        del _stand_ins[path]


def printable(text: str) -> str:
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def _describe(cause: str, file: str | None, line: int | None, remedy: str | None, unit: str) -> str:
    place = [] if file is None else ["standard input" if file == "-" else printable(file)]
    place += [] if line is None else [f"{unit} {line}"]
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
        _unit: str = "line",
    ) -> None:
        remedy, (file, self._unit) = _usable(remedy), _stand_ins.get(file, (file, _unit))
        super().__init__(_describe(cause, file, line, remedy, self._unit))
        self.cause, self.file, self.line, self.remedy = cause, file, line, remedy

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(
            type(self), file=self.file, line=self.line, remedy=self.remedy, _unit=self._unit
        ), (self.cause,)


class UsageError(NgramError):
    """The request itself is wrong, whatever the files hold."""


class NgramWarning(UserWarning):
    """Something is suspicious, but the work goes on."""

    cause = ""  # the message without its place and its way out


def warn(
    cause: str, *, file: str | None = None, line: int | None = None, remedy: str | None = None
) -> None:
    file, unit = _stand_ins.get(file, (file, "line"))
    warning = NgramWarning(_describe(cause, file, line, _usable(remedy), unit))
    warning.cause = cause
    warnings.warn(warning, stacklevel=2)


@contextmanager
def warnings_held_back() -> Iterator[None]:
    held: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as held:
            yield
    finally:
        for each in held:
            warnings.warn(each.message, stacklevel=1)


def needs_extra(what: str, package: str, extra: str) -> None:
    from importlib.util import find_spec

    if not find_spec(package):
        remedy = f"install it with `pip install {package}`, or the extra `pip install '.[{extra}]'`"
        raise NgramError(f"{what} needs {package}", remedy=remedy)


def quoted(text: bytes, limit: int = 60) -> str:
    """A user's bytes, made short and safe for a message on a terminal."""
    shown = printable(text[:limit].decode(errors="backslashreplace"))
    return f"'{shown}{'...' if len(text) > limit else ''}'"
