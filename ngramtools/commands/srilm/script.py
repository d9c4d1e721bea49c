"""What SRILM's scripts have in common."""

import os
from collections.abc import Callable, Iterable, Sequence

from ngramtools.cli.flags import Command, Flag, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.streams.compression import Buffer
from ngramtools.streams.outputs import Output


def script(
    name: str,
    purpose: str,
    synopsis: str,
    description: str,
    example: tuple[str, str],
    run: Callable[[Options], None],
    flags: Sequence[Flag] = (),
    see_also: Sequence[str] = (),
) -> Command:
    """Declare one of SRILM's scripts, whose flags are written name=value, with files after them."""
    groups = {"Settings": flags} if flags else {}
    return Command(
        name,
        purpose,
        synopsis,
        description,
        groups,
        [example],
        run,
        see_also,
        takes_arguments=True,
        is_srilm=True,
        takes_assignments=bool(flags),
    )


def files(options: Options) -> list[str]:
    """Return the input files that the arguments name, or else standard input."""
    check_inputs(options.arguments)
    return options.arguments or ["-"]


def print_all(pieces: Iterable[Buffer]) -> None:
    with Output("-") as output:
        for piece in pieces:
            output.write(piece)


def print_result(text: str | bytes) -> None:
    with Output("-") as output:
        output.write(os.fsencode(text))
