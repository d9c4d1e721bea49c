"""Completion scripts for bash and zsh, from the commands' flags."""

import re
from collections.abc import Iterator, Sequence
from shlex import quote

from ngramtools.cli.flags import Command, Flag, Kind

_BASH = """\
_ngramtools() {{
  local word=${{COMP_WORDS[COMP_CWORD]}} before=${{COMP_WORDS[COMP_CWORD-1]/#--/-}} flags choices=
  local name=${{1##*/}}
  if [[ $name == ngramtools ]]; then
    name=${{COMP_WORDS[1]}}
    (( COMP_CWORD > 1 )) || choices='{names}'
    [[ ' {names} ' == *" $name "* ]] || name=ngram-$name
  fi
  case $name in
{cases}
  esac
  if [[ $choices ]]; then
    COMPREPLY=($(compgen -W "$choices" -- "$word"))
  elif [[ $word == -* || ( $word && $flags == *=* ) ]]; then
    COMPREPLY=($(compgen -W "$flags" -- "${{word/#--/-}}"))
    [[ $flags != *--* ]] || COMPREPLY=($(compgen -W "$flags" -- "$word"))
    [[ ${{COMPREPLY[0]-}} != *= ]] || compopt -o nospace 2> /dev/null
  fi
  return 0
}}
complete -o default -F _ngramtools {on_path} ngramtools
"""
_ZSH = """\
#compdef {on_path} ngramtools
_ngramtools() {{
  local name=$service
  if [[ $name == ngramtools ]]; then
    (( CURRENT > 2 )) || {{ compadd {names}; return }}
    shift words; (( CURRENT-- )); name=$words[1]
    [[ ' {names} ' == *" $name "* ]] || name=ngram-$name
  fi
  case $name in
{cases}
  esac
}}
if [[ $zsh_eval_context[-1] == loadautofunc ]]; then
  _ngramtools "$@"
else
  compdef _ngramtools {on_path} ngramtools
fi
"""


def _spelt_flags(command: Command) -> Iterator[tuple[str, Flag]]:
    """Yield each flag with the text that completes to it: `-name`, `--name` or `name=`."""
    for name, flag in command.flags().items():
        usage = command.usage_of(flag)
        dashes = usage[: len(usage) - len(usage.lstrip("-"))]
        yield f"{dashes}{name}" if dashes else f"{name}=", flag


def _bash_case(command: Command) -> str:
    """Return the command's branch of the `case` statement in the bash script."""
    flags = dict(_spelt_flags(command))
    lines = [f"  {command.name})", f"    flags={quote(' '.join(flags))}"]
    lines += [
        f"    [[ $before != {name} ]] || choices={quote(' '.join(flag.choices))}"
        for name, flag in flags.items()
        if flag.choices
    ]
    return "\n".join([*lines, "    ;;"])


def _zsh_value(flag: Flag) -> str:
    """Return the part of an `_arguments` specification that completes the flag's value."""
    if flag.kind is Kind.SWITCH:
        return ""
    if flag.choices:
        return f":value:({' '.join(flag.choices)})"
    names_file = re.search("FILE|DIR|FOLDER|PREFIX", flag.usage())
    return ":file:_files" if names_file else ":value: "


def _zsh_case(command: Command) -> str:
    """Return the command's branch of the `case` statement in the zsh script."""
    specs, assignments = [], []
    for name, flag in _spelt_flags(command):
        if name.endswith("="):
            assignments.append(name)
            continue
        summary = re.sub(r"[][:\\]", r"\\\g<0>", re.split(r"[.;] ", flag.help)[0])
        specs.append(f"{'*' * flag.repeats}{name}[{summary}]{_zsh_value(flag)}")
    if assignments:
        names = " ".join(assignments)
        specs.append(f'*:file:{{compset -P "*=" || compadd -S "" {names}; _files}}')
    elif command.takes_arguments:
        specs.append("*:file:_files")
    return " \\\n      ".join([f"  {command.name}) _arguments", *map(quote, specs)]) + " ;;"


SHELLS = {"bash": (_BASH, _bash_case), "zsh": (_ZSH, _zsh_case)}


def completion_script(shell: str, commands: Sequence[Command]) -> str:
    frame, case = SHELLS[shell]
    cases = "\n".join(map(case, commands))
    names = " ".join(each.name for each in commands)
    on_path = " ".join(each.name for each in commands if each.is_on_path)
    return frame.format(names=names, on_path=on_path, cases=cases)
