"""What -help prints."""

import textwrap

from ngramtools.cli.flags import Command

_WIDTH = 100
_INDENT = 28  # the column at which a flag's explanation starts


def help_text(command: Command) -> str:
    lines = [f"{command.name}: {command.purpose}", "", f"Usage: {command.call} {command.synopsis}"]
    for title, flags in command.all_groups().items():
        lines += ["", f"{title}:"]
        for flag in flags:
            usage = f"  {command.usage_of(flag)}"
            wrapped = textwrap.wrap(flag.explanation(), _WIDTH - _INDENT, break_on_hyphens=False)
            if len(usage) < _INDENT - 1:
                usage = usage.ljust(_INDENT) + wrapped.pop(0)
            lines += [usage, *(" " * _INDENT + line for line in wrapped)]
            lines += [f"      {name:12}{meaning}" for name, meaning in flag.meanings.items()]
    purpose, example = command.examples[0]
    lines += ["", f"Example. {purpose}:", textwrap.indent(example, "  ")]
    return "\n".join([*lines, "", f"More: man {command.page}", ""])
