"""The record of what made each file of an output folder, by which a later run completes it.

The manifest is JSON lines, and only ever grows, so several runs may share a folder and a killed one
spoils at most its last line. The first line has the version. Each later one is an `_Entry`, and the
last entry for an output counts. A run enters an output twice: before it writes, to claim it, and
afterwards with the new file's size and time.
"""

import json
import os
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from ngramtools.core.errors import NgramError, warn

NAME = ".ngram-filter-manifest"
_VERSION_KEY = "ngram-filter manifest"
_VERSION = 1

# A file's size, the time when its content was written, and the time of its last change of any kind.
# The last catches a tool that sets the second back.
FileVersion = tuple[int, int, int]


def version_of(path: str) -> FileVersion:
    """Return a file's size and times, or zeros if it does not exist."""
    with suppress(OSError):
        status = os.stat(path)
        return status.st_size, status.st_mtime_ns, status.st_ctime_ns
    return 0, 0, 0


class _Entry(NamedTuple):
    output: str  # both paths are relative to the folder
    input: str
    input_version: Sequence[int]
    settings: str  # a digest of the models, the flags, and under -keep all the inputs
    output_version: Sequence[int] | None  # the size and time; None until the output is whole


class Manifest:
    def __init__(self, folder: str, settings: str) -> None:
        """Read the folder's manifest, if any. `settings` is the digest of the present run's."""
        self._folder = os.path.realpath(folder)
        self._settings = settings
        self._name = folder
        self._path = os.path.join(folder, NAME)
        self._entries: dict[str, _Entry] = {}
        self._planned: dict[str, _Entry] = {}
        self._moved: dict[str, list[_Entry]] = {}  # by input, its older outputs under other names
        with suppress(FileNotFoundError), open(self._path, "rb") as file:
            for line in file:
                self._read_line(line)

    def _read_line(self, line: bytes) -> None:
        """Take in one entry. A damaged line is passed over, so its output is made again."""
        with suppress(ValueError, TypeError, AttributeError, RecursionError):
            record = json.loads(line)
            if record.get(_VERSION_KEY, _VERSION) != _VERSION:
                cause = "a later version of ngram-filter has written this"
                raise NgramError(cause, file=self._path, remedy="upgrade, or use another folder")
            entry = _Entry(**record)
            is_inside = not os.path.normpath(entry.output).startswith((os.pardir + os.sep, os.sep))
            if is_inside and isinstance(entry.input, str) and len(entry.input_version) == 3:
                self._entries[entry.output] = entry

    def _append(self, entries: Sequence[_Entry]) -> None:
        records = [each._asdict() for each in entries]
        try:
            with open(self._path, "ab", buffering=0) as file:
                # A line starts with its line feed, which also ends one that a kill has cut short.
                opening = "" if file.tell() else json.dumps({_VERSION_KEY: _VERSION})
                file.write(
                    "".join([opening, *(f"\n{json.dumps(each)}" for each in records)]).encode()
                )
        except OSError as error:
            raise NgramError(f"cannot be written: {error.strerror}", file=self._path) from None

    def _full_path(self, entry: _Entry) -> str:
        return os.path.join(self._folder, entry.output)

    def _is_untouched(self, entry: _Entry) -> bool:
        return list(version_of(self._full_path(entry))[:2]) == entry.output_version

    def plan(
        self, inputs: Sequence[str], versions: Sequence[FileVersion], outputs: Sequence[str]
    ) -> None:
        """Note which output each input gets. Refuse to replace the result of another input."""
        for path, version, output in zip(inputs, versions, outputs, strict=True):
            source = os.path.relpath(os.path.realpath(path), self._folder)
            name = os.path.relpath(output, os.path.abspath(self._name))
            self._planned[output] = _Entry(name, source, list(version), self._settings, None)
        by_name = {each.output: each for each in self._planned.values()}
        planned_inputs = {each.input for each in self._planned.values()}
        foreign = 0
        for name, old in self._entries.items():
            if not os.path.exists(self._full_path(old)):
                continue
            if old.input in planned_inputs:
                if name not in by_name:
                    self._moved.setdefault(old.input, []).append(old)
            elif name not in by_name:
                foreign += old.settings != self._settings
            elif not self._was_renamed(old, by_name[name]):
                made_from = os.path.relpath(os.path.join(self._folder, old.input))
                raise NgramError(
                    f"this file was made from another input, {made_from}, and would be lost",
                    file=os.path.join(self._name, name),
                    remedy="give all inputs in one run, or write to another folder, or remove it",
                )
        if foreign:
            cause = f"{foreign} files here come from other inputs under other settings, and stay"
            warn(cause, file=self._name)

    def _was_renamed(self, old: _Entry, new: _Entry) -> bool:
        """Tell whether the old input is gone, and the new one has its size and time of writing."""
        is_gone = not os.path.exists(os.path.join(self._folder, old.input))
        return is_gone and old.input_version[:2] == new.input_version[:2]

    def is_complete(self, output: str) -> bool:
        """Tell whether the output is just what this run would write."""
        wanted = self._planned[output]
        old = self._entries.get(wanted.output)
        return (
            old is not None
            and old._replace(output_version=None) == wanted
            and self._is_untouched(old)
            and wanted.input not in self._moved
        )

    def claim(self, outputs: Sequence[str]) -> None:
        """Mark outputs as incomplete, before any of them is replaced."""
        entries = [self._planned[each] for each in outputs]
        unknown = sum(
            each.output not in self._entries and os.path.exists(self._full_path(each))
            for each in entries
        )
        if unknown:
            warn(
                f"there is no record of the settings that made {unknown} files, so they are "
                "made again",
                file=self._name,
            )
        if entries:
            self._append(entries)

    def complete(self, output: str) -> None:
        """Record a new output, and remove what its input gave earlier under another name."""
        entry = self._planned[output]
        for old in self._moved.pop(entry.input, []):
            if old.output_version is None or self._is_untouched(old):
                os.unlink(self._full_path(old))
            else:
                warn(
                    "this file was edited, so it is kept beside the new output",
                    file=self._full_path(old),
                )
        self._append([entry._replace(output_version=version_of(output)[:2])])
