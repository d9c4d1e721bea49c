"""Read a recogniser's scores from NumPy's files. Nothing is ever unpickled."""

import io
import math
import os
import re
import struct
import zipfile
import zlib
from ast import literal_eval
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Numbers
from ngramtools.core.errors import NgramError, fail_with
from ngramtools.streams.inputs import Source
from ngramtools.streams.names import as_column, id_of, without_compression
from ngramtools.streams.signatures import NUMPY_ARRAY, ZIP_ARCHIVE, kind_by_signature

_EXPECTED = "a matrix of scores"
_SAVE = "save the scores with `numpy.save` or `numpy.savez`"
_ZIP_FAULTS = (
    zipfile.BadZipFile,
    zlib.error,
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    struct.error,
)
_LONGEST_HEADER = 4096


class Recording(NamedTuple):
    """A recording's file and ID, and a function that loads its matrix of scores."""

    path: str
    name: bytes
    read: Callable[[], Numbers]  # may be called on any thread


def _array(data: bytes) -> Numbers:
    """Parse an .npy file, whose header is trusted no further than the bytes that follow it."""
    if not data.startswith(NUMPY_ARRAY):
        kind = kind_by_signature(data)
        raise NgramError(
            f"this is {kind.description if kind else 'no array of NumPy'}", remedy=_SAVE
        )
    # After 6 bytes of signature and 2 of version, the header's length takes 2 bytes or, after
    # version 1, 4 bytes.
    start = 10 if data[6:7] == b"\1" else 12
    stop = start + int.from_bytes(data[8:start], "little")
    try:
        header = literal_eval(data[start : min(stop, _LONGEST_HEADER)].decode().replace("\\", "?"))
        if "O" in header["descr"]:
            raise NgramError(
                "this array is pickled, and is not opened", remedy="save plain numbers"
            )
        if (
            not re.fullmatch(r"[<>|=][fiu][1248]", header["descr"])
            or min(header["shape"], default=0) < 0
        ):
            raise TypeError
        values = np.frombuffer(data, header["descr"], math.prod(header["shape"]), stop)
        return values.reshape(header["shape"], order="F" if header["fortran_order"] else "C")
    except (ValueError, TypeError, LookupError, SyntaxError, OverflowError, RecursionError):
        raise NgramError(
            "the array is cut short, damaged or not of numbers", remedy=_SAVE
        ) from None


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Numbers:
    try:
        data = archive.read(member)
    except _ZIP_FAULTS as error:
        raise NgramError(f"the archive is damaged ({error})") from None
    return _array(data)


def _of_file(path: str) -> Iterator[Recording]:
    """Yield the recording of an .npy file, or one for each array of an .npz archive."""
    with Source(path, _EXPECTED) as source:
        is_archive = source.head.startswith(ZIP_ARCHIVE)
        is_in_place = is_archive and path != "-" and source.is_regular
        is_in_place = is_in_place and os.pread(source.file.fileno(), 2, 0) == source.head[:2]
        data = b"" if is_in_place else b"".join(source.content)
    if not is_archive:
        yield Recording(path, as_column(os.fsencode(id_of(path))), partial(_array, data))
        return
    try:
        archive = zipfile.ZipFile(path if is_in_place else io.BytesIO(data))
    except _ZIP_FAULTS:
        raise NgramError("the archive is cut short or damaged", file=path) from None
    if not archive.filelist or not all(name.endswith(".npy") for name in archive.namelist()):
        raise NgramError("this archive does not hold NumPy arrays", file=path, remedy=_SAVE)
    for member in archive.filelist:
        name = as_column(member.filename.removesuffix(".npy").encode(errors="replace"))
        yield Recording(path, name, partial(_member, archive, member))


def _files_in(folder: str) -> list[str]:
    paths = sorted(os.path.join(top, name) for top, _, names in os.walk(folder) for name in names)
    found = [path for path in paths if without_compression(path).endswith((".npy", ".npz"))]
    if not found:
        raise NgramError("this folder has no .npy or .npz file", file=folder)
    return found


def recordings(paths: Sequence[str]) -> Iterator[Recording]:
    """Yield the recordings of files and folders, in order.

    A file that cannot be read yields a recording whose `read` raises the error.
    """
    files = [
        each for path in paths for each in (_files_in(path) if os.path.isdir(path) else [path])
    ]
    seen = set()
    for path in files:
        try:
            for recording in _of_file(path):
                if recording.name in seen:
                    error = NgramError("an earlier recording has this ID", remedy="rename one")
                    yield recording._replace(read=partial(fail_with, error))
                else:
                    seen.add(recording.name)
                    yield recording
        except NgramError as error:
            yield Recording(path, b"", partial(fail_with, error))
