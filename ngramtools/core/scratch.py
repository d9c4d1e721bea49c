"""Temporary files and folders, which are removed even if a signal ends the process."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from ngramtools.core.errors import NgramError

_paths: set[str] = set()


def default_folder() -> str:
    return os.environ.get("TMPDIR") or "/tmp"


def new_path(folder: str) -> str:
    """A name that no other job has. Call `remove` when done with it."""
    path = os.path.join(folder, f".ngram-{os.urandom(8).hex()}")
    _paths.add(path)
    return path


def remove(path: str) -> None:
    if os.path.isdir(path):
        import shutil

        with suppress(OSError):  # once it has another name, no thread can add files to it
            _paths.add(gone := path.removesuffix("-gone") + "-gone")
            os.rename(path, gone)
            shutil.rmtree(gone, ignore_errors=True)
            _paths.discard(gone)
    else:
        with suppress(OSError):
            os.unlink(path)
    _paths.discard(path)


def remove_all() -> None:
    for path in list(_paths):
        remove(path)


@contextmanager
def temporary_folder(parent: str) -> Iterator[str]:
    path = new_path(os.path.abspath(parent))
    try:
        try:
            os.mkdir(path, 0o700)
        except OSError as error:
            raise NgramError(
                f"cannot hold temporary files: {error.strerror}", file=parent
            ) from None
        yield path
    finally:
        remove(path)
