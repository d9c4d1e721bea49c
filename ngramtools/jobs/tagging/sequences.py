"""Read the sequences of tokens that are to be tagged, with the escaped lines among them."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Indices, offsets_of
from ngramtools.core.corpus import BOUNDARY, Markers, mark_sentences
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.formats.candidate_maps import Candidates, Entry, entries
from ngramtools.formats.columns import Rows, texts
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines

_MARKERS = Vocabulary.of([START, END])
_TOKENS_AT_ONCE = 50_000


class Sequences(NamedTuple):
    tokens: Strings
    bounds: Indices
    lines: Sequence[int]  # the number of the line on which each sequence starts
    candidates: Sequence[Candidates] | None = None  # of each token, if the input lists them


def _stretches(source: Source, escape: bytes | None) -> Iterator[Lines | bytes]:
    """Yield the runs of lines with tokens, and the escaped lines between them."""
    for lines in map(Lines.split, source.blocks(promptly=True)):
        is_escaped = lines.starting_with(escape) if escape else np.zeros(lines.total, np.bool_)
        escaped, lines = lines.select(is_escaped), lines.select(~is_escaped)
        lines = lines.without(lines.hashed())
        copies = escaped.raw()
        stops = np.searchsorted(lines.indices, escaped.indices).tolist()
        for index, (first, stop) in enumerate(pairwise([0, *stops, lines.total])):
            if stop > first:
                yield lines.part(slice(first, stop))
            if index < len(stops):
                yield copies[index]


def _marked(lines: Lines, markers: Markers) -> Sequences:
    """Make a sequence of each line, with sentence markers as `markers` says."""
    words = lines.all_fields()
    spellings = Strings.concatenate([_MARKERS.words, words])
    places = np.arange(len(words), dtype=np.uint32)
    # A token is its index in `spellings`, where the two markers come first.
    text = mark_sentences(
        np.minimum(_MARKERS.ids(words), places + 2), lines.sizes, _MARKERS, markers
    )
    tokens = Rows(texts(spellings, text.tokens[text.tokens != BOUNDARY]), end=b"").strings()
    bounds = text.offsets - np.arange(len(text.offsets))
    return Sequences(tokens, bounds, lines.block.numbers(lines.indices).tolist())


def from_text(
    source: Source, escape: bytes | None, markers: Markers | None
) -> Iterator[Sequences | bytes]:
    """Yield a text's lines as sequences. Without `markers`, the whole text is one sequence."""
    waiting: list[Strings] = []
    for found in _stretches(source, escape):
        if isinstance(found, bytes):
            yield found
        elif markers is None:
            waiting.append(Rows(texts(found.all_fields()), end=b"").strings())
        else:
            offsets = offsets_of(found.sizes)
            cuts = np.searchsorted(offsets, np.arange(0, offsets[-1], _TOKENS_AT_ONCE))
            for first, stop in pairwise(sorted({*cuts.tolist(), found.total})):
                yield _marked(found.part(slice(first, stop)), markers)
    if waiting:
        tokens = Strings.concatenate(waiting)
        yield Sequences(tokens, np.array([0, len(tokens)]), [1])


def from_text_map(
    source: Source, escape: bytes | None, are_logs: bool
) -> Iterator[Sequences | bytes]:
    """Yield the sequences of a file in which each line has a token and its candidates.

    A sequence ends after </s>, at an escaped line, and at the end of the file.
    """
    waiting: list[Entry] = []

    def take(count: int) -> Iterator[Sequences]:
        if count:
            lines, tokens, candidates = zip(*waiting[:count], strict=True)
            del waiting[:count]
            bounds = sorted({0, count, *(i for i, token in enumerate(tokens, 1) if token == END)})
            yield Sequences(
                Strings.of(tokens), np.array(bounds), [lines[i] for i in bounds[:-1]], candidates
            )

    for found in _stretches(source, escape):
        if isinstance(found, bytes):
            yield from take(len(waiting))
            yield found
            continue
        ended = 0
        for entry in entries(found, are_logs):
            waiting.append(entry)
            ended = len(waiting) if entry.token == END else ended
            if ended >= _TOKENS_AT_ONCE:
                yield from take(ended)
                ended = 0
        yield from take(ended)
    yield from take(len(waiting))
