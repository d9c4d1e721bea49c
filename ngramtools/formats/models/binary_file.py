"""A file of named arrays that can be mapped into memory.

The file opens with a signature, a version and a directory, which is JSON and gives each array's
name, type and length. Then, for each array in turn, come the CRC-32 of each block of it and the
array itself. Every part starts at a multiple of 64 bytes, and the file ends at one. The manual
page ngram-binary(5) has the details.
"""

import json
import mmap
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.errors import NgramError
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.streams.compression import crc32_for
from ngramtools.streams.outputs import Output
from ngramtools.streams.signatures import BINARY_MODEL

# The version says what the file holds, so that an older release refuses only what it cannot read.
PLAIN, WITH_CLASSES, MIXTURE, SMALL = FORMAT_VERSIONS = (1, 2, 3, 4)
_BLOCK = 1 << 14  # the bytes that one checksum covers
_ALIGNMENT = 64  # a cache line
_BLOCKS_PER_TASK = 1024
_BYTES_PER_WRITE = 1 << 22  # a multiple of a huge page
_OPENING = struct.Struct("<24sIII")  # the magic, the version, the directory's length and checksum
_TYPES = ("|u1", "<u4", "<i8", "<f4", "|b1", "<u8", "<f8", "<i2")
_CHECKSUM_TYPE = "<u4"
Contents = bytes | mmap.mmap | memoryview


def version_of(head: bytes | memoryview) -> int | None:
    """Return the version that a file's first bytes give, or None if there are too few."""
    return _OPENING.unpack_from(head)[1] if len(head) >= _OPENING.size else None


def _padding(size: int) -> bytes:
    return bytes(-size % _ALIGNMENT)


def _block_count(size: int) -> int:
    return (size + _BLOCK - 1) // _BLOCK


def _bytes_of(values: Numbers) -> memoryview:
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<")).view(np.uint8).data


class Pieces(NamedTuple):
    """An array that is never in memory whole. Each call of `parts` goes through it again."""

    dtype: np.dtype[Any]
    length: int
    parts: Callable[[], Iterable[Numbers]]


def _checksums(parts: Iterable[Numbers]) -> Numbers:
    """Return the checksum of each block of the parts, as if they were joined."""
    checksums: list[int] = []
    room_in_last_block = 0
    for data in map(_bytes_of, parts):
        crc32 = crc32_for(len(data))
        if room_in_last_block:
            checksums[-1] = crc32(data[:room_in_last_block], checksums[-1])
        rest = data[room_in_last_block:]
        checksums += (crc32(rest[block]) for block in chunks(len(rest), _BLOCK))
        room_in_last_block = (room_in_last_block - len(data)) % _BLOCK
    return np.array(checksums, _CHECKSUM_TYPE)


def _aligned_writes(position: int, size: int) -> list[slice]:
    """Cut `size` bytes, which go to this position of a file, into writes that start on huge pages.

    Linux then caches the file in huge pages, and look-ups in its mapping are a tenth faster.
    """
    cuts = range(-position % _BYTES_PER_WRITE or _BYTES_PER_WRITE, size, _BYTES_PER_WRITE)
    return [slice(start, stop) for start, stop in pairwise([0, *cuts, size])]


def write_arrays(
    arrays: Mapping[str, Numbers | Pieces],
    output: Output,
    checksums: bool = True,
    version: int = PLAIN,
) -> None:
    """Write the arrays. A scratch file, which is never verified, may leave its checksums zero."""
    pieces = {
        name: each if isinstance(each, Pieces) else Pieces(each.dtype, len(each), [each].copy)
        for name, each in arrays.items()
    }
    directory = {
        name: [each.dtype.newbyteorder("<").str, each.length] for name, each in pieces.items()
    }
    text = json.dumps(directory).encode()
    opening = _OPENING.pack(BINARY_MODEL, version, len(text), zlib.crc32(text)) + text
    position = 0

    def write(data: bytes | memoryview) -> None:
        nonlocal position
        output.write_each(data.__getitem__, _aligned_writes(position, len(data)))
        position += len(data)

    write(opening + _padding(len(opening)))
    for dtype, length, parts in pieces.values():
        size = length * dtype.itemsize
        sums = _checksums(parts()) if checksums else np.zeros(_block_count(size), _CHECKSUM_TYPE)
        write(sums.tobytes() + _padding(sums.nbytes))
        for part in parts():
            write(_bytes_of(part))
        write(_padding(size))


