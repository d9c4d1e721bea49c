"""Kaldi's archives of text lattices, and its table of words."""

import math
from collections.abc import Iterator
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, take
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.remedies import Advice, Either, Option, Remedy
from ngramtools.core.strings import PADDING, Strings
from ngramtools.core.threads import chunks
from ngramtools.core.vocabulary import distinct_strings
from ngramtools.decoding.graph import Arranged, Cycle, arrange
from ngramtools.decoding.lattice import ACOUSTIC, LANGUAGE, Lattice, number_words
from ngramtools.formats import columns
from ngramtools.formats.lattices.htk_fields import MOST_SCORE
from ngramtools.kernels.text.fields import count_lines, line_offsets, split_fields
from ngramtools.kernels.text.kaldi import parse_arcs
from ngramtools.kernels.text.parsing import parse_wholes
from ngramtools.kernels.text.printing import Cells
from ngramtools.kernels.text.words import WordIndex
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.lines import Lines

_TO_COST = -math.log(10)  # from a base-10 logarithm to Kaldi's negated natural one
_NUMBER_BOUND = 10**10  # a word's number has 32 bits in Kaldi
_NO_WORD = b"!NULL"
_WORD, _FRAME_COUNT = 2, 3  # rows from `parse_arcs`, after those of the sources and the targets
_TO_TEXT = "convert it with `lattice-copy ark:IN ark,t:-`"


class Symbols:
    """Kaldi's table of words, from lines `word number`. Number 0 stands for no word.

    `numbers` ascend, and `ids` says which of the distinct `spellings` each stands for.
    """

    def __init__(self, path: str) -> None:
        self.path = path
        words, numbers, line_numbers = [], [], []
        with Source(path, "a table of words") as source:
            for block in source.blocks():
                lines = Lines.split(block)
                lines = lines.select(lines.sizes > 0)
                last = lines.column(-1)
                values, is_sound = parse_wholes(last.data, last.spans)
                if (is_bad := (lines.sizes != 2) | ~is_sound | (values >= _NUMBER_BOUND)).any():
                    remedy = "give Kaldi's words.txt"
                    raise lines.error(is_bad, "the line is not `word number`", remedy)
                words.append(lines.column(0))
                numbers.append(values.astype(np.int64))
                line_numbers.append(block.numbers(lines.indices))
            if not sum(map(len, words)):
                raise source.error("there are no words", remedy="give Kaldi's words.txt")
            self.spellings, (*parts, [null]) = distinct_strings([*words, Strings.of([_NO_WORD])])
            given, ids = np.concatenate([*numbers, [0]]), np.concatenate([*parts, [null]])
            self.numbers, firsts, places = np.unique(given, return_index=True, return_inverse=True)
            if (is_second := (ids[firsts][places] != ids)[:-1]).any():
                cause = f"number {given[is_second.argmax()]} has two words"
                raise source.error(cause, int(np.concatenate(line_numbers)[is_second.argmax()]))
        self.ids = ids[firsts]
        self.ids[0] = null
        self._index = WordIndex()
        self._index.ids(self.spellings.data, self.spellings.spans, add=True)
        self._number_of = np.full(len(self.spellings), -1)
        self._number_of[self.ids] = self.numbers

    def ids_of(self, numbers: Indices) -> Ids:
        """Return the spelling of each number, or NO_ROW."""
        if self.numbers[-1] == len(self.numbers) - 1:  # as is usual, there is no gap
            return take(self.ids, np.minimum(numbers, NO_ROW).astype(np.uint32), NO_ROW)
        places = np.minimum(self.numbers.searchsorted(numbers), len(self.numbers) - 1)
        return np.where(self.numbers[places] == numbers, self.ids[places], np.uint32(NO_ROW))

    def numbers_of(self, words: Strings) -> Indices:
        """Return the number of each word, or -1."""
        ids = self._index.ids(words.data, words.spans)
        return np.where(ids == NO_ROW, -1, self._number_of.take(ids, mode="clip"))


class ArchiveEntry(NamedTuple):
    """One utterance of an archive, not yet parsed."""

    key: bytes
    path: str
    first_line: int
    padded: bytes  # the lines after the key
    is_closed: bool = True  # whether an empty line ended it


def _runs_of_lines(block: Block) -> Iterator[tuple[int, memoryview, bool]]:
    """Cut a block at its empty lines.

    Yield each piece's first line number, its text, which may be empty, and whether such a line
    ends it.
    """
    offsets, text = line_offsets(block.padded), memoryview(block.padded)
    starts_blank = np.frombuffer(block.padded, np.uint8)[offsets[:-1]] <= ord(" ")
    first = 0
    for line in np.flatnonzero(starts_blank).tolist():
        if block.padded[offsets[line] : offsets[line + 1]].isspace():
            yield block.first_line + first, text[offsets[first] : offsets[line]], True
            first = line + 1
    yield block.first_line + first, text[offsets[first] : offsets[-1]], False


