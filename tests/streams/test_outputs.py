import bz2
import errno
import gzip
import lzma
import os

import pytest

from ngramtools.streams.outputs import Output
from tests.streams.samples import PLAIN, content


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
