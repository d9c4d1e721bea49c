"""Cut an ARPA file into its parts: the text before \\data\\, the sections, and what follows."""

import re
from collections.abc import Callable, Iterator
from itertools import chain, islice

from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.table import MOST_ORDER
from ngramtools.streams.inputs import Block, Source

_OPENING_BYTES = 1000  # how much is searched for the file's first word
_DATA = re.compile(rb"^[ \t]*\\data\\[ \t\r]*\n", re.MULTILINE)
_SIZE = re.compile(rb"ngram\s+(\d{1,9})\s*=\s*(\d{1,30})")
_SECTION = re.compile(rb"\\(\d{1,9})-grams:")
_FIRST_KEYWORD = re.compile(rb"[ \t]*\\.*\n")
_LATER_KEYWORD = re.compile(rb"\n([ \t]*\\.*\n)")


class ArpaSections:
    """The sections of an ARPA file. Iterating yields each block of n-gram lines with its order.

    The constructor reads as far as the line that opens the data.
    """

    def __init__(
        self,
        source: Source,
        blocks: Iterator[Block] | None = None,
        see_others: Callable[[Block], object] = lambda _: None,
    ) -> None:
        """`see_others` is called with all text outside the sections, for callers that copy it."""
        self._see_others = see_others
        self.source = source
        self.claimed_sizes: dict[int, int] = {}
        self.preamble: list[Block] = []
        self.trailer: list[Block] = []
        self._blocks = blocks or source.blocks()
        self._sections = self._cut(self._find_data())

    def _find_data(self) -> Block:
        """Read past the line that opens the data, and return the rest of its block."""
        first: Block | None = None
        for block in self._blocks:
            first = first or block
            opening = first.padded[: min(first.size, _OPENING_BYTES)].lstrip()
            if opening.split()[:1] in ([b"iARPA"], [b"qARPA"]):
                break
            found = (
                b"\\" in block.padded and b"\\data\\" in block.padded and _DATA.search(block.padded)
            )
            self._see_others(block.part(0, found.end()) if found else block)
            if found:
                self.preamble.append(block.part(0, found.start()))
                return block.part(found.end(), block.size)
            if opening.startswith(b"#"):  # anything else is prose, and need not be kept
                self.preamble.append(block)
        raise self._not_a_model(first)

    def _not_a_model(self, first: Block | None) -> NgramError:
        from ngramtools.formats.recognition import ARPA, EMPTY, INTERMEDIATE, kind_by_lines

        kind = kind_by_lines(first) if first else EMPTY
        if kind is EMPTY:
            return self.source.error("the file is empty, where an ARPA model was expected")
        if kind is ARPA:
            return self._cut_short(None)
        if kind is INTERMEDIATE:
            return self.source.error(f"this is {kind.description}, not ARPA", 1, kind.remedy)
        cause = f"there is no \\data\\ line: this looks like {kind.description}, not an ARPA model"
        return self.source.error(cause, remedy=kind.remedy)

    def _cut_short(self, line: int | None) -> NgramError:
        cause = "the file ends before \\end\\, so it is incomplete"
        return self.source.error(cause, line, "make or fetch it again")

    def __iter__(self) -> Iterator[tuple[int, Block]]:
        return self._sections

    def announced(self) -> dict[int, int]:
        """Return `claimed_sizes`, reading on to the first section if that is still to come."""
        self._sections = chain(list(islice(self._sections, 1)), self._sections)
        return self.claimed_sizes

    @property
    def order(self) -> int:
        """The highest order for which the header announces any n-grams."""
        return max((n for n, size in self.claimed_sizes.items() if size), default=1)

    def _cut(self, block: Block) -> Iterator[tuple[int, Block]]:
        """Read the announced sizes, then yield the sections' blocks, starting within `block`."""
        order = 0
        while True:
            if block.lacked_line_feed and not block.padded.lstrip().startswith(b"\\end\\"):
                raise self._cut_short(block.first_line)
            start, stop = self._next_keyword(block)
            if order:
                yield order, block.part(0, start)
            else:
                self._read_sizes(block.part(0, start))
                self._see_others(block.part(0, start))
            if start < stop:
                keyword, line = block.padded[start:stop].strip(), block.line_at(start)
                self._see_others(block.part(start, stop))
                block = block.part(stop, block.size)
                if keyword == b"\\end\\":
                    self.trailer = [block, *self._blocks]
                    for each in self.trailer:
                        self._see_others(each)
                    return
                order = self._order_of(keyword, line)
            elif following := next(self._blocks, None):
                block = following
            else:
                raise self._cut_short(block.line_at(block.size) - 1)

    @staticmethod
    def _next_keyword(block: Block) -> tuple[int, int]:
        """Return the span of the first line that opens with a backslash, or the block's end."""
        if b"\\" in block.padded:
            if found := _FIRST_KEYWORD.match(block.padded):
                return found.span()
            if found := _LATER_KEYWORD.search(block.padded):
                return found.span(1)
        return block.size, block.size

    def _read_sizes(self, block: Block) -> None:
        for number, line in enumerate(block.padded[: block.size].split(b"\n"), block.first_line):
            if (found := _SIZE.fullmatch(line.strip())) and 1 <= int(found[1]) <= MOST_ORDER:
                self.claimed_sizes[int(found[1])] = int(found[2])
            elif line.strip() and not line.startswith(b"#"):
                cause = f"{quoted(line.strip())} is not like `ngram 1=1000`"
                raise self.source.error(cause, number, f"orders run from 1 to {MOST_ORDER}")

    def _order_of(self, keyword: bytes, line: int) -> int:
        found = _SECTION.fullmatch(keyword)
        if not found or int(found[1]) not in self.claimed_sizes:
            cause = f"{quoted(keyword)} is neither \\end\\ nor a section that the header names"
            raise self.source.error(cause, line)
        return int(found[1])
