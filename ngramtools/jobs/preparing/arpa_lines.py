"""Edits of an ARPA file that keep its lines as they are written."""

from collections.abc import Iterator, Sequence

import numpy as np

from ngramtools.core.arrays import Indices, exp10
from ngramtools.core.strings import Strings
from ngramtools.core.threads import chunks
from ngramtools.formats.columns import Rows, joined_fields, optional, reals, texts
from ngramtools.formats.models.arpa_entries import ArpaEntries, Entries
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.kernels.text.words import byte_order
from ngramtools.streams.compression import Buffer
from ngramtools.streams.inputs import MODEL, Block, Source
from ngramtools.streams.lines import Lines


def _stretches(paths: Sequence[str]) -> Iterator[tuple[Lines, Entries | None, int]]:
    """Yield all lines in runs, each with its entries if it has n-grams, and the file's order."""
    for path in paths:
        with Source(path, MODEL) as source:
            others: list[Block] = []
            sections = ArpaSections(source, see_others=others.append)
            entries = ArpaEntries(sections)
            for order, block in entries.blocks:
                while others:
                    yield Lines.split(others.pop(0)), None, entries.order
                yield Lines.split(block), entries.parse(order, block), entries.order
            for block in others:
                yield Lines.split(block), None, entries.order


def with_dummy_weights(paths: Sequence[str]) -> Iterator[Buffer]:
    """Copy the files, with a weight of 0 added to each lower-order n-gram that has none."""
    for lines, entries, top in _stretches(paths):
        order = entries.order if entries else 0
        raw = lines.raw()
        lacks = (lines.sizes == order + 1) & ~lines.hashed() & (0 < order < top)
        raw.spans[:, 1] -= 1
        raw.spans[lacks, 1] = lines.select(lacks).column(-1).spans[:, 1]
        yield Rows(texts(raw), optional(b"\t0", lacks)).text()


def sorted_sections(paths: Sequence[str]) -> Iterator[Buffer]:
    """Copy the files, with each section sorted by its words. One at a time is in memory."""
    keys: list[Strings] = []
    waiting: list[Strings] = []
    for lines, entries, _ in _stretches(paths):
        if entries:
            order, lines, _values = entries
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
    """List each word with its log probability as written, or with `linear` its probability."""
    for _, entries, _ in _stretches(paths):
        if entries and entries.order == 1:
            lines, logs = entries.lines, entries.values[0]
            which: Indices = np.where(logs == -np.inf, lines.total, np.arange(lines.total))
            written = texts(
                Strings.concatenate([lines.column(0), Strings.of([b"-infinity"])]), which, b" "
            )
            shares = exp10(np.where(logs == -np.inf, -np.inf, lines.reals(0)))
            yield Rows(
                texts(lines.column(1)), reals(shares, b" ", digits=6) if linear else written
            ).text()
