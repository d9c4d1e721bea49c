"""Read count files: on each line the words, then the count."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Numbers
from ngramtools.core.counts import Counts
from ngramtools.core.threads import parallel_map
from ngramtools.core.word_rules import WordCollector, WordRules
from ngramtools.counting.from_rows import CountLines, count_rows
from ngramtools.formats.ngram_lines import NgramColumns, NgramPiece, read_piece
from ngramtools.formats.suspicions import check_counts, tally_unlisted_counts
from ngramtools.kernels.text.parsing import parse_wholes
from ngramtools.streams.block_stream import BlockStream
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.lines import Lines, reals, whole_counts
from ngramtools.streams.notes import report_all
from ngramtools.streams.signatures import SRILM_COUNTS

COUNTS = "a count file"


class CountLayout(NamedTuple):
    order: int  # longer n-grams are skipped
    fractions: Literal["keep", "cut", "refuse"] = "refuse"
    limit_vocabulary: bool = False


def count_blocks(source: Source, promptly: bool = False) -> Iterator[Block]:
    """Return a count file's blocks of text, converting it if it is in SRILM's binary format."""
    if not source.head.startswith(SRILM_COUNTS):
        return source.blocks(promptly)
    from ngramtools.formats.srilm_binary import counts_as_text

    return counts_as_text(source)


def count_lines(lines: Lines, fractions: str) -> tuple[Lines, Numbers]:
    """Return the lines that hold an n-gram, cut down to its words, and their counts.

    The counts are float64 if `fractions` is "keep", and uint64 otherwise.
    """
    comments = lines.marked_comments()
    if comments.any():  # "##" followed by a tab and a count is a line that we write for that word
        ends = (line.rpartition(b"\t")[2].strip() for line in lines.select(comments).raw())
        comments[comments] = [not end.replace(b".", b"", 1).isdigit() for end in ends]
    lines = lines.without(comments)
    fields = lines.column(-1)
    counts: Numbers
    counts, exact = parse_wholes(fields.data, fields.spans)
    if exact.all() and (lines.sizes > 1).all():
        return lines.trimmed(0, 1), counts.astype(np.float64) if fractions == "keep" else counts

    values = reals(fields)
    if (bad := ~np.isfinite(values) | (lines.sizes < 2)).any():
        count_first = np.isfinite(reals(lines.column(0))[bad.argmax()])
        remedy = "each line must be the words, then the count"
        if count_first:
            remedy += ", so move the count of `uniq -c` to the end"
        raise lines.error(bad, "the last field is not an n-gram's count", remedy)
    if (values < 0).any():
        raise lines.error(values < 0, "the count is negative")
    counts = values if fractions == "keep" else whole_counts(lines, fields, values, fractions)
    return lines.trimmed(0, 1), counts


def count_pieces(
    lines: Lines, layout: CountLayout, collector: WordCollector
) -> dict[int, NgramPiece]:
    """Parse one block into a piece for each order that it has, up to `layout.order`."""
    lines, counts = count_lines(lines, layout.fractions)
    pieces = {}
    for order in np.flatnonzero(np.bincount(lines.sizes)[: layout.order + 1]).tolist():
        which = lines.sizes == order
        pieces[order] = read_piece(
            lines.select(which), 0, order, counts[which][None], collector, layout.limit_vocabulary
        )
        if order == 1 and not layout.limit_vocabulary and collector.is_closed:
            missed = pieces[1].words.ids == NO_ROW
            tally_unlisted_counts(lines.select(which), counts[which], missed)
    return pieces


def no_counts(order: int) -> str:
    return f"there are no counts of order {order} or less"


def lines_of_blocks(blocks: Iterable[Block], rules: WordRules, layout: CountLayout) -> CountLines:
    """Parse blocks into each order's n-grams and counts, without adding up repeated n-grams.

    The vocabulary is closed if `rules` lists words, or if the layout limits the vocabulary.
    """
    collector = WordCollector(rules, closed=layout.limit_vocabulary or rules.listed is not None)

    def parse(block: Block) -> dict[int, NgramPiece]:
        check_counts(lines := Lines.split(block), rules)
        if pieces := count_pieces(lines, layout, collector):
            block.source.notes.has_content = True
        return pieces

    no_values = np.zeros((1, 0), np.float64 if layout.fractions == "keep" else np.uint64)
    columns = {order: NgramColumns(order, no_values) for order in range(1, layout.order + 1)}
    for pieces in parallel_map(parse, blocks):
        for order, piece in pieces.items():
            columns[order].add(piece)
    vocabulary = collector.finish()
    finished = {order: each.finish(collector) for order, each in columns.items()}
    return CountLines(vocabulary, {n: (runs, values[0]) for n, (runs, values) in finished.items()})


def read_counts(paths: Sequence[str], rules: WordRules, layout: CountLayout) -> Counts:
    """Read count files, and add up their counts."""
    with BlockStream(paths, COUNTS, read=count_blocks) as stream:
        lines = lines_of_blocks(stream.take(), rules, layout)
    report_all(stream.notes, no_counts(layout.order))
    return count_rows(*lines)


def counted_lines(paths: Sequence[str]) -> Iterator[tuple[Lines, Numbers]]:
    """Yield, block by block, the lines cut down to their words, and their counts as float64."""
    for path in paths:
        with Source(path, COUNTS) as source:
            yield from parallel_map(
                lambda block: count_lines(Lines.split(block), "keep"), count_blocks(source)
            )
