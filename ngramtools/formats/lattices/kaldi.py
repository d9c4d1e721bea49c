"""Kaldi's archives of text lattices, and its table of words."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, take
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.core.strings import Strings
from ngramtools.core.threads import chunks
from ngramtools.decoding.graph import Cycle, arrange
from ngramtools.decoding.lattice import ACOUSTIC, LANGUAGE, Lattice, number_words
from ngramtools.formats import columns
from ngramtools.formats.lattices.htk_fields import MOST_SCORE
from ngramtools.kernels.text.printing import Cells
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines

_TO_COST = -math.log(10)  # from a base-10 logarithm to Kaldi's negated natural one
_MOST_DIGITS = 10  # of a word's number, which has 32 bits in Kaldi
_TO_TEXT = "convert it with `lattice-copy ark:IN ark,t:-`"


class Symbols:
    """Kaldi's table of words, from lines `word number`. Number 0 stands for no word."""

    def __init__(self, path: str) -> None:
        self.path = path
        self.words = dict[int, bytes]()
        with Source(path, "a table of words") as source:
            for block in source.blocks():
                lines = Lines.split(block)
                lines = lines.select(lines.sizes > 0)
                is_sound = np.array(
                    [each.isdigit() and len(each) <= _MOST_DIGITS for each in lines.column(-1)],
                    bool,
                )
                if (is_bad := (lines.sizes != 2) | ~is_sound).any():
                    raise lines.error(
                        is_bad, "the line is not `word number`", "give Kaldi's words.txt"
                    )
                for place, (word, number) in enumerate(
                    zip(lines.column(0), lines.column(1), strict=True)
                ):
                    if self.words.setdefault(int(number), word) != word:
                        raise source.error(
                            f"number {int(number)} has two words", lines.number(place)
                        )
            if not self.words:
                raise source.error("there are no words", remedy="give Kaldi's words.txt")
        self.words[0] = b"!NULL"
        self.numbers = {word: number for number, word in self.words.items()}


class ArchiveEntry(NamedTuple):
    """One utterance of an archive, not yet parsed."""

    key: bytes
    path: str
    first_line: int
    lines: list[bytes]
    is_closed: bool = True  # whether an empty line ended it


def read_entries(path: str) -> Iterator[ArchiveEntry]:
    """Cut an archive into utterances. Each starts with its key, and ends with an empty line."""
    with Source(path, "an archive of lattices") as source:
        source.may_be_spreadsheet = False  # its weights have commas
        if source.head.partition(b" ")[2].startswith((b"\xd6\xfd", b"\0B")):
            raise source.error("this is a binary archive of Kaldi", remedy=_TO_TEXT)
        entry, is_empty = None, True
        for block in source.blocks():
            lines = block.padded[: block.size].split(b"\n")[:-1]
            for number, line in enumerate(lines, block.first_line):
                if not line or line.isspace():
                    yield from [entry] if entry else []
                    entry = None
                elif entry:
                    entry.lines.append(line)
                else:
                    entry = ArchiveEntry(line.strip(), source.name, number + 1, [])
                    is_empty = False
        if is_empty:
            raise source.error("there is no lattice", remedy="did the command that wrote it fail?")
        if entry:
            source.notes.add(
                "no empty line ends the last lattice", number, remedy="was it cut short?"
            )
            yield entry._replace(is_closed=False)


def _arc(fields: list[bytes]) -> tuple[int, int, int, float, float, bytes]:
    """Parse a line into source, target, word, graph cost, acoustic cost and transition ids.

    A final weight becomes an arc without a word to state -1. A malformed line raises ValueError.
    """
    weight = fields.pop().split(b",") if b"," in fields[-1] else [b"0", b"0"]
    if not b"".join(fields).isdigit():
        raise ValueError
    frames = weight.pop() if len(weight) == 3 else b""
    if len(fields) == 4 and not frames:
        frames = fields.pop(2).lstrip(b"0")
    graph, acoustic = map(float, weight)
    if not (graph > -MOST_SCORE and acoustic > -MOST_SCORE) or frames.strip(b"0123456789_"):
        raise ValueError
    source, target, word = (fields[0], b"-1", b"0") if len(fields) == 1 else fields
    return int(source), int(target), int(word), graph, acoustic, frames


