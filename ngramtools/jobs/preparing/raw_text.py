"""From raw files to tokenised sentences, dealt out among one or more outputs."""

import hashlib
import random
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import compress

import numpy as np

from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import PADDING
from ngramtools.core.threads import parallel_map
from ngramtools.formats.documents.settings import DocumentRules
from ngramtools.formats.documents.tokens import DocumentTokeniser
from ngramtools.formats.suspicions import check_raw_text
from ngramtools.streams.compression import Buffer
from ngramtools.streams.inputs import TEXT, Source
from ngramtools.streams.outputs import Output

_LAST_EMPTY_LINE = re.compile(rb".*\n\s*\n", re.DOTALL)


def _whole_paragraphs(source: Source, unwrap: bool) -> Iterator[bytes]:
    """Padded."""
    waiting: list[bytes] = []
    for block in source.blocks(promptly=True, keep_nuls=True):
        check_raw_text(block)
        try:
            block.padded.isascii() or block.padded.decode()
        except UnicodeDecodeError as error:
            remedy = Advice(
                "name its encoding with ", Option("encoding"), ", such as cp1252 or gbk"
            )
            raise source.error("this is not UTF-8", block.line_at(error.start), remedy) from None
        if not unwrap:
            yield block.padded
            continue
        if cut := found.end() if (found := _LAST_EMPTY_LINE.match(block.padded)) else 0:
            yield b"".join([*waiting, block.padded[:cut], PADDING])
            waiting = []
        waiting.append(block.padded[cut : block.size])
    yield b"".join([*waiting, PADDING])


def _tokenised(tokeniser: DocumentTokeniser, padded: bytes) -> Buffer:
    lines = tokeniser.sentences([padded[: -len(PADDING)]]).lines
    return lines.joined() if len(lines) else b""


def sentences_of_texts(
    paths: Sequence[str], rules: DocumentRules, encoding: str | None
) -> Iterator[Buffer]:
    """Yield whole lines, many at a time. Each file is one long document."""
    tokeniser = DocumentTokeniser(rules)
    for number, path in enumerate(paths, 1):
        with Source(path, TEXT, encoding) as source:
            paragraphs = _whole_paragraphs(source, rules.raw_text.unwrap)
            yield from parallel_map(partial(_tokenised, tokeniser), paragraphs)
            if number == len(paths):
                tokeniser.account_for(source)


def sentences_of_documents(
    paths: Sequence[str], rules: DocumentRules, encoding: str | None
) -> Iterator[Buffer]:
    from ngramtools.formats.documents.reading import tokenised_blocks

    for path in paths:
        with Source(path, TEXT, encoding) as source:
            for block in tokenised_blocks(source, rules, promptly=True):
                yield memoryview(block.padded)[: block.size]


def deal_out(
    texts: Iterable[Buffer], outputs: Sequence[tuple[Output, float]], unique: bool, seed: int
) -> list[int]:
    """Each sentence goes to one output, drawn by its share. Return how many each one got."""
    seen: set[bytes] = set()
    draw, shares = random.Random(seed), [share for _, share in outputs]
    written = [0] * len(outputs)

    def is_new(line: bytes) -> bool:
        before = len(seen)
        seen.add(hashlib.blake2b(line, digest_size=16).digest())
        return len(seen) > before

    for text in texts:
        if len(outputs) == 1 and not unique:
            outputs[0][0].write(text)
            written[0] += int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord("\n")))
            continue
        lines = bytes(text).split(b"\n")[:-1]
        lines = list(filter(is_new, lines)) if unique else lines
        drawn = draw.choices(range(len(outputs)), shares, k=len(lines))
        for index, (output, _) in enumerate(outputs):
            own = list(compress(lines, map(index.__eq__, drawn)))
            output.write(b"\n".join([*own, b""]))
            written[index] += len(own)
    return written
