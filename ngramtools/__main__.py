"""`python -m ngramtools` lists the commands, and `python -m ngramtools COMMAND ...` runs one."""

import sys

from ngramtools import __version__
from ngramtools.cli import COMMANDS
from ngramtools.cli.runner import find_command, main

name, *arguments = sys.argv[1:] or ["-help"]
if name in COMMANDS:
    main(name, arguments)
elif name in ("-version", "--version"):
    print(f"ngramtools {__version__}")
elif name in ("-h", "-help", "--help"):
    print("Usage: python -m ngramtools COMMAND [flags]\n")
    for command in map(find_command, COMMANDS):
        print(f"  {command.name:{max(map(len, COMMANDS))}}  {command.purpose}")
else:
    print(
        f"ngramtools: error: no command {name!r}; `python -m ngramtools` lists them",
        file=sys.stderr,
    )
    sys.exit(2)
