"""The n-grams of an ARPA file as one checked stream. Every reader of the format goes through it.

The stream checks each line, and each section's size against the header. Two faults show only once
the n-grams are in a table, and so are settled by whatever builds that:

- An n-gram whose history is not listed is dropped, with a warning. A builder that cannot drop it
  raises `MissingHistoryError`, and its caller then reads the file with one that can.
- Of a repeated n-gram, the line that `Repeats` names counts.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from enum import Enum
from typing import NamedTuple, TypeVar

import numpy as np

from ngramtools.core.arrays import Floats, Logs
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.threads import parallel_map
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.models.backoff import LARGEST_LOG, LOG_ZERO
from ngramtools.streams.inputs import Block
from ngramtools.streams.lines import Lines

Result = TypeVar("Result")
TOP_WEIGHT = "a backoff weight at the highest order is ignored"
REWRITE = "rewrite the file with `ngram -write-lm`"
_LEAST_LOG = -1e38  # anything lower would overflow single precision


class Repeats(Enum):
    """Which of the lines of a repeated n-gram counts. The value is what a warning says."""

    LAST = "the last line of each counts"  # as in SRILM
    FIRST = "the first line of each counts"  # as in KenLM


class MissingHistoryError(NgramError):
    @classmethod
    def of_file(cls, name: str | None) -> "MissingHistoryError":
        return cls("an n-gram's history is not listed", file=name, remedy=REWRITE)


def warn_of_dropped(count: int, example: str, name: str) -> None:
    warn(f"{count} n-grams, such as {example}, are dropped: their history is not listed", file=name)


class Entries(NamedTuple):
    """The checked lines of one block."""

    order: int
    lines: Lines
    # Row 0 has each line's log10 probability. Below the highest order that is read, row 1 has its
    # log10 backoff weight, or NaN if it has none.
    values: Logs


def _logarithms(lines: Lines, place: int) -> Floats:
    """Parse one field of each line as a log10 value, in which LOG_ZERO stands for -inf."""
    values = lines.reals(place)
    if not (usable := values <= LARGEST_LOG).all():
        if b"," in lines.column(place)[int(usable.argmin())]:
            raise lines.error(~usable, "a number has a decimal comma", "write it with a point")
        raise lines.error(~usable, f"the {'last' if place else 'first'} field is not a logarithm")
    values[(values == LOG_ZERO) | (values < _LEAST_LOG)] = -np.inf
    return values


def _read_numbers(lines: Lines, order: int, has_weights: bool) -> Logs:
    """Check the number of fields on each line, and return the array for `Entries.values`."""
    weighted = lines.sizes == order + 2
    if (odd := ~weighted & (lines.sizes != order + 1)).any():
        raise lines.error(odd, f"a {order}-gram needs {order + 1} or {order + 2} fields")
    values = np.full((1 + has_weights, lines.total), np.nan, np.float32)
    values[0] = _logarithms(lines, 0)
    lines.note(values[0] > 0, "a log probability is positive")
    if weighted.any():
        weights = _logarithms(lines.select(weighted), -1)
        if has_weights:
            values[1][weighted] = weights
    return values


class ArpaEntries:
    """The stream over a file's sections, up to `order` if one is given.

    A section of another size than the header announces draws a warning. With `exact_sizes` it is
    refused, for a reader that has laid out its tables by the header.
    """

    def __init__(
        self, sections: ArpaSections, order: int | None = None, exact_sizes: bool = False
    ) -> None:
        self.source = sections.source
        self.claimed = sections.announced()
        if not self.claimed:
            raise self.source.error("the header after \\data\\ names no n-grams")
        self.file_order = max(self.claimed)
        self.order = min(self.file_order, order or self.file_order)
        self.blocks = (each for each in sections if each[0] <= self.order)
        self.found = Counter[int]()
        self._exact_sizes = exact_sizes

    def parse(self, order: int, block: Block) -> Entries:
        """Check and parse one block. Blank lines and those that start with ## are left out."""
        lines = Lines.split(block, look_for_oddities=False)
        lines = lines.select((lines.sizes > 0) & ~lines.hashed())
        return Entries(order, lines, _read_numbers(lines, order, has_weights=order < self.order))

    def map(
        self, use: Callable[[Entries], Result], blocks: Iterable[tuple[int, Block]]
    ) -> Iterator[Result]:
        """Parse and use some of `self.blocks` on all threads, and yield the results in order."""

        def parse_and_use(section: tuple[int, Block]) -> tuple[int, int, Result]:
            entries = self.parse(*section)
            return entries.order, entries.lines.total, use(entries)

        for order, count, result in parallel_map(parse_and_use, blocks):
            self.found[order] += count
            if self._exact_sizes and self.found[order] > self.claimed[order]:
                raise self.source.error(self._misfit(order, "more"), remedy=REWRITE)
            yield result

    def check_size(self, order: int) -> None:
        """Compare a section that has been read with the header."""
        if self.found[order] == self.claimed.get(order, 0):
            return
        cause = self._misfit(order, str(self.found[order]))
        if self._exact_sizes:
            raise self.source.error(cause, remedy=REWRITE)
        warn(cause, file=self.source.name)

    def _misfit(self, order: int, found: str) -> str:
        return f"the header announces {self.claimed[order]} {order}-grams, but there are {found}"
