"""A binary file's bytes, mapped into memory where they can be."""

import mmap
import os
import weakref
from contextlib import suppress
from time import perf_counter

from ngramtools.core.errors import NgramError
from ngramtools.streams.inputs import Source

_FASTER_THAN_A_COPY = 3e-5  # seconds


def contents_of(source: Source) -> bytes | mmap.mmap:
    """Mapped if it is a plain file, so that processes share it; else read."""
    if source.is_regular:
        mapped = mmap.mmap(source.file.fileno(), 0, access=mmap.ACCESS_READ)
        if mapped[:16] == source.head[:16]:
            with suppress(OSError, AttributeError):  # look-ups then miss the TLB far less often
                mapped.madvise(mmap.MADV_HUGEPAGE)
            return mapped
    return b"".join(source.content)


class FileWatch:
    """A mapping shows later writes, and reading past a new end kills the process."""

    def __init__(self, source: Source) -> None:
        self._name, self._descriptor = source.name, os.dup(source.file.fileno())
        weakref.finalize(self, os.close, self._descriptor)
        self._first, self._next_look = self._state(), 0.0

    def _state(self) -> tuple[int, int]:
        status = os.fstat(self._descriptor)
        return status.st_size, status.st_mtime_ns

    def check(self) -> None:
        """Asking the system costs as much as scoring a sentence, so a quick caller skips some."""
        if (now := perf_counter()) >= self._next_look:
            if self._state() != self._first:
                remedy = "load it again, and replace a model that is in use with mv, never cp"
                raise NgramError(
                    "the file has changed since it was opened", file=self._name, remedy=remedy
                )
            self._next_look = now + _FASTER_THAN_A_COPY
