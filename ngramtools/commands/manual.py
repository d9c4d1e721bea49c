"""`python -m ngramtools.commands.manual FOLDER` writes every command's manual page."""

import sys
from pathlib import Path

from ngramtools.cli.manual import manual_page
from ngramtools.commands.catalogue import COMMANDS, find_command

for command in map(find_command, COMMANDS):
    Path(sys.argv[1], f"{command.page}.1").write_text(manual_page(command))
