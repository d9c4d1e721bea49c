"""Temporary files and folders, which are removed even if a signal ends the process."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress

from ngramtools.core.errors import NgramError

_REMOVERS = 7
_paths: set[str] = set()


def default_folder() -> str:
    return os.environ.get("TMPDIR") or "/tmp"


def new_path(folder: str) -> str:
    """A name that no other job has. Call `remove` when done with it."""
    path = os.path.join(folder, f".ngram-{os.urandom(8).hex()}")
    _paths.add(path)
    return path


def _remove_files(paths: Iterable[str]) -> None:
    """Remove several at once, since removing a large file mostly waits for the disk."""
    left = list(paths)

    def remove_some() -> None:
        while True:
            try:
                os.unlink(left.pop())
            except IndexError:
                return
            except OSError:
                continue

    helpers = []
    with suppress(RuntimeError):  # there may be no memory for more threads
        for _ in range(min(len(left) - 1, _REMOVERS)):
            (helper := threading.Thread(target=remove_some, daemon=True)).start()
            helpers.append(helper)
    remove_some()
    for helper in helpers:
        helper.join()


def remove_later(paths: Iterable[str]) -> None:
    """Remove files of a temporary folder while the job goes on. Their names are free at once."""
    renamed = []
    for path in paths:
        with suppress(OSError):
            os.rename(path, gone := f"{path}-gone-{os.urandom(8).hex()}")
            renamed.append(gone)
    try:
        threading.Thread(target=_remove_files, args=(renamed,), daemon=True).start()
    except RuntimeError:  # there may be no memory for another thread
        _remove_files(renamed)


def remove(path: str) -> None:
    if os.path.isdir(path):
        import shutil

        with suppress(OSError):  # once it has another name, no thread can add files to it
            _paths.add(gone := path.removesuffix("-gone") + "-gone")
            os.rename(path, gone)
            _remove_files(entry.path for entry in os.scandir(gone))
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
