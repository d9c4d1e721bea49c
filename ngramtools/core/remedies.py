"""The way out that an error or a warning offers, as a value that each interface words itself.

The code that finds a fault does not know who called it. An option is a flag to one command, is
missing from the next, and is a keyword in Python. So a remedy that names an option keeps it apart
from the English around it:

    Either(Advice("give ", Option("order", 3)), "count up to order 5")

| Interface | Wording |
|---|---|
| A command with -order | give -order 3, or count up to order 5 |
| A command without it | count up to order 5 |
| Python | give `order=3`, or count up to order 5 |

A remedy that names no option is a plain string. So is one that quotes a whole command line, in
backquotes, since that can be run whoever gave the advice.
"""

from collections.abc import Callable
from typing import NamedTuple


class Option(NamedTuple):
    """A setting that the user can give, by the name of its flag."""

    name: str
    # True turns a switch on. None speaks of the option itself, as in "give a smaller -size".
    value: str | int | None = None


# How an interface writes an option. It gives None for one that it lacks.
Spelling = Callable[[Option], str | None]


class _Compound:
    """A remedy made of parts. Equal ones count as one, so that a warning is given once."""

    def __init__(self, *parts: "Remedy | Option") -> None:
        self.parts = parts

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.parts == self.parts

    def __hash__(self) -> int:
        return hash(self.parts)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(map(repr, self.parts))})"


class Advice(_Compound):
    """One way out: text and options, end to end. An interface needs all the options to offer it."""


class Either(_Compound):
    """Several ways out. An interface offers those that it can, with ", or " between them."""


Remedy = str | Advice | Either


def worded(remedy: Remedy | Option | None, spell: Spelling) -> str | None:
    """Put a remedy into an interface's terms. The result is None if no way out is open there."""
    if remedy is None or isinstance(remedy, str):
        return remedy
    if isinstance(remedy, Option):
        return spell(remedy)
    parts = [worded(part, spell) for part in remedy.parts]
    usable = [part for part in parts if part is not None]
    if isinstance(remedy, Either):
        return ", or ".join(usable) or None
    return "".join(usable) if len(usable) == len(parts) else None


def as_flag(option: Option, dashes: str = "-") -> str:
    """Write an option as it is typed in a shell."""
    from shlex import quote

    flag = dashes + option.name
    if option.value is None or option.value is True:
        return flag
    return f"{flag} {quote(str(option.value))}"


# The options that `train`, `load` or a method of `Model` takes, and their keywords there.
PYTHON_KEYWORDS = {
    "class-sets": "class_sets",
    "classes": "classes",
    "history-classes": "history_classes",
    "map-unk": "map_unk",
    "memory": "memory",
    "min-count": "min_count",
    "model": "model",
    "normalize": "normalize",
    "order": "order",
    "pieces": "pieces",
    "plain": "plain",
    "portable": "portable",
    "prior": "prior",
    "set": "parameters",
    "size": "size",
    "temp-dir": "temp_dir",
    "tune": "tune",
    "vocab": "vocab",
}


def as_keyword(option: Option) -> str | None:
    """Write an option as it is given in Python, if it can be."""
    keyword = PYTHON_KEYWORDS.get(option.name)
    if keyword is None:
        return None
    return f"`{keyword}`" if option.value is None else f"`{keyword}={option.value!r}`"
