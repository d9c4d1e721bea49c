"""`ngramtools` lists the commands, and `ngramtools COMMAND ...` runs one."""

import signal
import sys
from typing import NoReturn

from ngramtools import __version__
from ngramtools.commands import catalogue
from ngramtools.commands.catalogue import COMMANDS, GROUPS, find_command


def _refuse(cause: str) -> NoReturn:
    print(f"ngramtools: error: {cause}", file=sys.stderr)
    sys.exit(2)


def _listing() -> str:
    lines, width = (
        ["Usage: ngramtools (COMMAND [flags] | -completion bash|zsh)"],
        max(map(len, COMMANDS)),
    )
    for title, names in GROUPS.items():
        lines += ["", f"{title}:"]
        lines += [f"  {name:{width}}  {find_command(name).purpose}" for name in names]
    closing = "Each has -help and a manual page. `ngramtools build` is short for ngram-build."
    return "\n".join([*lines, "", closing])


def main() -> None:
    name, *arguments = sys.argv[1:] or ["-help"]
    for spelling in (name, f"ngram-{name}"):
        if spelling in COMMANDS:
            catalogue.main(spelling, arguments)
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    if name in ("-version", "--version"):
        print(f"ngramtools {__version__}")
    elif name in ("-completion", "--completion"):
        from ngramtools.cli.completion import SHELLS, completion_script

        if len(arguments) != 1 or arguments[0] not in SHELLS:
            _refuse(f"-completion needs {' or '.join(SHELLS)}")
        print(completion_script(arguments[0], list(map(find_command, COMMANDS))), end="")
    elif name in ("-h", "-help", "--help", "help"):
        print(_listing())
    else:
        _refuse(f"no command {name!r}; `ngramtools` lists them")
