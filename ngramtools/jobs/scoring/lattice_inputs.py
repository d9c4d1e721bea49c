"""The lattices of a run, in batches, each to be parsed on the thread that works on it."""

import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import NamedTuple

from ngramtools.core.errors import NgramError, fail_with
from ngramtools.decoding.lattice import Lattice
from ngramtools.formats.lattices.htk import read_htk, short_name
from ngramtools.formats.lattices.kaldi import Symbols, parse_entry, read_entries

_BATCH_BYTES = 3 << 19  # a batch ends once its lattices' text exceeds this


class Pending(NamedTuple):
    """A lattice that is not parsed yet. `read` parses it, or raises the error that it met."""

    path: str
    name: bytes  # by which its reference is found
    size: int  # in bytes
    read: Callable[[], Lattice]

    def failing(self, error: NgramError) -> "Pending":
        return self._replace(read=partial(fail_with, error))


def htk_files(paths: Sequence[str], quotes: bool) -> Iterator[Pending]:
    for path in paths:
        size = 0
        with suppress(OSError):
            size = os.path.getsize(path)
        yield Pending(path, short_name(os.fsencode(path)), size, partial(read_htk, path, quotes))


def kaldi_archives(
    paths: Sequence[str], symbols: Symbols, frame_shift: float | None
) -> Iterator[Pending]:
    """Yield the archives' lattices. A broken archive ends in an entry that raises its error."""
    for path in paths:
        try:
            for entry in read_entries(path):
                read = partial(parse_entry, entry, symbols, frame_shift)
                yield Pending(path, entry.key, len(entry.padded), read)
        except NgramError as error:
            yield Pending(path, b"", 0, partial(fail_with, error))


def batches(inputs: Iterable[Pending], most: int) -> Iterator[list[tuple[int, Pending]]]:
    """Group lattices into batches of at most `most`, each lattice with its index among all."""
    batch, size = [], 0
    for place, pending in enumerate(inputs):
        batch.append((place, pending))
        size += pending.size
        if len(batch) == most or size > _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
