"""link."""

import glob
import os
import re
import shlex
import sys
from collections.abc import Iterator

from ngramtools.cli.flags import Command, Options
from ngramtools.commands.catalogue import commands_of
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.progress import report
from ngramtools.streams.outputs import Output

_MARK = "Made by `ngramtools link`, which may replace it."
_MARK_WITHIN = 256  # bytes from the start of a file
_OPENING = f"#!/bin/sh\n# {_MARK}\n".encode()
_PYTHON_PACKAGES = {"kenlm": "0.3.0", "pyctcdecode": "0.5.0"}  # the versions that they stand for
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
    """Return the shell line that runs one of our commands with this Python."""
    # Python would look for modules in the caller's folder first.
    code = (
        "import sys; sys.path[:] = filter(None, sys.path); "
        f"from ngramtools.commands.catalogue import main; main({name!r})"
    )
    return f'exec {shlex.join([sys.executable, "-c", code])} "$@"\n'


def _scripts(toolkit: str) -> Iterator[tuple[str, str]]:
    """Yield each script's path within the toolkit's folder, and its body."""
    for folder in _FOLDERS[toolkit]:
        yield from ((f"{folder}/{name}", _launcher(name)) for name in commands_of(toolkit))
    if toolkit == "srilm":
        yield "sbin/machine-type", f"echo {_MACHINE}\n"


def _distribution(name: str, version: str, files: dict[str, str]) -> dict[str, str]:
    """Add the record by which Python and pip take the files for an installed package."""
    folder = f"{name}-{version}.dist-info"
    summary = f"Summary: The names of {name}, over ngramtools. {_MARK}"
    metadata = f"Metadata-Version: 2.1\nName: {name}\nVersion: {version}\n{summary}\n"
    files = files | {
        f"{folder}/METADATA": metadata,
        f"{folder}/top_level.txt": f"{name}\n",
    }
    paths = [*files, f"{folder}/RECORD"]
    return files | {paths[-1]: "".join(f"{path},,\n" for path in paths)}


def _python_packages() -> dict[str, str]:
    """Return the text of each file of the stand-in packages, by its relative path."""

    def alias(target: str) -> str:
        return (
            f"# {_MARK}\nimport importlib\nimport sys\n\n"
            f"sys.modules[__name__] = importlib.import_module({target!r})\n"
            "for name, module in list(sys.modules.items()):\n"
            f"    if name.startswith({target + '.'!r}):\n"
            "        sys.modules[name.removeprefix('ngramtools.')] = module\n"
        )

    return {
        path: text
        for name, version in _PYTHON_PACKAGES.items()
        for path, text in _distribution(
            name, version, {f"{name}.py": alias(f"ngramtools.{name}")}
        ).items()
    }


def _link_python(top: str) -> None:
    """Write the stand-in packages into `top`, unless a real one is there."""
    files = {os.path.join(top, path): text for path, text in _python_packages().items()}
    for name in _PYTHON_PACKAGES:  # the package itself, in any of its forms
        for path in glob.glob(os.path.join(glob.escape(top), f"{name}*")):
            is_package = re.fullmatch(rf"{name}(\..*|-.*-info)?", os.path.basename(path))
            if is_package and _is_foreign(
                os.path.join(path, "METADATA") if os.path.isdir(path) else path, True
            ):
                raise _in_the_way(path)
    for path, text in files.items():
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with Output(path) as output:
            output.write(text.encode())
    report(f"{' and '.join(_PYTHON_PACKAGES)} can now be imported from {top}")


def _in_the_way(path: str) -> NgramError:
    cause = "`ngramtools link` did not make this file, so nothing is changed"
    return NgramError(cause, file=path, remedy="move it away, or name another folder")


def _is_foreign(path: str, if_missing: bool = False) -> bool:
    """Tell whether something that link did not make is at `path`, or `if_missing` if nothing is."""
    if os.path.islink(path) or not os.path.isfile(path):
        return if_missing or os.path.lexists(path)
    with open(path, "rb") as file:
        return _MARK.encode() not in file.read(_MARK_WITHIN)


def run(options: Options) -> None:
    if len(options.arguments) != 2 or options.arguments[0] not in (*_FOLDERS, "python"):
        raise UsageError("the arguments are kenlm, srilm or python, and a folder")
    toolkit, top = options.arguments
    if toolkit == "python":
        _link_python(top)
        return
    scripts = {os.path.join(top, path): text for path, text in _scripts(toolkit)}
    for path in filter(_is_foreign, scripts):
        raise _in_the_way(path)
    for path, text in scripts.items():
        os.makedirs(os.path.dirname(path), exist_ok=True)
        with Output(path) as output:
            output.write(_OPENING + os.fsencode(text))
        mode = os.stat(path).st_mode
        os.chmod(path, mode | (mode & 0o444) >> 2)  # whoever may read it may run it
    report(f"{len(commands_of(toolkit))} commands are in {os.path.join(top, 'bin')}")


COMMAND = Command(
    name="link",
    purpose="stand in for KenLM or SRILM where other programs look",
    synopsis="kenlm|srilm|python FOLDER",
    description="""\
Many recipes ignore PATH, and run a toolkit's programs from its own folder. link fills a folder with
small scripts that run our commands under those paths.

For kenlm these are lmplz, build_binary, query and filter, in bin and build/bin. For srilm they are
all our commands that have SRILM's names, in bin and lm/bin and their sub-folders i686-m64 and
macosx, with sbin/machine-type.

For python it writes packages named kenlm and pyctcdecode, which look installed but import
ngramtools' replacements. Put the folder on PYTHONPATH, or give site-packages itself as the folder.
Every process of a program then uses the replacements, with no change to the program.

The scripts contain the path of the Python that made them, so run link again after moving the
installation. link replaces only its own files: if any other file is in the way, it changes
nothing.""",
    groups={},
    examples=(
        ("For a script that takes KenLM's folder", "ngramtools link kenlm kenlm"),
        ("For datatrove or CCNet", "ngramtools link python stand-ins; export PYTHONPATH=stand-ins"),
        ("For Kaldi's recipes", "ngramtools link srilm kaldi/tools/srilm"),
    ),
    run=run,
    see_also=("ngramtools-lmplz(1)", "ngram-count(1)"),
    takes_arguments=True,
    is_on_path=False,
)
