"""An output folder with a file for each input, which a later run can complete."""

import os
from collections.abc import Sequence
from contextlib import suppress

from ngramtools.core.errors import NgramError, UsageError

_STAMP = "user.ngram-filter"


def is_folder(path: str) -> bool:
    return path.endswith(os.sep) or os.path.isdir(path)


def targets_in(folder: str, inputs: Sequence[str]) -> list[str]:
    """The inputs' own paths, below the folder that they have in common."""
    if streams := [path for path in inputs if path == "-" or not os.path.isfile(path)]:
        raise UsageError("a pipe has no name to take into a folder", file=streams[0])
    paths = [os.path.abspath(path) for path in inputs]
    if len(set(paths)) < len(paths):
        raise UsageError("an input is named twice")
    common = os.path.commonpath([os.path.dirname(path) for path in paths])
    targets = [
        os.path.join(os.path.abspath(folder), os.path.relpath(path, common)) for path in paths
    ]
    for target, path in zip(targets, paths, strict=True):
        if os.path.exists(target) and os.path.samefile(target, path):
            raise UsageError(
                "this is an input too, and would be lost",
                file=target,
                remedy="write to another folder",
            )
        try:
            os.makedirs(os.path.dirname(target), exist_ok=True)
        except OSError as error:
            raise NgramError(f"cannot be written: {error.strerror}", file=folder) from None
    return targets


def stamp(target: str, settings: bytes) -> None:
    """Where the file system has extended attributes."""
    with suppress(OSError, AttributeError):
        os.setxattr(target, _STAMP, settings)


def is_complete(target: str, sources: Sequence[str], settings: bytes) -> bool:
    """As make would judge it, and not known to have been made otherwise. Outputs are atomic."""
    if not os.path.isfile(target) or any(
        os.path.getmtime(each) > os.path.getmtime(target) for each in sources
    ):
        return False
    with suppress(OSError, AttributeError):
        return os.getxattr(target, _STAMP) == settings
    return True
