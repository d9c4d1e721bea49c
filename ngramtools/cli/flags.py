"""How a command declares its flags. Parsing, -help and the manual pages all read these."""

from collections.abc import Callable, Container, Iterator, Mapping, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple

from ngramtools.core.remedies import Option, as_flag


class Kind(Enum):
    """The type of a flag's value, which decides how the value is parsed and checked."""

    SWITCH = auto()
    TEXT = auto()
    WORD = auto()  # given to the command as bytes
    INPUT = auto()  # a file that must exist
    OUTPUT = auto()
    WHOLE = auto()
    REAL = auto()
    SIZE = auto()  # in bytes
    AMOUNT = auto()  # as in 300k or 2M
    MODEL_SIZE = auto()  # an amount of n-grams, or bytes as in 20MB


_PLACEHOLDERS = {
    Kind.TEXT: "TEXT",
    Kind.WORD: "WORD",
    Kind.INPUT: "FILE",
    Kind.OUTPUT: "FILE",
    Kind.WHOLE: "N",
    Kind.REAL: "X",
    Kind.SIZE: "SIZE",
    Kind.AMOUNT: "N",
    Kind.MODEL_SIZE: "N|BYTES",
}


class Flag(NamedTuple):
    """The declaration of one flag, or of a numbered family of flags.

    A K in the name stands for each of `digits`. With `[K]`, the digit may also be left out.
    """

    name: str
    kind: Kind
    help: str
    default: Any = None
    placeholder: str = ""
    choices: Sequence[str] = ()
    least: float | None = 0
    most: float | None = None
    repeats: bool = False
    digits: str = "123456789"
    holds: str = ""  # an output may replace an input only if both say that they hold the same
    meanings: Mapping[str, str] = {}  # what each choice means; help lists them one a line
    may_be_remote: bool = False  # an input that can also be PORT@HOST

    def spellings(self) -> list[str]:
        """Return every name that the flag can be given by, with its K filled in."""
        if "K" not in self.name:
            return [self.name]
        digits = ["", *self.digits] if "[K]" in self.name else list(self.digits)
        return [self.name.replace("[K]", "K").replace("K", digit) for digit in digits]

    def usage(self, marker: str = "-") -> str:
        """Return the flag as `-name VALUE`, or as `name=VALUE` if `marker` is empty."""
        value = self.placeholder or "|".join(self.choices) or _PLACEHOLDERS.get(self.kind, "")
        return f"{marker}{self.name}{' ' if marker else '='}{value}".rstrip()

    def explanation(self) -> str:
        shown = self.default.decode() if isinstance(self.default, bytes) else self.default
        return self.help + ("" if shown is None else f" (default {shown})")


class Options:
    """The parsed command line. `options["order"]` is the flag's last value, or its default."""

    def __init__(self, flags: Mapping[str, Flag]) -> None:
        self.flags = flags
        self.given: list[tuple[str, Any]] = []
        self.arguments: list[str] = []

    def __contains__(self, name: str) -> bool:
        return any(name == given for given, _ in self.given)

    def __getitem__(self, name: str) -> Any:
        flag = self.flags[name]
        values = [value for given, value in self.given if given == name]
        if flag.repeats:
            return values
        if flag.kind is Kind.SWITCH:
            return bool(values)
        return values[-1] if values else flag.default

    def get(self, name: str) -> Any:
        """Return the flag's value, or None if this command has no such flag."""
        return self[name] if name in self.flags else None

    def adopt(self, other: "Options", leave_out: Container[str] = ()) -> "Options":
        """Copy the flags given to another command, if this command has them too."""
        self.given += [
            each for each in other.given if each[0] in self.flags and each[0] not in leave_out
        ]
        return self

    def input_files(self) -> Iterator[str]:
        """Yield the paths given to input flags, except for PORT@HOST addresses."""
        for name in dict(self.given):
            if self.flags[name].kind is Kind.INPUT and not (
                self.flags[name].may_be_remote and "@" in self[name]
            ):
                yield from self[name] if self.flags[name].repeats else [self[name]]


COMMON = (
    Flag(
        "threads",
        Kind.WHOLE,
        "the number of threads; by default, one for each core",
        least=1,
        most=1024,
    ),
    Flag("seed", Kind.WHOLE, "the seed for all random choices", 1),
    Flag("quiet", Kind.SWITCH, "show no progress and no reports, only warnings and errors"),
    Flag("help", Kind.SWITCH, "show the flags and an example; also -h"),
    Flag("version", Kind.SWITCH, "show the version"),
)


class Command(NamedTuple):
    """The declaration of a command: its flags, its documentation and the function to run."""

    name: str
    purpose: str
    synopsis: str
    description: str  # paragraphs, with an empty line between them
    groups: Mapping[str, Sequence[Flag]]
    examples: Sequence[tuple[str, str]]  # each example's purpose, and its shell lines
    run: Callable[[Options], None]
    see_also: Sequence[str] = ()
    takes_arguments: bool = False
    is_srilm: bool = False  # SRILM's commands warn of a slip in their flags, and go on
    takes_assignments: bool = False  # its own flags are written name=value, as in awk
    borrowed: Mapping[str, Sequence[Flag]] = {}  # another command's flags, which its page explains
    unsupported: Sequence[str] = ()
    is_on_path: bool = True  # False if the name is too general, so it runs as `ngramtools NAME`
    # KenLM's programs have a syntax of their own, which this turns into ours. They exit with 1
    # after any error or -help.
    respell: Callable[[Sequence[str]], Sequence[str]] | None = None

    def all_groups(self) -> dict[str, Sequence[Flag]]:
        return {**self.groups, "Every command": COMMON}

    def usage_of(self, flag: Flag) -> str:
        usage = flag.usage("" if self.takes_assignments and flag not in COMMON else "-")
        return f"-{usage}" if self._has_two_dashes(flag) else usage

    def spell(self, option: Option) -> str | None:
        """Write a remedy's option as this command's flag, or return None if it has no such flag."""
        flag = self.flags().get(option.name)
        if flag is None:
            return None
        return as_flag(option, "--" if self._has_two_dashes(flag) else "-")

    def _has_two_dashes(self, flag: Flag) -> bool:
        return self.respell is not None and len(flag.name) > 1 and flag not in COMMON

    @property
    def page(self) -> str:
        """The name of the command's manual page."""
        return self.name if self.is_on_path else f"ngramtools-{self.name}"

    @property
    def call(self) -> str:
        """What a user types to run the command."""
        return self.name if self.is_on_path else f"ngramtools {self.name}"

    def flags(self) -> dict[str, Flag]:
        """Return every flag that the command accepts, under each of its spellings."""
        groups = [*self.borrowed.values(), *self.all_groups().values()]
        declared = (flag for group in groups for flag in group)
        return {spelling: flag for flag in declared for spelling in flag.spellings()}
