"""Parse a command line. Flags cannot be abbreviated."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.remedies import Advice, Option, Remedy

_MOST_DIGITS = 19  # a whole number of this length always fits into 64 bits


class _Slip(UsageError):
    """A usage error that SRILM's commands only warn of, as published recipes rely on."""


def _number(name: str, flag: Flag, text: str) -> float:
    """Parse the value of a numeric flag, and check it against the flag's bounds."""
    is_whole = text.isascii() and text.isdigit() and len(text) <= _MOST_DIGITS
    if flag.kind is Kind.WHOLE and not is_whole:
        error = UsageError if text[:1].isdigit() else _Slip
        raise error(f"-{name} needs a whole number, not {text!r}")
    try:
        value = int(text) if flag.kind is Kind.WHOLE else float(text)
    except ValueError:
        value = math.nan
    if math.isnan(value) or value == math.inf:
        error = UsageError if re.match(r"-?[\d.]", text) else _Slip
        raise error(f"-{name} needs a number, not {text!r}")
    if flag.least is not None and value < flag.least:
        raise UsageError(f"-{name} must be at least {flag.least:g}, not {text}")
    if flag.most is not None and value > flag.most:
        raise UsageError(f"-{name} can be at most {flag.most:.12g}, not {text}")
    return value


def _convert(name: str, flag: Flag, text: str) -> Any:
    """Check the text of a flag's value, and convert it to the type of the flag's kind."""
    if flag.kind in (Kind.WHOLE, Kind.REAL):
        return _number(name, flag, text)
    if flag.kind is Kind.SIZE:
        from ngramtools.core.memory import parse_size

        if not (size := parse_size(text)):
            raise UsageError(f"-{name} needs a size such as 500M or 8G, not {text!r}")
        return size
    if flag.kind is Kind.MODEL_SIZE:
        from ngramtools.core.memory import parse_model_size

        if not (size := parse_model_size(text)):
            raise UsageError(f"-{name} needs a number such as 300000, 2M or 20MB, not {text!r}")
        return size
    if flag.kind is Kind.AMOUNT:
        from ngramtools.core.memory import parse_size

        if not (amount := parse_size(text, unit=1000)):
            raise UsageError(f"-{name} needs a number such as 300000, 300k or 2M, not {text!r}")
        return amount
    if flag.choices and text not in flag.choices:
        raise UsageError(f"-{name} cannot be {text!r}", remedy=f"choose {', '.join(flag.choices)}")
    if flag.kind is Kind.WORD and not re.fullmatch(r"[^ \t\r\n]+", text):
        raise UsageError(f"-{name} needs one word, not {text!r}")
    return os.fsencode(text) if flag.kind is Kind.WORD else text


# What people type from habit: the flags of KenLM's programs, and SRILM's on our own commands.
_EQUIVALENTS = {
    "o": "order",
    "S": "memory",
    "T": "temp-dir",
    "temp_prefix": "temp-dir",
    "arpa": "lm",
    "write-lm": "lm",
    "prune": "gt3min",
    "limit_vocab_file": "vocab",
    "discount_fallback": "discount-fallback",
    "v": "per",
    "n": "no-sos",
}
# Flags of those toolkits that our own commands have no need of.
_NEEDLESS = """
    discount_fallback discount-fallback skip_symbols interpolate_unigrams vocab_estimate
    verbose_header kndiscount interpolate unk
""".split()


def _unknown(name: str, command: Command, flags: Mapping[str, Flag]) -> _Slip:
    """Make the error for an unknown flag, with a guess at what the user meant."""
    from difflib import get_close_matches

    remedy: Remedy
    if _EQUIVALENTS.get(name) in flags:
        remedy = Advice("here that is ", Option(_EQUIVALENTS[name]))
    elif name in _NEEDLESS and not command.is_srilm:
        remedy = f"{command.name} needs no such flag"
    elif nearest := get_close_matches(name, flags, 1, cutoff=0.5):
        remedy = Advice("the nearest is ", Option(nearest[0]))
    else:
        remedy = Advice(Option("help"), " lists the flags")
    return _Slip(f"unknown flag -{name}", remedy=remedy)


def _take_flag(argument: str, rest: list[str], command: Command, options: Options) -> None:
    """Record the flag `argument` in `options`, and pop any value of it from `rest`.

    `rest` holds the remaining arguments in reverse, so the next argument is its last item.
    """
    flags = options.flags
    name, equals, text = argument.removeprefix("-").removeprefix("-").partition("=")
    name = "help" if name == "h" else name
    if name in command.unsupported:
        raise UsageError(f"-{name} is not supported", remedy=f"see `man {command.page}`")
    if name not in flags:
        raise _unknown(name, command, flags)
    flag = flags[name]
    if flag.kind is Kind.SWITCH:
        if equals:
            raise UsageError(f"-{name} takes no value")
        options.given.append((name, True))
        return
    if not equals:
        is_number = flag.kind in (Kind.WHOLE, Kind.REAL)
        if not rest or (is_number and rest[-1][:1] == "-" and rest[-1].lstrip("-") in flags):
            raise _Slip(f"-{name} needs a value")
        text = rest.pop()
    if flag.kind is Kind.INPUT and not flag.repeats and options[name] not in (None, text):
        cause = f"-{name} is given twice, and only the last one counts"
        warn(cause, file=options[name], remedy=None if flag.holds else "join the files with cat")
    options.given.append((name, _convert(name, flag, text)))
    # A shell expands `-text *.txt` into several names, which all belong to the flag.
    if (
        flag.kind is Kind.INPUT
        and flag.repeats
        and not (command.takes_arguments or command.is_srilm)
    ):
        while rest and (rest[-1] == "-" or not rest[-1].startswith("-")):
            options.given.append((name, rest.pop()))


def parse(command: Command, arguments: Sequence[str]) -> Options:
    """Parse a command's arguments, which do not include the name of the program."""
    options = Options(command.flags())
    arguments = command.respell(arguments) if command.respell else arguments
    rest = list(reversed(arguments))
    flags_have_ended = False
    while rest:
        argument = rest.pop()
        try:
            is_flag = argument.startswith("-") and argument != "-"
            is_flag |= command.takes_assignments and bool(re.match(r"\w+=", argument))
            if argument == "--" and not flags_have_ended:
                flags_have_ended = True
            elif is_flag and not flags_have_ended:
                _take_flag(argument, rest, command, options)
            elif command.takes_arguments:
                options.arguments.append(argument)
            else:
                raise _Slip(f"{argument!r} is not a flag")
        except _Slip as slip:
            if not command.is_srilm:
                raise
            warn(f"{slip.cause}, and is skipped", remedy=slip.advice)
    return options
