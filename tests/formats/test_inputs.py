import bz2
import errno
import gzip
import lzma
import os
import random
import zlib

import pytest

from ngramtools.core.errors import NgramError, NgramWarning
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import read_records
from ngramtools.streams.outputs import Output
from ngramtools.streams.unwrapping import decompressed

TEXT = "".join(f"上 line {i} café\n" for i in range(200))
PLAIN = TEXT.encode()


def content(path, data=None):
    if data is not None:
        path.write_bytes(data)
    with Source(str(path), "text") as source:
        return b"".join(block.padded[: block.size] for block in source.blocks())


@pytest.mark.parametrize(
    "data",
    [
        PLAIN[:-1],
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        ("\ufeff" + TEXT).encode("utf-16-be"),
        TEXT.encode("utf-32"),
        gzip.compress(PLAIN[:99]) + gzip.compress(PLAIN[99:]) + bytes(9),
        gzip.compress(gzip.compress(TEXT.encode("utf-16"))),
        bz2.compress(PLAIN[:99]) + bz2.compress(PLAIN[99:]),
        lzma.compress(PLAIN),
    ],
    ids=range(9),
)
def test_inputs_are_unwrapped_by_content(tmp_path, tiny_pieces, data):
    assert content(tmp_path / "any.gz", data) == PLAIN


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (gzip.compress(PLAIN)[:-3], "ends early"),
        (lzma.compress(PLAIN)[:-30], "ends early"),
        (gzip.compress(PLAIN)[:-8] + bytes(8), "damaged"),
        (PLAIN + b"a\0b", "line 201: a NUL"),
        (TEXT.encode("utf-16")[:-1], "line 200.*utf-16"),
        (b"PK\x03\x04\0", "zip"),
        (b"version https://git-lfs.github.com/spec/v1\n", "LFS"),
        (b"mmap lm http://kheafield.com/code format version 5\n\0", "KenLM"),
        (b"<!DOCTYPE html>\n", "HTML"),
    ],
    ids=range(9),
)
def test_refusals(tmp_path, tiny_pieces, data, message):
    with pytest.raises(NgramError, match=message):
        content(tmp_path / "any", data)


def test_one_warning_for_each_cause(tmp_path, tiny_pieces):
    (tmp_path / "t").write_text(TEXT + "no\u00a0break\n" * 90)
    with pytest.warns(NgramWarning) as caught, Source(str(tmp_path / "t"), "text") as source:
        assert list(read_records(source))[-1] == (290, ["no\u00a0break".encode()])
    [message] = [str(each.message) for each in caught]
    assert "line 201" in message
    assert "90 times" in message


@pytest.mark.parametrize(("suffix", "module"), [("gz", gzip), ("bz2", bz2), ("xz", lzma)])
@pytest.mark.parametrize("pieces", [[], [b""], [PLAIN, b"", PLAIN]], ids=len)
def test_outputs_are_compressed_by_suffix(tmp_path, tiny_pieces, suffix, module, pieces):
    path = tmp_path / f"out.{suffix}"
    with Output(str(path)) as output:
        output.write(b"".join(pieces))
        output.write_each(bytes, pieces)
    assert module.decompress(path.read_bytes()) == content(path) == b"".join(pieces * 2)


@pytest.mark.parametrize("name", ["out", "out.gz"])
@pytest.mark.parametrize("copies", [0, 1, 99])
def test_a_file_is_appended_whenever_the_system_gives_up(tmp_path, monkeypatch, name, copies):
    left = iter(range(copies))

    def copy_some(source, target, size, offset, place):
        assert place is None
        if next(left, None) is None:
            raise OSError(errno.EXDEV, "another device")
        return os.write(target, os.pread(source, 1000, offset))

    monkeypatch.setattr(os, "copy_file_range", copy_some, raising=False)
    (tmp_path / "part").write_bytes(PLAIN)
    with Output(str(tmp_path / name)) as output, open(tmp_path / "part", "rb") as part:
        output.write(b"before\n")
        output.write_file(part)
        output.write(b"after\n")
    assert content(tmp_path / name) == b"before\n" + PLAIN + b"after\n"


def test_a_gzip_header_may_come_in_pieces():
    plain = gzip.compress(b"second\n")
    header = plain[:3] + b"\x1e" + plain[4:10] + b"\4\0xy\0\0name\0comment\0"
    member = header + (zlib.crc32(header) & 0xFFFF).to_bytes(2, "little") + plain[10:]
    data = gzip.compress(random.Random(1).randbytes(600)) + member
    for cut in range(len(data) - len(member), len(data)):
        content = decompressed(iter([data[:cut], data[cut:]]), "file")[1]
        assert b"".join(content) == gzip.decompress(data)
