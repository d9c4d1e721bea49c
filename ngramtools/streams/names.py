"""Names that come from paths: IDs, outputs that would collide, and names inside columns."""

import os
import re
from collections.abc import Container, Iterable

from ngramtools.core.errors import UsageError

COMPRESSION_SUFFIXES = (".gz", ".bz2", ".xz", ".zst", ".zstd")
# Other toolkits' lists may name these, though we cannot write them.
_FOREIGN_SUFFIXES = (".Z", ".7z")


def without_compression(path: str) -> str:
    stem, suffix = os.path.splitext(path)
    return stem if suffix in COMPRESSION_SUFFIXES + _FOREIGN_SUFFIXES else path


def id_of(path: str, extensions: Container[str] | None = None) -> str:
    """Return the file's name without its folder, its compression and its last extension.

    If `extensions` are given, any other extension stays.
    """
    stem, extension = os.path.splitext(without_compression(os.path.basename(path)))
    return stem if extensions is None or extension in extensions else stem + extension


def as_column(name: bytes) -> bytes:
    """Make a name one field of a format whose fields are separated by blanks."""
    return re.sub(rb"\s", b"_", name) or b"_"


def is_stream(path: str) -> bool:
    """Tell whether writing to the path adds to a pipe or device, and so replaces nothing."""
    if path == "-" or path.startswith(("/dev/std", "/dev/fd/", "/proc/self/fd/")):
        return True
    return os.path.exists(path) and not os.path.isfile(path) and not os.path.isdir(path)


class OutputNames:
    """The files that one run writes. No two results may go to the same one."""

    def __init__(self) -> None:
        self._owners: dict[str, str] = {}

    def claim(self, path: str, owner: str) -> None:
        """`owner` says in a message what is written there, such as a flag or an input."""
        if is_stream(path):
            return
        if (real := os.path.realpath(path)) in self._owners:
            cause = f"both {self._owners[real]} and {owner} would be written here"
            raise UsageError(cause, file=path, remedy="give them different names")
        self._owners[real] = owner

    def claim_all(self, paths_and_owners: Iterable[tuple[str, str]]) -> None:
        for path, owner in paths_and_owners:
            self.claim(path, owner)
