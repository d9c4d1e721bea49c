"""`python -m ngramtools` lists the commands, and `python -m ngramtools COMMAND ...` runs one."""

import signal
import sys
from typing import NoReturn

from ngramtools import __version__
from ngramtools.cli import COMMANDS
from ngramtools.cli.runner import find_command, main


def _refuse(cause: str) -> NoReturn:
    print(f"ngramtools: error: {cause}", file=sys.stderr)
    sys.exit(2)


name, *arguments = sys.argv[1:] or ["-help"]
if name in COMMANDS:
    main(name, arguments)
signal.signal(signal.SIGPIPE, signal.SIG_DFL)
if name in ("-version", "--version"):
    print(f"ngramtools {__version__}")
elif name in ("-completion", "--completion"):
    from ngramtools.cli.completion import SHELLS, completion_script

    if len(arguments) != 1 or arguments[0] not in SHELLS:
        _refuse(f"-completion needs {' or '.join(SHELLS)}")
    print(completion_script(arguments[0]), end="")
elif name in ("-h", "-help", "--help"):
    print("Usage: python -m ngramtools (COMMAND [flags] | -completion bash|zsh)\n")
    for command in map(find_command, COMMANDS):
        print(f"  {command.name:{max(map(len, COMMANDS))}}  {command.purpose}")
else:
    _refuse(f"no command {name!r}; `python -m ngramtools` lists them")
