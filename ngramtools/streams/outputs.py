"""The one way out. A file appears whole or not at all; pipes and devices are written directly."""

import errno
import os
import re
import select
import stat
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO, TypeVar

from ngramtools.core import scratch
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.threads import parallel_map
from ngramtools.streams.compression import Buffer, Codec, codec_for
from ngramtools.streams.inputs import widen_pipe

Item = TypeVar("Item")

_PIECE_BYTES = 1 << 20
_STANDARD = {"-": 1, "/dev/stdout": 1, "/dev/stderr": 2}
_protected: set[tuple[int, int]] = set()


def _open_descriptor(path: str) -> int | None:
    numbered = re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", path) if path[:1] == "/" else None
    return int(numbered[1]) if numbered else _STANDARD.get(path)


def identity(path: str) -> tuple[int, int] | None:
    """Of a plain file, whatever its name; `-` is standard input."""
    with suppress(OSError, ValueError):
        status = os.stat(0 if path == "-" else path)
        if stat.S_ISREG(status.st_mode):
            return status.st_dev, status.st_ino
    return None


def protect(paths: Iterable[str]) -> None:
    """No output of this process may replace these files."""
    _protected.update(filter(None, map(identity, paths)))


def copy_within_system(source: int, target: int, place: int | None = None) -> int:
    """As much of a file as the system will copy by itself: on a network, within the server."""
    copied = 0
    with suppress(OSError, AttributeError):  # a real fault recurs when the caller does the rest
        while size := os.copy_file_range(
            source, target, 1 << 26, copied, None if place is None else place + copied
        ):
            copied += size
    return copied