def read_entries(path: str) -> Iterator[ArchiveEntry]:
    """Cut an archive into utterances. Each starts with its key, and ends with an empty line."""
    with Source(path, "an archive of lattices") as source:
        source.may_be_spreadsheet = False  # its weights have commas
        if source.head.partition(b" ")[2].startswith((b"\xd6\xfd", b"\0B")):
            raise source.error("this is a binary Kaldi archive", remedy=_TO_TEXT)
        pieces: list[memoryview] = []
        key_line = 0

        def entry(is_closed: bool) -> ArchiveEntry:
            key, _, padded = b"".join([*pieces, PADDING]).partition(b"\n")
            pieces.clear()
            return ArchiveEntry(key.strip(), source.name, key_line + 1, padded, is_closed)

        for number, text, is_closed in chain.from_iterable(map(_runs_of_lines, source.blocks())):
            if text:
                key_line = key_line if pieces else number
                pieces.append(text)
            if is_closed and pieces:
                yield entry(is_closed=True)
        if not key_line:
            raise source.error("there is no lattice", remedy="did the command that wrote it fail?")
        if pieces:
            last = entry(is_closed=False)
            cause, line = "no empty line ends the last lattice", key_line + count_lines(last.padded)
            source.notes.add(cause, line, remedy="was it cut short?")
            yield last


def _arcs(entry: ArchiveEntry, symbols: Symbols) -> tuple[Indices, Ids, Floats, Strings]:
    """Return the rows of numbers from `parse_arcs`, and each line's spelling, costs and frames."""

    def error(cause: str, place: int, remedy: Remedy) -> NgramError:
        return NgramError(cause, file=entry.path, line=entry.first_line + place, remedy=remedy)

    spans, firsts, ends = split_fields(entry.padded)
    fields = Strings(np.frombuffer(entry.padded, np.uint8), spans)
    if not entry.is_closed and (np.diff(firsts) > 2).all():
        cause = "the archive ends in the midst of a lattice"
        raise error(cause, len(ends) - 1, "was it cut short?")
    numbers, costs, frames, sound = parse_arcs(entry.padded, spans, firsts, -MOST_SCORE)
    if sound < len(ends):  # perhaps int2sym.pl has spelt the words
        has_third, spelt = np.diff(firsts) > 2, np.full(len(ends), -1)
        spelt[has_third] = symbols.numbers_of(fields.take(firsts[:-1][has_third] + 2))
        numbers, costs, frames, sound = parse_arcs(entry.padded, spans, firsts, -MOST_SCORE, spelt)
    ids = symbols.ids_of(numbers[_WORD, :sound])
    if ids.max(initial=0) == NO_ROW:
        cause = f"word {numbers[_WORD, ids.argmax()]} is not in {symbols.path}"
        remedy = Advice("give the decoder's own table to ", Option("words"))
        raise error(cause, int(ids.argmax()), remedy)
    if sound < len(ends):
        line = quoted(entry.padded.split(b"\n")[sound])
        advice = "an arc is `from to word graph,acoustic,ids`, and an empty line ends a lattice"
        raise error(f"this is neither an arc nor a final state: {line}", sound, advice)
    return numbers, ids, costs, Strings(fields.data, frames)


def _graph(states: Indices) -> Arranged:
    """`states` has a row of sources, of which the first is the start, and a row of targets."""
    nodes = states + 1  # the target of the final weights becomes node 0
    if nodes.max(initial=0) > nodes.size:
        nodes = np.unique(np.append(0, nodes), return_inverse=True)[1][1:].reshape(2, -1)
    sources, targets = nodes.astype(np.uint32)
    return arrange(nodes.size + 2, sources, targets, int(sources[0]) if len(sources) else 1, 0)


def parse_entry(entry: ArchiveEntry, symbols: Symbols, frame_shift: float | None) -> Lattice:
    """Parse one utterance into a lattice, whose language scores come from the graph costs.

    Nodes get times only if arcs have transition ids and `frame_shift`, in seconds, is given.
    """
    place: dict[str, Any] = {"file": entry.path, "line": entry.first_line - 1}
    if len(entry.key.split()) != 1 or entry.key.startswith((b"VERSION=", b"V=")):
        remedy = Either(
            "give the output of `lattice-copy ark:IN ark,t:-`",
            Advice("for HTK's format ", Option("read-htk")),
        )
        cause = f"a lattice does not start with a key alone: {quoted(entry.key)}"
        raise NgramError(cause, remedy=remedy, **place)
    numbers, ids, costs, frames = _arcs(entry, symbols)
    try:
        graph, nodes, links = _graph(numbers[:_WORD])
    except Cycle:
        raise NgramError(f"the arcs of {quoted(entry.key)} form a cycle", **place) from None
    spellings, words = number_words(symbols.spellings.take(ids))
    scores = np.zeros((4, len(links)))
    costs[costs >= MOST_SCORE] = np.inf
    scores[[LANGUAGE, ACOUSTIC]] = costs.take(links, axis=0).T / _TO_COST
    times = np.full(len(nodes), np.nan)
    if frame_shift and numbers[_FRAME_COUNT].any():
        lengths = numbers[_FRAME_COUNT].take(links).astype(float)
        times = graph.carry(lengths, np.zeros(len(nodes))) * frame_shift
    words = take(words, links)
    return Lattice(entry.key, graph, times, spellings, words, [*scores], frames=frames.take(links))


def kaldi_text(lattice: Lattice, symbols: Symbols) -> Iterator[bytes | memoryview]:
    """Yield the text of an archive entry in pieces, in the form of Kaldi's compact lattices.

    All scores but the acoustic one add up to the graph cost.
    """
    count, sources, targets = lattice.graph
    if len(lattice.name.split()) != 1:
        raise NgramError(f"the name {quoted(lattice.name)} cannot be a key of Kaldi's")
    numbers = take(symbols.numbers_of(lattice.spellings).astype(np.float64), lattice.words)
    if (is_missing := numbers < 0).any():
        spelling = lattice.spellings[int(lattice.words[is_missing].min())]
        raise NgramError(f"{quoted(spelling)} has no number", file=symbols.path)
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
            arc = targets[part], numbers[part].astype(np.uint64)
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
