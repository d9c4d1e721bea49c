import bz2
import gzip
import lzma

import pytest

from ngramtools.core.errors import NgramError, NgramWarning
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import read_records
from tests.streams.samples import PLAIN, TEXT, content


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