class Output:
    """Use as a context: the file is put in place at its end, unless an error ends it."""

    def __init__(self, path: str, by_suffix: bool = True) -> None:
        """`by_suffix` compresses it as its name says."""
        if by_suffix and path.endswith((".Z", ".7z", ".zip")):
            raise UsageError(
                "this compression is not supported", file=path, remedy="use .gz or .zst"
            )
        self.name = path
        codec = codec_for(path) if by_suffix else None
        self._codec, self._is_compressed = codec or Codec(), codec is not None
        self._waiting = bytearray()
        self._descriptor: int | None = None
        self._target: str | None = None  # the file that is replaced in the end
        self._temporary: str | None = None
        self._has_started = False

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except BrokenPipeError:
            raise
        except OSError as error:
            name = "standard output" if self.name == "-" else self.name
            remedy = "free some space, or write elsewhere" if error.errno == errno.ENOSPC else None
            raise NgramError(
                f"cannot be written: {error.strerror}", file=name, remedy=remedy
            ) from None

    def __enter__(self) -> "Output":
        with self._reporting():
            if (descriptor := _open_descriptor(self.name)) is not None:
                self._descriptor = os.dup(descriptor)
                return self
            try:
                old = os.stat(self.name)
            except FileNotFoundError:
                if not os.path.basename(self.name):
                    raise
                old = None
            if old and (old.st_dev, old.st_ino) in _protected:
                cause = "this is an input too, and would be lost"
                raise UsageError(cause, file=self.name, remedy="write to another file")
            if old and stat.S_ISDIR(old.st_mode):
                raise OSError(errno.EISDIR, "it is a folder")
            if old and not os.access(self.name, os.W_OK):
                raise OSError(errno.EACCES, os.strerror(errno.EACCES))
            if old is None or stat.S_ISREG(old.st_mode):
                self._open_beside(os.path.realpath(self.name), old)
        return self

    def _open_beside(self, target: str, old: os.stat_result | None) -> None:
        self._target = target
        try:  # a file without a name leaves nothing behind, even after kill -9
            os.stat("/proc/self/fd")
            self._descriptor = os.open(os.path.dirname(target), os.O_TMPFILE | os.O_WRONLY, 0o666)
        except (OSError, AttributeError):
            flags = os.O_CREAT | os.O_EXCL | os.O_WRONLY
            self._descriptor = os.open(self._name_temporary(target), flags, 0o666)
        if old:
            with suppress(OSError):  # some file systems have no owners or modes
                os.fchmod(self._descriptor, stat.S_IMODE(old.st_mode))
                os.fchown(self._descriptor, old.st_uid, old.st_gid)

    def _name_temporary(self, target: str) -> str:
        self._temporary = scratch.new_path(os.path.dirname(target))
        return self._temporary

    def _send(self, data: Buffer) -> None:
        with self._reporting():
            if self._descriptor is None:  # opened late, since a FIFO waits for its reader
                self._descriptor = os.open(self.name, os.O_WRONLY)
            if not self._has_started:
                self._has_started = True
                widen_pipe(self._descriptor)
                self._send(self._codec.opening())
            rest = memoryview(data).cast("B")
            while rest:
                try:
                    rest = rest[os.write(self._descriptor, rest) :]
                except BlockingIOError:
                    select.select([], [self._descriptor], [])

    def _send_piece(self, piece: Buffer, encoded: Buffer) -> None:
        if len(piece):
            self._send(self._codec.in_turn(piece, encoded))

    def _send_waiting(self, size: int) -> None:
        piece = bytes(self._waiting[:size])
        del self._waiting[:size]
        self._send_piece(piece, self._codec.encode(piece) if piece else b"")

    def write(self, data: Buffer) -> None:
        """Uncompressed data goes out at once."""
        if not self._is_compressed:
            self._send(data)
            return
        self._waiting += data
        while len(self._waiting) >= _PIECE_BYTES:
            self._send_waiting(_PIECE_BYTES)

    def write_each(
        self,
        render: Callable[[Item], Buffer],
        items: Iterable[Item],
        after_each: Callable[[], object] = lambda: None,
    ) -> None:
        """Render and compress the items on all threads, and write them in order."""

        def prepare(item: Item) -> tuple[Buffer, Buffer]:
            piece = render(item)
            return piece, self._codec.encode(piece)

        self._send_waiting(len(self._waiting))
        for piece, encoded in parallel_map(prepare, items):
            self._send_piece(piece, encoded)
            after_each()

    def shared_path(self) -> str | None:
        """A name by which other processes can write into it, unless it is a pipe or compressed."""
        if self._is_compressed or self._target is None:
            return None
        with self._reporting():
            return self._temporary or self._link(self._target)

    def skip(self, size: int) -> int:
        """Leave room that others will fill, and return where it starts."""
        assert self._descriptor is not None
        with self._reporting():
            return os.lseek(self._descriptor, size, os.SEEK_CUR) - size

    def write_file(self, file: BinaryIO) -> None:
        copied = 0
        if not self._is_compressed and self._target and self._descriptor is not None:
            copied = copy_within_system(file.fileno(), self._descriptor)
        file.seek(copied)
        self.write_each(bytes, iter(lambda: file.read(4 * _PIECE_BYTES), b""))

    def __exit__(self, error_type: object, *_: object) -> None:
        try:
            if error_type is None:
                self._send_waiting(len(self._waiting))
                self._send(self._codec.closing())
                with self._reporting():
                    self._put_in_place()
        finally:
            if self._descriptor is not None:
                os.close(self._descriptor)
            if self._temporary:
                scratch.remove(self._temporary)

    def _link(self, target: str) -> str:
        # Only with a folder descriptor does Python ask the system to follow the link.
        folder = os.open("/proc/self/fd", os.O_RDONLY)
        try:
            os.link(str(self._descriptor), name := self._name_temporary(target), src_dir_fd=folder)
        finally:
            os.close(folder)
        return name

    def _put_in_place(self) -> None:
        if self._target is None or self._descriptor is None:
            return
        temporary = self._temporary or self._link(self._target)
        descriptor, self._descriptor = self._descriptor, None
        os.close(descriptor)  # network file systems report a failed write here
        os.replace(temporary, self._target)


class ByteCounter(Output):
    """An output that only counts what it is given. It needs no `with`."""

    def __init__(self) -> None:
        super().__init__("the model", by_suffix=False)
        self.size = 0

    def _send(self, data: Buffer) -> None:
        self.size += memoryview(data).nbytes
