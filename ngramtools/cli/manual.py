"""The manual pages of the commands, which `make man` writes."""

import textwrap

from ngramtools.cli.flags import Command, Flag, Kind

_DATE = "December 24, 2026"
_SOURCE_WIDTH = 56  # of a line of roff, before escapes lengthen it


def _escape(line: str) -> str:
    """Escape one line of text for roff."""
    line = line.replace("\\", "\\e").replace("-", "\\-").replace("'", "\\(aq")
    line = "".join(char if char.isascii() else f"\\[u{ord(char):04X}]" for char in line)
    return "\\&" + line if line.startswith(".") else line


def _filled(text: str) -> list[str]:
    """Wrap a paragraph into escaped lines of roff, with each sentence on a new line."""
    sentences = " ".join(text.split()).replace(". ", ".\n").split("\n")
    wrapped = (textwrap.wrap(each, _SOURCE_WIDTH, break_on_hyphens=False) for each in sentences)
    return [_escape(line) for lines in wrapped for line in lines]


def manual_page(command: Command) -> str:
    """Return the roff source of a command's manual page."""
    lines = [
        f'.TH {command.page.upper()} 1 "{_DATE}" ngramtools "ngramtools manual"',
        ".SH NAME",
        f"{_escape(command.page)} \\- {_escape(command.purpose)}",
        ".SH SYNOPSIS",
        f".B {_escape(command.call)}",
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
            if flag.meanings:
                lines.append(".RS")
                for name, meaning in flag.meanings.items():
                    lines += [".TP 10", f".B {_escape(name)}", *_filled(meaning)]
                lines.append(".RE")
    if command.unsupported:
        refused = (Flag(name, Kind.SWITCH, "") for name in sorted(command.unsupported))
        names = ", ".join(map(command.usage_of, refused))
        status = 1 if command.respell else 2
        lines += [
            ".SS Not supported",
            *_filled(f"These are refused with status {status}: {names}."),
        ]
    lines.append(".SH EXAMPLES")
    for index, (purpose, example) in enumerate(command.examples):
        lines += [".PP"] * (index > 0) + [*_filled(f"{purpose}:"), ".PP", ".RS 4", ".nf"]
        lines += [*map(_escape, example.splitlines()), ".fi", ".RE"]
    references = [page.replace("(", " (") for page in ("ngramtools(1)", *command.see_also)]
    lines += [".SH SEE ALSO", ",\n".join(f".BR {_escape(page)}" for page in references)]
    return "\n".join(lines) + "\n"
