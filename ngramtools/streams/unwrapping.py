"""Take off an input's compression and byte-order marks."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from ngramtools.core.errors import NgramError
from ngramtools.streams.compression import zstd_module
from ngramtools.streams.signatures import (
    ARROW_FILE,
    ARROW_STREAM,
    HEAD_BYTES,
    PARQUET_TABLE,
    SRILM_COUNTS,
    WEB_ARCHIVE,
    kind_by_signature,
)

Chunks = Iterator[bytes]
CHUNK_BYTES = 1 << 20
_LONGEST_GZIP_HEADER = 1 << 20


def _gzip() -> Any:
    from isal import igzip_lib

    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


def _bzip2() -> Any:
    import bz2

    return bz2.BZ2Decompressor()


def _xz() -> Any:
    import lzma

    return lzma.LZMADecompressor()


def _zstd() -> Any:
    zstd = zstd_module()  # with the largest window, which `zstd --long=31` needs
    return zstd.ZstdDecompressor(options={zstd.DecompressionParameter.window_log_max: 31})


_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_EXPORT = "export it with tabs between the cells and no quotes"


def peek(chunks: Chunks) -> tuple[bytes, Chunks]:
    """Enough first bytes to know a file by, without waiting for more than its first line."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= HEAD_BYTES or b"\n" in head:
            break
    return head, chain([head], chunks)


def _decompressor_for(head: bytes) -> Callable[[], Any] | None:
    if head.startswith(b"\x1f\x8b"):
        return _gzip
    if head.startswith(b"BZh") and re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", head):
        return _bzip2
    if head.startswith(b"\x28\xb5\x2f\xfd") or re.match(
        rb"[P-_]\*M\x18", head
    ):  # or a skipped frame
        return _zstd
    return _xz if head.startswith(b"\xfd7zXZ\0") else None


def _is_part_of_a_gzip_header(data: bytes) -> bool:
    """ISA-L misreads a header that comes in pieces. RFC 1952 gives its fields."""
    if not b"\x1f\x8b".startswith(data[:2]) or len(data) > _LONGEST_GZIP_HEADER:
        return False
    if len(data) < 12:
        return True
    flags, size = data[3], 10
    if flags & 4:
        size += 2 + int.from_bytes(data[10:12], "little")
    for has_string in (flags & 8, flags & 16):
        if has_string and not (size := data.find(b"\0", size) + 1):
            return True
    return size + (flags & 2) > len(data)


def _decompress(chunks: Chunks, start: Callable[[], Any], name: str) -> Chunks:
    """Streams may follow each other, as `cat` and parallel compressors leave them."""
    stream, waiting = None, b""
    for chunk in chunks:
        chunk, waiting = waiting + chunk, b""
        while chunk or (stream is not None and not stream.needs_input):
            if stream is None:
                if not (chunk := chunk.lstrip(b"\0")):
                    break
                if _is_part_of_a_gzip_header(chunk):
                    waiting = chunk
                    break
                stream = start()
            try:
                plain, chunk = stream.decompress(chunk, CHUNK_BYTES), b""
            except MemoryError:
                raise
            except Exception as error:  # each library has its own type
                cause = f"the compressed data is damaged ({error})"
                raise NgramError(cause, file=name, remedy="make or fetch it again") from None
            if plain:
                yield plain
            if stream.eof:
                chunk, stream = stream.unused_data, None
    if stream is not None or waiting:
        raise NgramError(
            "the compressed data ends early", file=name, remedy="make or fetch it again"
        )


def _recode(chunks: Chunks, encoding: str, name: str) -> Chunks:
    decoder, line = codecs.getincrementaldecoder(encoding)(), 1
    try:
        for chunk in chunks:
            recoded = decoder.decode(chunk).encode()
            line += recoded.count(b"\n")
            yield recoded
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            line += error.object[: error.start].decode(error.encoding, "replace").count("\n")
        cause = f"this is not valid {encoding}"
        raise NgramError(cause, file=name, line=line, remedy="check the encoding") from None


def is_wrapped(head: bytes) -> bool:
    """Whether it is compressed, recoded or binary, and so can only be read from its start."""
    return _decompressor_for(head) is not None or head.startswith(
        (*_ENCODINGS, PARQUET_TABLE, ARROW_FILE, ARROW_STREAM, *WEB_ARCHIVE, SRILM_COUNTS)
    )


def decompressed(chunks: Chunks, name: str) -> tuple[bytes, Chunks]:
    """The first bytes of the content, and all of it."""
    head, chunks = peek(chunks)
    for _ in range(4):  # a download may wrap a file again
        if start := _decompressor_for(head):
            head, chunks = peek(_decompress(chunks, start, name))
    return head, chunks


def spreadsheet_habit(head: bytes) -> tuple[str, str] | None:
    """What a spreadsheet's export has done to all the first lines, if anything, and the way out."""
    head = head[:4096]
    if not any(mark in head for mark in (b'"', b";", b",")):
        return None
    lines = [line.strip() for line in head.removeprefix(codecs.BOM_UTF8).split(b"\n")[:-1]]
    lines = [line for line in lines if line][:20]
    if len(lines) < 2:
        return None
    if all(re.match(rb'"[^"]+"([\t,;]|$)', line) for line in lines):
        return "the cells are in quotes, which are read as part of the words", _EXPORT
    for mark in (b";", b","):
        if all(b"\t" not in line and re.search(rb"\S%s\S+$" % mark, line) for line in lines):
            return f"the cells seem to be separated by '{mark.decode()}'", _EXPORT
    if 2 * sum(bool(re.search(rb"\s-?0,\d|^-\d+,\d", line)) for line in lines) >= len(lines):
        return "the numbers have decimal commas", "write them with points"
    return None


def as_text(head: bytes, chunks: Chunks, name: str, expected: str, encoding: str | None) -> Chunks:
    """Bytes pass as they are, unless a byte-order mark or `encoding` names another encoding."""
    if kind := kind_by_signature(head):
        raise NgramError(
            f"this is {kind.description}, not {expected}", file=name, remedy=kind.remedy
        )
    marked = next((found for mark, found in _ENCODINGS.items() if head.startswith(mark)), None)
    if head.startswith(codecs.BOM_UTF8):
        marked, encoding = None, encoding and "utf-8"
    if encoding := marked or encoding:
        chunks = _recode(chunks, encoding, name)
    _, chunks = peek(chunks)
    return chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks)
