"""Edits of an ARPA file that keep its lines as they are written."""

import re
from collections.abc import Iterator, Sequence

import numpy as np

from ngramtools.core.arrays import Indices, exp10
from ngramtools.core.strings import Strings
from ngramtools.core.threads import chunks
from ngramtools.formats.columns import Rows, joined_fields, optional, reals, texts
from ngramtools.formats.models.arpa_reader import read_numbers
from ngramtools.kernels.text.words import byte_order
from ngramtools.streams.compression import Buffer
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.lines import Lines


def _stretches(paths: Sequence[str]) -> Iterator[tuple[Lines, int, int]]:
    """All lines, in runs; with their order if they are n-grams, or else 0, and the file's order."""
    for path in paths:
        order, top, has_ended = 0, 0, False
        with Source(path, MODEL) as source:
            for lines in map(Lines.split, source.blocks()):
                first = 0
                for stop in [*np.flatnonzero(lines.starting_with(b"\\")).tolist(), lines.total]:
                    own, keyword = lines.part(slice(first, stop)), lines.part(slice(stop, stop + 1))
                    if order:
                        read_numbers(own.select(own.sizes > 0), order, has_weights=False)
                    elif not has_ended:
                        sizes = re.findall(rb"(?m)^ngram\s+(\d{1,4})\s*=", b"".join(own.raw()))
                        top = max([top, *map(int, sizes)])
                    yield own, order, top
                    if keyword.total:
                        found = re.match(rb"\\(\d{1,4})-grams:", text := keyword.raw()[0])
                        has_ended |= text.startswith(b"\\end\\")
                        order, first = int(found[1]) if found and not has_ended else 0, stop + 1
                        yield keyword, 0, top
            if not has_ended:
                raise source.error("there is no \\end\\, so this is no whole ARPA model")


def with_dummy_weights(paths: Sequence[str]) -> Iterator[Buffer]:
    for lines, order, top in _stretches(paths):
        raw, lacks = lines.raw(), (lines.sizes == order + 1) & (0 < order < top)
        raw.spans[:, 1] -= 1
        raw.spans[lacks, 1] = lines.select(lacks).column(-1).spans[:, 1]
        yield Rows(texts(raw), optional(b"\t0", lacks)).text()


def sorted_sections(paths: Sequence[str]) -> Iterator[Buffer]:
    """One section at a time is in memory."""
    keys: list[Strings] = []
    waiting: list[Strings] = []
    for lines, order, _ in _stretches(paths):
        if order:
            lines = lines.select(lines.sizes > 0)
            words = lines._replace(firsts=lines.firsts + 1, sizes=np.full(lines.total, order))
            keys.append(joined_fields(words.all_fields(), words.sizes, b"\0"))
            waiting.append(lines.raw())
            continue
        if waiting:
            joined, section = Strings.concatenate(keys), Strings.concatenate(waiting)
            keys, waiting, ranking = [], [], byte_order(joined.data, joined.spans)
            yield from (
                Rows(texts(section, ranking[part]), end=b"").text() for part in chunks(len(ranking))
            )
            yield b"\n"
        yield Rows(texts(lines.raw()), end=b"").text()


def unigrams(paths: Sequence[str], linear: bool) -> Iterator[Buffer]:
    for lines, order, _ in _stretches(paths):
        if order == 1:
            lines = lines.select(lines.sizes > 0)
            [logs] = read_numbers(lines, 1, has_weights=False)
            which: Indices = np.where(logs == -np.inf, lines.total, np.arange(lines.total))
            written = texts(
                Strings.concatenate([lines.column(0), Strings.of([b"-infinity"])]), which, b" "
            )
            shares = exp10(np.where(logs == -np.inf, -np.inf, lines.reals(0)))
            yield Rows(
                texts(lines.column(1)), reals(shares, b" ", digits=6) if linear else written
            ).text()
