"""The one way in: any file, pipe or standard input, as blocks of whole lines."""

import os
import select
import stat
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Indices
from ngramtools.core.errors import NgramError, standing_for
from ngramtools.core.memory import free_memory, size_text
from ngramtools.core.progress import progress
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.core.scratch import default_folder, temporary_folder
from ngramtools.core.strings import PADDING, Strings
from ngramtools.kernels.text.fields import count_lines, line_offsets
from ngramtools.streams import unwrapping
from ngramtools.streams.notes import Notes
from ngramtools.streams.signatures import opens_a_model
from ngramtools.streams.unwrapping import Chunks

TEXT, MODEL = "text", "an ARPA model"
_HARMLESS_LINE, _COST_OF_A_LINE = 4 << 20, 12  # bytes, and bytes of memory for each


class Span(NamedTuple):
    """Whole lines of a file, between two of its bytes."""

    name: str  # in messages
    path: str
    start: int = 0
    stop: int | None = None
    first_line: int = 1


class Block(NamedTuple):
    """Whole lines, each with its line feed, and then padding."""

    source: "Source"
    padded: bytes
    first_line: int
    lacked_line_feed: bool = False  # only a file's last line can; it then is a block of its own
    origins: Indices | None = None  # if it was made from documents: that of each line, from 0

    @property
    def size(self) -> int:
        return len(self.padded) - len(PADDING)

    def line_at(self, offset: int) -> int:
        return self.first_line + self.padded.count(b"\n", 0, offset)

    def numbers(self, indices: Indices) -> Indices:
        """Those of some of its lines, in the file."""
        return self.first_line + (indices if self.origins is None else self.origins[indices])

    def lines(self) -> Strings:
        """Each with its line feed."""
        data = np.frombuffer(self.padded, np.uint8)
        return Strings.between(data, line_offsets(self.padded))

    def part(self, start: int, stop: int) -> "Block":
        if (start, stop) == (0, self.size):
            return self
        return self._replace(
            padded=self.padded[start:stop] + PADDING, first_line=self.line_at(start)
        )


def widen_pipe(descriptor: int) -> None:
    """With a larger buffer, both ends of a pipe can work at once."""
    with suppress(OSError, AttributeError):
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, 1 << 20)


def check_readable(path: str) -> None:
    """Fail before long work starts. It opens nothing, since a FIFO would notice."""
    try:
        if path != "-" and stat.S_ISDIR(os.stat(path).st_mode):
            raise NgramError("this is a folder", file=path, remedy="name a file in it")
    except OSError as error:
        raise _cannot_read(path, error) from None


def _cannot_read(path: str, error: OSError) -> NgramError:
    return NgramError(f"cannot be read: {error.strerror}", file=path)


def _nuls_are_stray(chunk: bytes) -> bool:
    """In UTF-16, one stands beside every blank and line feed."""
    gaps = chunk.count(b" ") + chunk.count(b"\n")
    beside = max(sum(map(chunk.count, pair)) for pair in ((b" \0", b"\n\0"), (b"\0 ", b"\0\n")))
    return 10 * beside <= 9 * gaps and 3 * chunk.count(b"\0") <= len(chunk)


