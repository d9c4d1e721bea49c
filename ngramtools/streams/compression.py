"""Compress an output piece by piece. The pieces are independent, so threads can share the work."""

import struct
import sys
import zlib
from collections.abc import Callable
from importlib import import_module
from typing import Any

Buffer = bytes | memoryview


class Codec:
    """No compression. `encode` may run on any thread; the rest runs in the order of the file."""

    def opening(self) -> bytes:
        return b""

    def encode(self, piece: Buffer) -> Buffer:
        return piece

    def in_turn(self, piece: Buffer, encoded: Buffer) -> Buffer:
        """See each piece once, in order, and give what is written for it."""
        return encoded

    def closing(self) -> bytes:
        return b""


class _Gzip(Codec):
    """One member, since some readers stop after the first."""

    def __init__(self) -> None:
        from isal import isal_zlib

        self._zlib, self._checksum, self._size = isal_zlib, 0, 0

    def opening(self) -> bytes:
        return b"\x1f\x8b\x08\0\0\0\0\0\0\x03"  # no name and no time, so the bytes repeat

    def encode(self, piece: Buffer) -> Buffer:
        deflater = self._zlib.compressobj(2, self._zlib.DEFLATED, -15)
        return deflater.compress(piece) + deflater.flush(self._zlib.Z_SYNC_FLUSH)

    def in_turn(self, piece: Buffer, encoded: Buffer) -> Buffer:
        self._checksum = self._zlib.crc32(piece, self._checksum)
        self._size += len(piece)
        return encoded

    def closing(self) -> bytes:
        last_block = b"\x03\0"
        return last_block + struct.pack("<II", self._checksum, self._size & 0xFFFFFFFF)


class _Streams(Codec):
    """bzip2 and xz files may hold one stream after another."""

    def __init__(self, module: str) -> None:
        self._compress, self._is_empty = __import__(module).compress, True

    def encode(self, piece: Buffer) -> Buffer:
        encoded: bytes = self._compress(piece)
        return encoded

    def in_turn(self, piece: Buffer, encoded: Buffer) -> Buffer:
        self._is_empty = False
        return encoded

    def closing(self) -> bytes:
        return bytes(self.encode(b"")) if self._is_empty else b""


def zstd_module() -> Any:
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


class _Zstd(Codec):
    """One frame, since some readers stop after the first. One thread keeps up with the rest."""

    def __init__(self) -> None:
        zstd = zstd_module()
        self._stream = zstd.ZstdCompressor(options={zstd.CompressionParameter.checksum_flag: 1})

    def in_turn(self, piece: Buffer, encoded: Buffer) -> Buffer:
        return bytes(self._stream.compress(piece))

    def closing(self) -> bytes:
        return bytes(self._stream.flush())


def codec_for(path: str) -> Codec | None:
    if path.endswith(".gz"):
        return _Gzip()
    if path.endswith((".zst", ".zstd")):
        return _Zstd()
    if path.endswith((".bz2", ".xz")):
        return _Streams("bz2" if path.endswith(".bz2") else "lzma")
    return None


def crc32_for(size: int) -> Callable[..., int]:
    """The faster library is worth its import only for many bytes."""
    if size < 1 << 22:
        return zlib.crc32
    from isal.isal_zlib import crc32

    return crc32
