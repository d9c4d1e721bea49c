"""A file of named arrays that is mapped into memory, with a checksum for each block of it."""

import json
import mmap
import struct
import threading
import zlib
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.errors import NgramError
from ngramtools.core.threads import chunks, parallel_for
from ngramtools.streams.compression import crc32_for
from ngramtools.streams.outputs import Output
from ngramtools.streams.signatures import BINARY_MODEL

FORMAT_VERSIONS = (1, 2)
_BLOCK = 1 << 14
_OPENING = struct.Struct("<24sIII")  # the magic, the version, the directory's length and checksum
_TYPES = ("|u1", "<u4", "<i8", "<f4", "|b1", "<u8", "<f8", "<i2")


def _padding(size: int) -> bytes:
    return bytes(-size % 64)


def _bytes_of(values: Numbers) -> memoryview:
    return np.ascontiguousarray(values, values.dtype.newbyteorder("<")).view(np.uint8).data


class Pieces(NamedTuple):
    """An array that is never in memory whole."""

    dtype: np.dtype[Any]
    length: int
    parts: Callable[[], Iterable[Numbers]]


def _checksums(parts: Iterable[Numbers]) -> Numbers:
    checks: list[int] = []
    room = 0  # in the last block
    for data in map(_bytes_of, parts):
        crc32 = crc32_for(len(data))
        if room:
            checks[-1] = crc32(data[:room], checks[-1])
        rest = data[room:]
        checks += (crc32(rest[part]) for part in chunks(len(rest), _BLOCK))
        room = (room - len(data)) % _BLOCK
    return np.array(checks, "<u4")


def write_arrays(
    arrays: Mapping[str, Numbers | Pieces], output: Output, checksums: bool = True, version: int = 1
) -> None:
    pieces = {
        name: each if isinstance(each, Pieces) else Pieces(each.dtype, len(each), [each].copy)
        for name, each in arrays.items()
    }
    directory = {
        name: [each.dtype.newbyteorder("<").str, each.length] for name, each in pieces.items()
    }
    text = json.dumps(directory).encode()
    opening = _OPENING.pack(BINARY_MODEL, version, len(text), zlib.crc32(text)) + text
    output.write(opening + _padding(len(opening)))
    for dtype, length, parts in pieces.values():
        size = length * dtype.itemsize
        checks = _checksums(parts()) if checksums else np.zeros(-(-size // _BLOCK), "<u4")
        output.write(checks.tobytes() + _padding(checks.nbytes))
        for data in map(_bytes_of, parts()):
            output.write_each(data.__getitem__, chunks(len(data), 1 << 22))
        output.write(_padding(size))


class ArrayFile:
    """Arrays are handed out unchecked: `check` a range before trusting it."""

    def __init__(self, name: str, data: bytes | mmap.mmap) -> None:
        self.name = name
        if len(data) < _OPENING.size:
            raise self.damaged("it ends early")
        _, version, length, checksum = _OPENING.unpack_from(data)
        if version not in FORMAT_VERSIONS:
            cause = f"this version of ngramtools does not know binary format {version}"
            raise NgramError(cause, file=self.name, remedy="upgrade, or use the ARPA file")
        text, at = data[_OPENING.size : _OPENING.size + length], _OPENING.size + length
        if zlib.crc32(text) != checksum:
            raise self.damaged("its directory is wrong")
        self.arrays: dict[str, Numbers] = {}
        self._checks: dict[str, Numbers] = {}
        self._checked: dict[str, set[int]] = {}
        self._checking = threading.Lock()
        try:
            for name, (kind, count) in json.loads(text).items():
                size = np.dtype(_TYPES[_TYPES.index(kind)]).itemsize * count
                for into, dtype, items in (
                    (self._checks, "<u4", -(-size // _BLOCK)),
                    (self.arrays, kind, count),
                ):
                    into[name] = np.frombuffer(data, dtype, max(items, 0), at := at + -at % 64)
                    at += into[name].nbytes
                self._checked[name] = set()
        except (ValueError, TypeError, AttributeError, OverflowError):
            raise self.damaged("it ends early") from None
        if at + -at % 64 != len(data):
            raise self.damaged("its size is wrong")

    def damaged(self, cause: str) -> NgramError:
        return NgramError(
            f"the binary model is damaged: {cause}", file=self.name, remedy="make or fetch it again"
        )

    def check(self, name: str, first: int = 0, stop: int | None = None) -> Numbers:
        """Check the blocks that hold these items, and return the whole array."""
        values = self.arrays[name]
        stop = len(values) if stop is None else min(stop, len(values))
        blocks = range(first * values.itemsize // _BLOCK, -(-stop * values.itemsize // _BLOCK))
        with self._checking:
            new = [block for block in blocks if block not in self._checked[name]]
            if not new:
                return values
            data = values.view(np.uint8).data
            crc32 = crc32_for(len(new) * _BLOCK)

            def check(part: slice) -> None:
                for block in new[part]:
                    if (
                        crc32(data[block * _BLOCK : (block + 1) * _BLOCK])
                        != self._checks[name][block]
                    ):
                        raise self.damaged(f"a checksum of {name} is wrong")

            parallel_for(check, chunks(len(new), 1024))
            self._checked[name].update(new)
        return values

    def check_addresses(self, spans: Numbers) -> None:
        """The same for rows of an address in memory and a size."""
        names = [name for name, values in self.arrays.items() if len(values)]
        bases = np.array([self.arrays[name].ctypes.data for name in names], np.int64)
        addresses, sizes = spans[spans[:, 1] > 0].astype(np.int64).T
        owners = np.searchsorted(bases, addresses, "right") - 1
        firsts = addresses - bases[owners]
        blocks = zip(
            owners.tolist(),
            (firsts // _BLOCK).tolist(),
            ((firsts + sizes - 1) // _BLOCK).tolist(),
            strict=True,
        )
        for owner, first, last in set(blocks):
            items = _BLOCK // self.arrays[names[owner]].itemsize
            self.check(names[owner], first * items, (last + 1) * items)
