"""KenLM's two styles of command line, respelt as ours."""

from collections.abc import Container, Mapping, Sequence

from ngramtools.cli.flags import COMMON, Flag, Kind
from ngramtools.core.errors import UsageError

_COMMON = {f"{dashes}{flag.name}": flag for flag in COMMON for dashes in ("-", "--")}
_HELP = "--help"


def _take_common(argument: str, rest: list[str]) -> list[str] | None:
    """Return a flag that all our commands have, with its value, or None for any other argument.

    `rest` holds the remaining arguments in reverse, and the value is popped from it.
    """
    flag = _COMMON.get(_HELP if argument == "-h" else argument.partition("=")[0])
    if flag is None:
        return None
    needs_value = flag.kind is not Kind.SWITCH and "=" not in argument
    return [argument, rest.pop()] if needs_value and rest else [argument]


def _value(name: str, rest: list[str]) -> str:
    if not rest:
        raise UsageError(f"{name} needs a value")
    return rest.pop()


def letter_flags(flags: Sequence[Flag], arguments: Sequence[str]) -> list[str]:
    """Respell arguments in getopt's style as our flags, then "--", then the other arguments.

    A flag may stand anywhere or be joined to others, and takes any next argument as its value.
    """
    takes_value = {flag.name for flag in flags if flag.kind is not Kind.SWITCH}
    rest = list(reversed(arguments))
    respelt, others = [], []
    while rest:
        if (argument := rest.pop()) == "--":
            others += [rest.pop() for _ in range(len(rest))]
        elif common := _take_common(argument, rest):
            respelt += common
        elif argument.startswith("--"):
            respelt.append(argument)
        elif argument.startswith("-") and argument != "-":
            for place, letter in enumerate(argument[1:], 2):
                if letter in takes_value:
                    respelt.append(f"-{letter}={argument[place:] or _value(f'-{letter}', rest)}")
                    break
                respelt.append(f"-{letter}")
        else:
            others.append(argument)
    return [*respelt, "--", *others] if arguments else [_HELP]


def _long_name(start: str, names: Sequence[str]) -> str:
    """Expand the unique start of a flag's name. A start that matches none is returned as it is."""
    found = [start] if start in names else [name for name in names if name.startswith(start)]
    if len(found) > 1:
        raise UsageError(f"--{start} could be --{' or --'.join(found)}")
    return found[0] if found else start


def long_flags(
    flags: Sequence[Flag],
    refused: Sequence[str],
    letters: Mapping[str, str],
    lists: Container[str],
    arguments: Sequence[str],
) -> list[str]:
    """Respell arguments in Boost's style: a flag by any unique start, stray arguments ignored.

    `letters` maps short flags to long ones. A flag in `lists` takes all values up to the next flag,
    and gets them joined by commas.
    """
    takes_value = {flag.name for flag in flags if flag.kind is not Kind.SWITCH}
    rest = list(reversed(arguments))
    respelt = []
    while rest:
        if common := _take_common(argument := rest.pop(), rest):
            respelt += common
            continue
        if argument.startswith("--"):
            start, _, value = argument[2:].partition("=")
            name = _long_name(start, [*(flag.name for flag in flags), *refused])
        elif argument.startswith("-") and argument != "-":
            name, value = letters.get(argument[1], argument[1:]), argument[2:]
        else:
            continue
        values = [value] if value else []
        while name in lists and rest and not rest[-1].startswith("-"):
            values.append(rest.pop() or "''")
        if name in takes_value and name not in lists and not values:
            values.append(_value(argument, rest))
        respelt.append(f"--{name}={','.join(values)}" if name in takes_value else f"--{name}")
    return respelt if arguments else [_HELP]