class Source:
    """An open input. Its warnings are collected, and given once for each cause when it closes.

    `expected` names the kind of file in messages, as in "an ARPA model". `memory` bounds the
    length of a line; by default, what is free does.
    """

    def __init__(
        self,
        path: str | Span,
        expected: str,
        encoding: str | None = None,
        memory: int | None = None,
    ) -> None:
        self._memory = memory
        self._span = path if isinstance(path, Span) else Span(path, path)
        self.name, self.expected, self._encoding = self._span.name, expected, encoding
        self.notes = Notes(self.name)
        self.may_be_spreadsheet = expected not in (TEXT, MODEL)  # if so, its habits are sought
        self._habit: tuple[str, str] | None = None
        self._resources = ExitStack()

    def __enter__(self) -> "Source":
        path = self._span.path
        check_readable(path)
        with ExitStack() as resources:
            try:
                self.file = resources.enter_context(
                    open(0 if path == "-" else path, "rb", 0, closefd=path != "-")
                )
            except OSError as error:
                raise _cannot_read(self.name, error) from None
            status = os.fstat(self.file.fileno())
            self.is_regular = stat.S_ISREG(status.st_mode)
            size = status.st_size if self.is_regular else None
            self._advance = resources.enter_context(
                progress(f"reading {self.name}", size, "B", on_any_thread=True)
            )
            if not self.is_regular:
                widen_pipe(self.file.fileno())
            if self._span.start:
                self.file.seek(self._span.start)
                self.head, self.content = b"", self._read()
            else:
                self.head, self.content = unwrapping.decompressed(self._read(), self.name)
            self._resources = resources.pop_all()
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        self._resources.close()
        if error_type is None and not self.notes.is_deferred:
            self.notes.report()

    def error(
        self, cause: str, line: int | None = None, remedy: Remedy | None = None
    ) -> NgramError:
        if self._habit:
            cause, remedy = f"{cause} ({self._habit[0]})", self._habit[1]
        return NgramError(cause, file=self.name, line=line, remedy=remedy)

    def _read(self) -> Chunks:
        left = sys.maxsize if self._span.stop is None else self._span.stop - self._span.start
        try:
            while (chunk := self.file.read(min(unwrapping.CHUNK_BYTES, left))) != b"":
                if chunk is None:  # the caller left its pipe non-blocking
                    select.select([self.file], [], [])
                    continue
                self._advance(len(chunk))
                left -= len(chunk)
                yield chunk
        except OSError as error:
            raise _cannot_read(self.name, error) from None

    def more_is_ready(self) -> bool:
        return self.is_regular or bool(select.select([self.file], [], [], 0)[0])

    def _check_for_model(self) -> None:
        """SRILM counts a model that is given as text, so that only draws a warning."""
        is_model = opens_a_model(self.head)
        if is_model and self.expected == TEXT:
            self.notes.add("this looks like an ARPA model, but is read as text", 1)
        elif is_model and self.expected != MODEL:
            raise self.error(f"this looks like an ARPA model, not {self.expected}")

    def _check_line(self, size: int, line: int, pieces: list[bytes], last_piece: bytes) -> None:
        """Refuse a huge line while it is being read, since a container gives no second chance.

        `line` is the number of the first line of the pieces before it.
        """
        self._memory = self._memory or free_memory()
        if _COST_OF_A_LINE * size > self._memory:
            cause = f"a line of over {size_text(size)} is too long for the memory"
            remedy: Remedy = Either("break it up", Advice("give more ", Option("memory")))
            if b"\r" in last_piece:
                remedy = "if its lines end in CR alone, convert them with `tr '\\r' '\\n'`"
            raise self.error(cause, line + sum(each.count(b"\n") for each in pieces), remedy)

    def text(self) -> Chunks:
        """The content, unless it is of another kind, and as UTF-8 if it says that it is not."""
        if self._span.start:
            return self.content
        return unwrapping.as_text(self.head, self.content, self.name, self.expected, self._encoding)

    @property
    def first_line(self) -> int:
        return self._span.first_line

    def blocks(self, promptly: bool = False, keep_nuls: bool = False) -> Iterator[Block]:
        """With `promptly`, a line from a pipe does not wait for its block to fill.

        `keep_nuls` lets a stray NUL byte pass, though not those of UTF-16 or of binary data.
        """
        chunks = self.text()
        self._check_for_model()
        if self.may_be_spreadsheet:
            self._habit = unwrapping.spreadsheet_habit(self.head)
        if self._habit:
            self.notes.add(self._habit[0], 1, remedy=self._habit[1])
        pieces: list[bytes] = []
        line, size = self._span.first_line, 0
        unfinished = 0  # the bytes after the last line feed of the pieces
        for chunk in chunks:
            if (nul := chunk.find(b"\0")) >= 0 and not (keep_nuls and _nuls_are_stray(chunk)):
                line += b"".join([*pieces, chunk[:nul]]).count(b"\n")
                cause = f"a NUL byte, so this is binary data or UTF-16, not {self.expected}"
                raise self.error(cause, line, "for UTF-16, use `iconv -f UTF-16LE -t UTF-8`")
            size += len(chunk)
            cut = chunk.rfind(b"\n") + 1
            unfinished = len(chunk) - cut if cut else unfinished + len(chunk)
            if unfinished > _HARMLESS_LINE:
                self._check_line(unfinished, line, pieces, chunk)
            full = size >= unwrapping.CHUNK_BYTES // 2
            if cut and (full or (promptly and not self.more_is_ready())):
                padded = b"".join([*pieces, memoryview(chunk)[:cut], PADDING])
                pieces, size = [chunk[cut:]], len(chunk) - cut
                yield Block(self, padded, line)
                line += count_lines(padded)
            else:
                pieces.append(chunk)
        whole, line_feed, last = b"".join(pieces).rpartition(b"\n")
        del pieces
        if line_feed:
            yield (block := Block(self, b"".join([whole, line_feed, PADDING]), line))
            line += count_lines(block.padded)
        if line == 1 and self.expected != TEXT and b"\r" in last.strip():
            raise self.error("lines end in CR alone", 1, "convert them with `tr '\\r' '\\n'`")
        if last:
            yield Block(self, last + b"\n" + PADDING, line, lacked_line_feed=True)


@contextmanager
def rereadable(path: str, folder: str | None = None) -> Iterator[str]:
    """The path itself, or for a pipe that of a temporary copy."""
    if path != "-" and os.path.isfile(path):
        yield path
        return
    import shutil

    with temporary_folder(folder or default_folder()) as own:
        copy = os.path.join(own, "input")
        with (
            open(0 if path == "-" else path, "rb", closefd=path != "-") as pipe,
            open(copy, "wb") as file,
        ):
            shutil.copyfileobj(pipe, file)
        with standing_for(copy, path, "line"):
            yield copy
