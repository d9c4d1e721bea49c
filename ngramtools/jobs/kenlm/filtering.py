"""Copy the lines of an ARPA file whose words are all listed."""

import tempfile
from collections import Counter

import numpy as np

from ngramtools.core.arrays import NO_ROW, Mask
from ngramtools.core.scratch import default_folder
from ngramtools.core.strings import Strings
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.models.arpa_entries import ArpaEntries, Entries
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.arpa_writer import CLOSING, opening, section_heading
from ngramtools.kernels.text.words import WordIndex
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.outputs import Output


def _are_tags(words: Strings) -> Mask:
    starts, ends = words.spans.T
    found: Mask = (words.data[starts] == ord("<")) & (words.data[ends - 1] == ord(">"))
    return found


def write_filtered(model: str, words: str, output: Output) -> None:
    """Copy the n-grams of `model` whose words are all in the file `words`, or are like <this>.

    The lines wait in a temporary file, since the header must give their numbers first.
    """
    listed = WordIndex()
    with Source(words, "a list of words") as source:
        for block in source.blocks():
            fields = Lines.split(block).fields
            listed.ids(fields.data, fields.spans, add=True)

    def keep(entries: Entries) -> tuple[int, int, memoryview]:
        order, lines = entries.order, entries.lines
        passes = lines.word_ids(1, order, listed) != NO_ROW
        if b"<" in lines.block.padded:
            passes |= _are_tags(lines.columns(1, order)).reshape(passes.shape)
        kept = lines.select(np.logical_and.reduce(passes))
        return order, kept.total, Rows(texts(kept.raw()), end=b"").text()

    sizes: Counter[int] = Counter()
    with Source(model, MODEL) as source, tempfile.TemporaryFile(dir=default_folder()) as body:
        stream = ArpaEntries(ArpaSections(source))
        for order, count, text in stream.map(keep, stream.blocks):
            body.write(section_heading(order) * (order not in sizes))
            body.write(text)
            sizes[order] += count
        header = opening({n: sizes[n] for n in stream.claimed})
        output.write(b"\n" + header.ljust(len(opening(stream.claimed)), b"\n"))
        body.flush()
        output.write_file(body)
    output.write(CLOSING)
