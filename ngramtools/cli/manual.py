"""-help, and the section 1 manual pages: `python -m ngramtools.cli.manual FOLDER` writes them."""

import sys
import textwrap
from pathlib import Path

from ngramtools.cli import COMMANDS
from ngramtools.cli.flags import Command
from ngramtools.cli.runner import find_command

_WIDTH, _INDENT = 100, 28
_DATE = "December 21, 2026"


def help_text(command: Command) -> str:
    lines = [f"{command.name}: {command.purpose}", "", f"Usage: {command.name} {command.synopsis}"]
    for title, flags in command.all_groups().items():
        lines += ["", f"{title}:"]
        for flag in flags:
            usage = f"  {command.usage_of(flag)}"
            wrapped = textwrap.wrap(flag.explanation(), _WIDTH - _INDENT, break_on_hyphens=False)
            if len(usage) < _INDENT - 1:
                usage = usage.ljust(_INDENT) + wrapped.pop(0)
            lines += [usage, *(" " * _INDENT + line for line in wrapped)]
    purpose, example = command.examples[0]
    lines += ["", f"Example. {purpose}:", textwrap.indent(example, "  ")]
    return "\n".join([*lines, "", f"More: man {command.name}", ""])


def _escape(line: str) -> str:
    line = line.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq")
    line = "".join(char if char.isascii() else f"\\[u{ord(char):04X}]" for char in line)
    return "\\&" + line if line.startswith(".") else line


def _filled(text: str) -> list[str]:
    sentences = " ".join(text.split()).replace(". ", ".\n").split("\n")
    wrapped = (textwrap.wrap(each, 56, break_on_hyphens=False) for each in sentences)
    return [_escape(line) for lines in wrapped for line in lines]


def manual_page(command: Command) -> str:
    lines = [
        f'.TH {command.name.upper()} 1 "{_DATE}" ngramtools "ngramtools manual"',
        ".SH NAME",
        f"{_escape(command.name)} \\- {_escape(command.purpose)}",
        ".SH SYNOPSIS",
        f".B {_escape(command.name)}",
        *_filled(command.synopsis),
        ".SH DESCRIPTION",
    ]
    for index, paragraph in enumerate(command.description.split("\n\n")):
        lines += [".PP"] * (index > 0) + _filled(paragraph)
    lines.append(".SH OPTIONS")
    for title, flags in command.all_groups().items():
        lines.append(f".SS {title}")
        for flag in flags:
            sentence = flag.explanation()
            lines += [".TP", f".B {_escape(command.usage_of(flag))}"]
            lines += _filled(f"{sentence[0].upper()}{sentence[1:]}.")
    if command.unsupported:
        names = ", ".join(f"-{name}" for name in sorted(command.unsupported))
        lines += [".SS Not supported", *_filled(f"These are refused with status 2: {names}.")]
    lines.append(".SH EXAMPLES")
    for index, (purpose, example) in enumerate(command.examples):
        lines += [".PP"] * (index > 0) + [*_filled(f"{purpose}:"), ".PP", ".RS 4", ".nf"]
        lines += [*map(_escape, example.splitlines()), ".fi", ".RE"]
    references = [page.replace("(", " (") for page in ("ngramtools(1)", *command.see_also)]
    lines += [".SH SEE ALSO", ",\n".join(f".BR {_escape(page)}" for page in references)]
    return "\n".join(lines) + "\n"


if __name__ == "__main__":
    for name in COMMANDS:
        Path(sys.argv[1], f"{name}.1").write_text(manual_page(find_command(name)))
