"""Errors and warnings. Each says where the fault is, what its cause is, and what to do about it."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any, NoReturn

from ngramtools.core.remedies import Remedy, Spelling, as_keyword, worded

# For each temporary file that stands for something else: what messages call it, and its lines.
_stand_ins: dict[str | None, tuple[str | None, str]] = {}


@contextmanager
def standing_for(path: str, name: str, unit: str) -> Iterator[None]:
    """Have messages call a temporary file `name`, and a line of it `unit`, such as "sentence"."""
    _stand_ins[path] = name, unit
    try:
        yield
    finally:
        del _stand_ins[path]


def printable(text: str) -> str:
    """Escape the characters that a terminal would not show, or would act on."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def quoted(text: bytes, limit: int = 60) -> str:
    """Quote a user's bytes for a message, cut to `limit` bytes and safe for a terminal."""
    shown = printable(text[:limit].decode(errors="backslashreplace"))
    return f"'{shown}{'...' if len(text) > limit else ''}'"


class Diagnostic(Exception):
    """What errors and warnings share: a cause, perhaps a place, and perhaps a way out.

    `remedy` and `str()` are in Python's terms. `advice` is the remedy as it was given: a command
    words it with `message`, and code that raises the fault anew passes it on.
    """

    def __init__(
        self,
        cause: str,
        *,
        file: str | None = None,
        line: int | None = None,
        remedy: Remedy | None = None,
        _unit: str = "line",
    ) -> None:
        self.cause = cause
        self.file, self._unit = _stand_ins.get(file, (file, _unit))
        self.line = line
        self.advice = remedy
        self.remedy = worded(remedy, as_keyword)
        super().__init__(self.message(as_keyword))

    def message(self, spell: Spelling) -> str:
        """Give `file, line N: cause; remedy`, with the remedy's options as `spell` writes them."""
        place = []
        if self.file is not None:
            place.append("standard input" if self.file == "-" else printable(self.file))
        if self.line is not None:
            place.append(f"{self._unit} {self.line}")
        text = f"{', '.join(place)}: {self.cause}" if place else self.cause
        remedy = worded(self.advice, spell)
        return f"{text}; {remedy}" if remedy else text

    def __reduce__(self) -> tuple[Any, ...]:
        # Dask's workers send errors and warnings back pickled. By default that loses keywords.
        rebuild = partial(
            type(self), file=self.file, line=self.line, remedy=self.advice, _unit=self._unit
        )
        return rebuild, (self.cause,)


class NgramError(Diagnostic):
    """Bad input or a failed operation, with its place and a way out."""


class UsageError(NgramError):
    """The request itself is wrong, whatever the files hold."""


class NgramWarning(Diagnostic, UserWarning):
    """Something is suspicious, but the work goes on."""


def fail_with(error: NgramError) -> NoReturn:
    """Raise an error. This stands in for the reading of an input that is known to be bad."""
    raise error


def warn(
    cause: str, *, file: str | None = None, line: int | None = None, remedy: Remedy | None = None
) -> None:
    warnings.warn(NgramWarning(cause, file=file, line=line, remedy=remedy), stacklevel=2)


@contextmanager
def warnings_held_back() -> Iterator[None]:
    """Collect the warnings of a block, and give them when it ends, whether it fails or not."""
    held: list[warnings.WarningMessage] = []
    try:
        with warnings.catch_warnings(record=True) as held:
            yield
    finally:
        for each in held:
            warnings.warn(each.message, stacklevel=1)


def needs_extra(what: str, package: str, extra: str) -> None:
    """Refuse the feature `what` unless `package`, which the named extra brings, is installed."""
    from importlib.util import find_spec

    if not find_spec(package):
        remedy = f"install it with `pip install {package}`, or the extra `pip install '.[{extra}]'`"
        raise NgramError(f"{what} needs {package}", remedy=remedy)
