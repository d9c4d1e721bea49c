"""Recognise an input by its first bytes, and take off compression and byte-order marks."""

import codecs
import re
from collections.abc import Callable, Iterator
from itertools import chain
from typing import Any

from ngramtools.core.errors import NgramError

Chunks = Iterator[bytes]
CHUNK_BYTES = 1 << 20
BINARY_MODEL = b"ngramtools binary model\0"


def _gzip() -> Any:
    from isal import igzip_lib

    return igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_GZIP)


def _bzip2() -> Any:
    import bz2

    return bz2.BZ2Decompressor()


def _xz() -> Any:
    import lzma

    return lzma.LZMADecompressor()


_ENCODINGS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_EXPORT = "export it with tabs between the cells and no quotes"
_FROM_ARPA = "use the ARPA file that it was made from"
_FOREIGN: dict[bytes | tuple[bytes, ...], tuple[str, str]] = {
    (b"PK\x03\x04", b"PK\x05\x06"): ("a zip archive or an office document", "unzip or export it"),
    b"\x28\xb5\x2f\xfd": ("compressed with zstd", "pipe it through `zstd -dc`"),
    b"\x1f\x9d": ("a .Z file", "pipe it through `gzip -dc`"),
    b"%PDF-": ("a PDF document", "extract its text first"),
    b"mmap lm http": ("a KenLM binary model", _FROM_ARPA),
    BINARY_MODEL: ("a binary model of ngramtools", "it belongs after -lm"),
    b"SRILM_BINARY": ("a binary file of SRILM", "have SRILM write it as text"),
    b"version https://git-lfs": ("a Git LFS pointer", "fetch the real file with `git lfs pull`"),
    (b"<!DOCTYPE html", b"<!DOCTYPE HTML", b"<!doctype html", b"<html", b"<HTML"): (
        "an HTML page",
        "if it is a download, that has failed",
    ),
}


def peek(chunks: Chunks) -> tuple[bytes, Chunks]:
    """Enough first bytes to know a file by, without waiting for more than its first line."""
    head = b""
    for chunk in chunks:
        head += chunk
        if len(head) >= 32 or b"\n" in head:
            break
    return head, chain([head], chunks)


def _decompressor_for(head: bytes) -> Callable[[], Any] | None:
    if head.startswith(b"\x1f\x8b"):
        return _gzip
    if head.startswith(b"BZh") and re.match(rb"BZh[1-9](1AY&SY|\x17rE8P\x90)", head):
        return _bzip2
    return _xz if head.startswith(b"\xfd7zXZ\0") else None


def _decompress(chunks: Chunks, start: Callable[[], Any], name: str) -> Chunks:
    """Streams may follow each other, as `cat` and parallel compressors leave them."""
    stream = None
    for chunk in chunks:
        while chunk or (stream is not None and not stream.needs_input):
            if stream is None:
                if not (chunk := chunk.lstrip(b"\0")):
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
    if stream is not None:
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
    """Whether the file is compressed or needs recoding, and so can only be read from its start."""
    return _decompressor_for(head) is not None or head.startswith(tuple(_ENCODINGS))


def decompressed(chunks: Chunks, name: str) -> tuple[bytes, Chunks]:
    """The first bytes of the content, and all of it."""
    head, chunks = peek(chunks)
    for _ in range(4):  # a download may wrap a file again
        if start := _decompressor_for(head):
            head, chunks = peek(_decompress(chunks, start, name))
    return head, chunks


def spreadsheet_habit(head: bytes) -> tuple[str, str] | None:
    """What a spreadsheet's export has done to all the first lines, if anything, and the way out."""
    lines = [line.strip() for line in head[:4096].removeprefix(codecs.BOM_UTF8).split(b"\n")[:-1]]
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
    for magic, (kind, remedy) in _FOREIGN.items():
        if head.startswith(magic):
            raise NgramError(f"this is {kind}, not {expected}", file=name, remedy=remedy)
    marked = next((found for mark, found in _ENCODINGS.items() if head.startswith(mark)), None)
    if head.startswith(codecs.BOM_UTF8):
        marked, encoding = None, encoding and "utf-8"
    if encoding := marked or encoding:
        chunks = _recode(chunks, encoding, name)
    _, chunks = peek(chunks)
    return chain([next(chunks).removeprefix(codecs.BOM_UTF8)], chunks)