def parse_entry(entry: ArchiveEntry, symbols: Symbols, frame_shift: float | None) -> Lattice:
    """Parse one utterance into a lattice, whose language scores come from the graph costs.

    Nodes get times only if arcs have transition ids and `frame_shift`, in seconds, is given.
    """

    def error(cause: str, place: int, remedy: Remedy | None = None) -> NgramError:
        return NgramError(cause, file=entry.path, line=entry.first_line + place, remedy=remedy)

    if len(entry.key.split()) != 1 or entry.key.startswith((b"VERSION=", b"V=")):
        remedy: Remedy = Either(
            "give the output of `lattice-copy ark:IN ark,t:-`",
            Advice("for HTK's format ", Option("read-htk")),
        )
        raise error(f"a lattice does not start with a key alone: {quoted(entry.key)}", -1, remedy)
    if not entry.is_closed and not any(len(line.split()) <= 2 for line in entry.lines):
        raise error(
            "the archive ends in the midst of a lattice", len(entry.lines) - 1, "was it cut short?"
        )
    arcs = []
    rows = [line.split() for line in entry.lines]
    if not all(row[2].isdigit() for row in rows if len(row) > 2):  # int2sym.pl has spelt them
        for row in rows:
            if len(row) > 2 and row[2] in symbols.numbers:
                row[2] = b"%d" % symbols.numbers[row[2]]
    for place, line in enumerate(entry.lines):
        try:
            arcs.append(_arc(rows[place]))
        except ValueError:
            remedy = "an arc is `from to word graph,acoustic,ids`, and an empty line ends a lattice"
            raise error(f"this is no arc or final state: {quoted(line)}", place, remedy) from None
        if arcs[-1][2] not in symbols.words:
            cause = f"word {arcs[-1][2]} is not in {symbols.path}"
            raise error(cause, place, Advice("give the decoder's own table to ", Option("words")))
    sources, targets, words, graph_costs, acoustic_costs, frames = (
        zip(*arcs, strict=True) if arcs else [()] * 6
    )
    # The start state becomes node 0, and the state that final weights lead to becomes node 1.
    numbers = {sources[0] if arcs else 0: 0, -1: 1}
    starts, stops = (
        np.array([numbers.setdefault(state, len(numbers)) for state in each], np.uint32)
        for each in (sources, targets)
    )
    try:
        graph, nodes, links = arrange(2 + 2 * len(arcs), starts, stops, 0, 1)
    except Cycle:
        raise error(f"the arcs of {quoted(entry.key)} form a cycle", -1) from None
    spellings, ids = number_words(Strings.of(map(symbols.words.__getitem__, words)))
    scores = [np.zeros(len(links)) for _ in range(4)]
    for kind, costs in ((ACOUSTIC, acoustic_costs), (LANGUAGE, graph_costs)):
        scores[kind] = np.where(np.less(costs, MOST_SCORE), costs, np.inf)[links] / _TO_COST
    times = np.full(len(nodes), np.nan)
    if frame_shift and any(frames):
        lengths = np.array([each.count(b"_") + bool(each) for each in frames], float)
        times = graph.carry(lengths[links], np.zeros(len(nodes))) * frame_shift
    return Lattice(
        entry.key,
        graph,
        times,
        spellings,
        ids[links],
        scores,
        frames=Strings.of(frames).take(links),
    )


def kaldi_text(lattice: Lattice, symbols: Symbols) -> Iterator[bytes | memoryview]:
    """Yield the text of an archive entry in pieces, in the form of Kaldi's compact lattices.

    All scores but the acoustic one add up to the graph cost.
    """
    count, sources, targets = lattice.graph
    if len(lattice.name.split()) != 1:
        raise NgramError(f"the name {quoted(lattice.name)} cannot be a key of Kaldi's")
    numbers = np.zeros(len(lattice.spellings), np.uint64)
    for word in np.unique(lattice.words[lattice.words != NO_ROW]).tolist():
        if (spelling := lattice.spellings[word]) not in symbols.numbers:
            raise NgramError(f"{quoted(spelling)} has no number", file=symbols.path)
        numbers[word] = symbols.numbers[spelling]
    acoustic, *others = lattice.scores
    costs = [np.asarray(each) * _TO_COST + 0.0 for each in (sum(others), acoustic)]
    frames = lattice.frames or Strings.of([b""]).take(np.zeros(len(sources), np.int64))

    # Empty links into the end are final weights, as long as no state would have two.
    is_final = (targets == count - 1) & (lattice.words == NO_ROW)
    is_final &= np.bincount(sources[is_final], minlength=count)[sources] == 1
    yield lattice.name + b" \n"
    for links, are_arcs in ((np.flatnonzero(~is_final), True), (np.flatnonzero(is_final), False)):
        links = links[np.argsort(sources[links], kind="stable")]
        for part in (links[each] for each in chunks(len(links))):
            arc = targets[part], take(numbers, lattice.words[part])
            yield columns.Rows(
                columns.numbers(sources[part]),
                *(columns.numbers(each, b"\t") for each in arc if are_arcs),
                *(
                    _costs(each[part], before)
                    for each, before in zip(costs, (b"\t", b","), strict=True)
                ),
                columns.texts(frames, part, b","),
            ).text()
    is_end_used = count == 1 or (~is_final & (targets == count - 1)).any()
    yield b"%d\n\n" % (count - 1) if is_end_used else b"\n"


def _costs(values: Floats, before: bytes) -> Cells:
    finite = np.where(values < np.inf, values, np.nan)
    return columns.reals(finite, before, digits=9, missing=before + b"Infinity")
