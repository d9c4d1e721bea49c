"""Several inputs as one stream of blocks, which can be taken a portion at a time."""

from collections.abc import Callable, Generator, Iterator, Sequence

from ngramtools.kernels.text.fields import count_byte, count_lines
from ngramtools.streams.inputs import TEXT, Block, Source, Span
from ngramtools.streams.notes import Notes


class BlockStream:
    """Use as a context. The inputs' warnings wait in `notes`."""

    def __init__(
        self,
        spans: Sequence[Span | str],
        expected: str,
        memory: int | None = None,
        read: Callable[[Source], Iterator[Block]] = Source.blocks,
    ) -> None:
        self.notes: list[Notes] = []
        self._memory, self._read = memory, read
        self.has_ended, self.tokens_taken, self._is_text = False, 0, expected == TEXT
        self._blocks = self._all_blocks(spans, expected)
        self._waiting: Block | None = None

    def __enter__(self) -> "BlockStream":
        return self

    def __exit__(self, *_: object) -> None:
        if not self._blocks.gi_running:  # type: ignore[attr-defined]
            self._blocks.close()

    def _all_blocks(
        self, spans: Sequence[Span | str], expected: str
    ) -> Generator[Block, None, None]:
        for span in spans:
            source = Source(span, expected, memory=self._memory)
            self.notes.append(source.notes.defer())
            with source:
                yield from self._read(source)

    def _tokens(self, block: Block) -> int:
        """At most, with markers. A line of counts takes as much memory as two tokens."""
        lines = count_lines(block.padded)
        if not self._is_text:
            return 2 * lines
        return 4 * lines + sum(count_byte(block.padded, blank) for blank in b" \t")

    def take(self, most_tokens: int | None = None) -> Iterator[Block]:
        """One block or more."""
        self.tokens_taken = 0
        while block := self._waiting or next(self._blocks, None):
            if most_tokens is not None:
                tokens = self.tokens_taken + self._tokens(block)
                if self.tokens_taken and tokens > most_tokens:
                    self._waiting = block
                    return
                self.tokens_taken = tokens
            self._waiting = None
            yield block
        self.has_ended = True
