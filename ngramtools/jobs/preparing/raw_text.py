"""From raw files to tokenised sentences, dealt out among one or more outputs."""

import hashlib
import random
import re
from collections.abc import Iterator, Sequence

from ngramtools.formats.raw_text import Tokeniser
from ngramtools.formats.suspicions import check_raw_text
from ngramtools.streams.inputs import TEXT, Source
from ngramtools.streams.outputs import Output

_LAST_EMPTY_LINE = re.compile(r".*\n\s*\n", re.DOTALL)


def _whole_paragraphs(source: Source, unwrap: bool) -> Iterator[str]:
    waiting: list[str] = []
    for block in source.blocks(promptly=True, keep_nuls=True):
        check_raw_text(block)
        try:
            text = block.padded[: block.size].decode()
        except UnicodeDecodeError as error:
            remedy = "name its encoding with -encoding, such as cp1252 or gbk"
            raise source.error("this is not UTF-8", block.line_at(error.start), remedy) from None
        cut = len(text)
        if unwrap:
            cut = found.end() if (found := _LAST_EMPTY_LINE.match(text)) else 0
        if cut:
            yield "".join([*waiting, text[:cut]])
            waiting = []
        waiting.append(text[cut:])
    yield "".join(waiting)


def prepare(
    paths: Sequence[str],
    tokeniser: Tokeniser,
    outputs: Sequence[tuple[Output, float]],
    *,
    encoding: str | None,
    unique: bool,
    seed: int,
) -> list[int]:
    """Each sentence goes to one output, drawn by its share. Return how many each one got."""
    seen: set[bytes] = set()
    draw, shares = random.Random(seed), [share for _, share in outputs]
    written = [0] * len(outputs)

    def is_new(line: bytes) -> bool:
        before = len(seen)
        seen.add(hashlib.blake2b(line, digest_size=16).digest())
        return len(seen) > before

    for path in paths:
        with Source(path, TEXT, encoding) as source:
            for text in _whole_paragraphs(source, tokeniser.rules.unwrap):
                lines = [sentence.encode() + b"\n" for sentence in tokeniser.sentences(text)]
                lines = list(filter(is_new, lines)) if unique else lines
                drawn = draw.choices(range(len(outputs)), shares, k=len(lines))
                for index, (output, _) in enumerate(outputs):
                    own = [line for line, to in zip(lines, drawn, strict=True) if to == index]
                    output.write(b"".join(own))
                    written[index] += len(own)
    return written
