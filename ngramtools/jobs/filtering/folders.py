"""An output folder with a file for each input."""

import os
from collections.abc import Sequence

from ngramtools.core.errors import NgramError, UsageError


def is_folder(path: str) -> bool:
    return path.endswith(os.sep) or os.path.isdir(path)


def targets_in(folder: str, inputs: Sequence[str]) -> list[str]:
    """Return each input's output: its own path below the folder that all have in common."""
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
