"""Read the output of a user's command. No shell is involved."""

import shlex
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import IO

from ngramtools.core.errors import NgramError, UsageError
from ngramtools.formats.counts.reader import COUNTS, count_blocks
from ngramtools.streams.inputs import Source


def _words(command: str) -> list[str]:
    """Split a command line into its arguments, and refuse pipes and redirections."""
    try:
        words = shlex.split(command)
    except ValueError as error:
        raise UsageError(f"the filter {command!r} cannot be read: {error}") from None
    if not words or {"|", "<", ">", ";", "&&", "||"} & set(words):
        raise UsageError(f"the filter {command!r} is not one command", remedy="put it in a script")
    return words


def _feed(paths: Sequence[str], pipe: IO[bytes], errors: list[NgramError]) -> None:
    """Write the lines of count files to `pipe`. Errors go to `errors`, as this runs on a thread."""
    with suppress(BrokenPipeError), pipe:
        try:
            for path in paths:
                with Source(path, COUNTS) as source:
                    for block in count_blocks(source):
                        pipe.write(block.padded[: block.size])
        except NgramError as error:
            errors.append(error)


@contextmanager
def filtered(
    command: str, arguments: Sequence[str] = (), feed: Sequence[str] = ()
) -> Iterator[str]:
    """Run a command, and yield a path from which its output can be read.

    The count files of `feed` become its standard input, as uncompressed text.
    """
    words = [*_words(command), *arguments]
    errors: list[NgramError] = []
    try:
        process = subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    except OSError as error:
        raise NgramError(f"the filter {words[0]!r} cannot be run: {error.strerror}") from None
    assert process.stdout is not None
    feeder = threading.Thread(target=_feed, args=(feed, process.stdin, errors), daemon=True)
    feeder.start()
    try:
        yield f"/dev/fd/{process.stdout.fileno()}"
    except BaseException:
        process.kill()
        raise
    finally:
        process.stdout.close()
        status = process.wait()
    feeder.join()
    if errors:
        raise errors[0]
    if status:
        raise NgramError(f"the filter {command!r} failed with status {status}")