class ArrayFile:
    """`arrays` are views of the file's bytes, which nothing has read until `verify` is called."""

    def __init__(self, name: str, data: Contents) -> None:
        self.name = name
        self.arrays: dict[str, Numbers] = {}
        self._checksums: dict[str, Numbers] = {}
        directory = self._read_opening(data)
        offset = _OPENING.size + len(directory)

        def take(dtype: str, count: int) -> Numbers:
            nonlocal offset
            offset += len(_padding(offset))
            values = np.frombuffer(data, dtype, max(count, 0), offset)
            offset += values.nbytes
            return values

        try:
            for array, (dtype, count) in json.loads(directory).items():
                if dtype not in _TYPES:
                    raise self.damaged("its directory is wrong")
                size = np.dtype(dtype).itemsize * count
                self._checksums[array] = take(_CHECKSUM_TYPE, _block_count(size))
                self.arrays[array] = take(dtype, count)
        except (ValueError, TypeError, AttributeError, OverflowError):
            raise self.damaged("it ends early") from None
        if offset + len(_padding(offset)) != len(data):
            raise self.damaged("its size is wrong")

    def _read_opening(self, data: Contents) -> bytes:
        """Check the version, and return the text of the directory."""
        if len(data) < _OPENING.size:
            raise self.damaged("it ends early")
        _, version, length, checksum = _OPENING.unpack_from(data)
        if version not in FORMAT_VERSIONS:
            cause = f"this version of ngramtools does not know binary format {version}"
            raise NgramError(cause, file=self.name, remedy="upgrade, or use the ARPA file")
        directory = bytes(data[_OPENING.size : _OPENING.size + length])
        if zlib.crc32(directory) != checksum:
            raise self.damaged("its directory is wrong")
        return directory

    def array(self, name: str, dtype: type[np.generic], length: int | None = None) -> Numbers:
        """Return an array that must exist, with this type and perhaps this length."""
        values = self.arrays.get(name)
        if values is None or values.dtype.type is not dtype or length not in (None, len(values)):
            raise self.damaged(f"{name} is missing, or of the wrong size")
        return values.astype(dtype, copy=False)

    def damaged(self, cause: str) -> NgramError:
        return NgramError(
            f"the binary model is damaged: {cause}", file=self.name, remedy="make or fetch it again"
        )

    @contextmanager
    def reporting_misfits(self) -> Iterator[None]:
        """Report as damage whatever goes wrong while class tables are put together."""
        try:
            yield
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError, RecursionError):
            raise self.damaged("its class tables do not fit") from None

    def verify(self, names: Iterable[str]) -> None:
        """Test the checksums of these arrays, on all threads."""
        sizes = {name: self.arrays[name].nbytes for name in names}
        crc32 = crc32_for(sum(sizes.values()))

        def is_whole(task: tuple[str, slice]) -> bool:
            name, blocks = task
            data = self.arrays[name].view(np.uint8).data
            starts = range(blocks.start * _BLOCK, blocks.stop * _BLOCK, _BLOCK)
            found = [crc32(data[start : start + _BLOCK]) for start in starts]
            return bool(found == self._checksums[name][blocks].tolist())

        tasks = [
            (name, blocks)
            for name, size in sizes.items()
            for blocks in chunks(_block_count(size), _BLOCKS_PER_TASK)
        ]
        # All tasks end before an error is raised, so that none still reads a file that is replaced.
        for (name, _), passed in zip(tasks, list(parallel_map(is_whole, tasks)), strict=True):
            if not passed:
                raise self.damaged(f"a checksum of {name} is wrong")
