"""link."""

import os
import shlex
import sys
from collections.abc import Iterator

from ngramtools.cli.flags import Command, Options
from ngramtools.commands.catalogue import commands_of
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.progress import report
from ngramtools.streams.outputs import Output

_OPENING = b"#!/bin/sh\n# Made by `ngramtools link`, which may replace it.\n"
_MACHINE = "i686-m64"  # SRILM's name for 64-bit Linux
_FOLDERS = {
    "kenlm": ("bin", "build/bin"),
    "srilm": tuple(
        f"{top}/{machine}".rstrip("/")
        for top in ("bin", "lm/bin")
        for machine in ("", _MACHINE, "macosx")
    ),
}


def _launcher(name: str) -> str:
    # Python would look for modules in the caller's folder first.
    code = (
        "import sys; sys.path[:] = filter(None, sys.path); "
        f"from ngramtools.commands.catalogue import main; main({name!r})"
    )
    return f'exec {shlex.join([sys.executable, "-c", code])} "$@"\n'


def _scripts(toolkit: str) -> Iterator[tuple[str, str]]:
    for folder in _FOLDERS[toolkit]:
        yield from ((f"{folder}/{name}", _launcher(name)) for name in commands_of(toolkit))
    if toolkit == "srilm":
        yield "sbin/machine-type", f"echo {_MACHINE}\n"


def _is_foreign(path: str) -> bool:
    if os.path.islink(path) or not os.path.isfile(path):
        return os.path.lexists(path)
    with open(path, "rb") as file:
        return file.read(len(_OPENING)) != _OPENING


def run(options: Options) -> None:
    if len(options.arguments) != 2 or options.arguments[0] not in _FOLDERS:
        raise UsageError("the arguments are kenlm or srilm, and a folder")
    toolkit, top = options.arguments
    scripts = {os.path.join(top, path): text for path, text in _scripts(toolkit)}
    for path in filter(_is_foreign, scripts):
        cause = "this file was not made by link, so nothing is changed"
        raise NgramError(cause, file=path, remedy="move it away, or name another folder")
    for path, text in scripts.items():
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with Output(path) as output:
            output.write(_OPENING + os.fsencode(text))
        mode = os.stat(path).st_mode
        os.chmod(path, mode | (mode & 0o444) >> 2)
    report(f"{len(commands_of(toolkit))} commands are in {os.path.join(top, 'bin')}")


COMMAND = Command(
    name="link",
    purpose="lay out KenLM's or SRILM's folder for recipes",
    synopsis="kenlm|srilm FOLDER",
    description="""\
Many recipes ignore PATH, and run a toolkit's programs from its own folder. link fills a folder with
small scripts that run our commands under those paths.

For kenlm these are lmplz, build_binary, query and filter, in bin and build/bin. For srilm they are
all our commands that have SRILM's names, in bin and lm/bin and their sub-folders i686-m64 and
macosx, with sbin/machine-type.

The scripts name the Python that made them, so run link again after moving the installation. It
replaces only its own files: if any other is in the way, it changes nothing.""",
    groups={},
    examples=(
        ("For a script that takes KenLM's folder", "ngramtools link kenlm kenlm"),
        ("For Kaldi's recipes", "ngramtools link srilm kaldi/tools/srilm"),
    ),
    run=run,
    see_also=("ngramtools-lmplz(1)", "ngram-count(1)"),
    takes_arguments=True,
    is_on_path=False,
)
