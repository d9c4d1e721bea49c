"""Copy the lines of an ARPA file whose words are all listed."""

import tempfile
from collections import Counter

import numpy as np

from ngramtools.core.arrays import NO_ROW, Mask
from ngramtools.core.scratch import default_folder
from ngramtools.core.strings import Strings
from ngramtools.core.threads import parallel_map
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.models.arpa_reader import entry_lines, read_numbers
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.arpa_writer import CLOSING, opening, section_heading
from ngramtools.kernels.text.words import WordIndex
from ngramtools.streams.inputs import MODEL, Block, Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.outputs import Output


def _are_tags(words: Strings) -> Mask:
    starts, ends = words.spans.T
    found: Mask = (words.data[starts] == ord("<")) & (words.data[ends - 1] == ord(">"))
    return found


def write_filtered(model: str, words: str, output: Output) -> None:
    """Words like <this> need no listing. The lines wait in a file until they are counted."""
    listed = WordIndex()
    with Source(words, "a list of words") as source:
        for block in source.blocks():
            fields = Lines.split(block).fields
            listed.ids(fields.data, fields.spans, add=True)

    def keep(section: tuple[int, Block]) -> tuple[int, int, memoryview]:
        order, lines = section[0], entry_lines(section[1])
        read_numbers(lines, order, has_weights=False)
        passes = lines.word_ids(1, order, listed) != NO_ROW
        if b"<" in lines.block.padded:
            passes |= _are_tags(lines.columns(1, order)).reshape(passes.shape)
        kept = lines.select(np.logical_and.reduce(passes))
        return order, kept.total, Rows(texts(kept.raw()), end=b"").text()

    sizes: Counter[int] = Counter()
    with Source(model, MODEL) as source, tempfile.TemporaryFile(dir=default_folder()) as body:
        for order, count, text in parallel_map(keep, sections := ArpaSections(source)):
            body.write(section_heading(order) * (order not in sizes))
            body.write(text)
            sizes[order] += count
        header = opening({n: sizes[n] for n in sections.claimed_sizes})
        output.write(b"\n" + header.ljust(len(opening(sections.claimed_sizes)), b"\n"))
        body.flush()
        output.write_file(body)
    output.write(CLOSING)
