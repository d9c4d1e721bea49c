"""Decode sequences, and print them as SRILM does."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Indices, log10, offsets_of, ranges
from ngramtools.core.strings import Strings
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import UNKNOWN, Vocabulary
from ngramtools.decoding.sequences import NOTHING, SequenceDecoder, Slots
from ngramtools.formats.columns import Rows, joined_fields, optional, reals, texts
from ngramtools.jobs.tagging.problems import Tagger, TaggingProblem
from ngramtools.jobs.tagging.sequences import Sequences
from ngramtools.streams.inputs import Source
from ngramtools.streams.outputs import Output

_PAIRS_AT_ONCE = 1_500_000  # the search's memory grows with the pairs of neighbouring choices


class Style(NamedTuple):
    sums_paths: bool
    nbest: int
    totals: bool
    posteriors: bool
    logs: bool  # of the posteriors
    line_end: bytes


def _paths(problem: TaggingProblem, first_slot: int, chosen: Indices, bounds: Indices) -> Strings:
    """Spell the chosen path of each sequence, leaving out the choices that stand for no event.

    `chosen` has a choice for each slot from `first_slot` on, and `bounds` cuts it into sequences.
    """
    names = problem.names.take(chosen)
    is_shown = problem.choices.kinds[chosen] != NOTHING
    if problem.stand_ins and (is_unknown := Vocabulary.of([UNKNOWN]).ids(names) == 0).any():
        places = np.arange(len(chosen))
        parts = [
            Rows(texts(each), end=b"").strings()
            for each in (names, problem.stand_ins.take(first_slot + places))
        ]
        names = Strings.concatenate(parts).take(places + len(places) * is_unknown)
    return joined_fields(
        names.take(np.flatnonzero(is_shown)), np.diff(offsets_of(is_shown)[bounds])
    )


def _posterior_lines(
    problem: TaggingProblem, first_slot: int, slots: Slots, posteriors: Floats
) -> Strings:
    """Return each sequence's text: a line for each token, with its choices and their posteriors."""
    pairs = Rows(
        texts(problem.names, ranges(slots.firsts, slots.sizes), b" "),
        reals(posteriors, b" ", digits=6),
        end=b"",
    )
    asked = np.arange(problem.stride - 1, len(slots.sizes), problem.stride)
    labels = texts(problem.labels, (first_slot + asked) // problem.stride)
    return Rows(labels, texts(pairs.strings(offsets_of(slots.sizes)), asked, b"\t")).strings(
        slots.bounds // problem.stride
    )


def _printed(
    decoder: SequenceDecoder, style: Style, problem: TaggingProblem, first: int, stop: int
) -> tuple[bytes, list[bool]]:
    """Return the text of these sequences, and whether each of them has a path."""
    slots = problem.slots.sequences(first, stop)
    first_slot = int(problem.slots.bounds[first])
    if style.nbest > 1 and not (style.sums_paths or style.totals or style.posteriors):
        lines = []
        lists = list(decoder.nbest(slots, problem.choices, style.nbest))
        for paths, (start, end) in zip(lists, pairwise(slots.bounds.tolist()), strict=True):
            first_choices = (-np.inf, slots.firsts[start:end])
            for rank, (score, chosen) in enumerate(paths or [first_choices]):
                words = _paths(problem, first_slot + start, chosen, np.array([0, len(chosen)]))[0]
                lines.append(b"NBEST_%d %g %s%s" % (rank, score, words, style.line_end))
        return b"".join(lines), list(map(bool, lists))
    totals, chosen, posteriors = decoder.decode(
        slots, problem.choices, style.sums_paths, style.posteriors
    )
    cells = []
    has_path = totals > -np.inf
    if style.posteriors and posteriors is not None:
        cells.append(
            texts(
                _posterior_lines(
                    problem, first_slot, slots, log10(posteriors) if style.logs else posteriors
                )
            )
        )
    if style.totals:
        cells += [reals(totals + 0.0, digits=6), optional(b"\n", np.ones_like(has_path))]
    rows = (
        Rows(*cells, end=b"")
        if cells
        else Rows(texts(_paths(problem, first_slot, chosen, slots.bounds)), end=style.line_end)
    )
    return bytes(rows.text()), has_path.tolist()


def write_tagged(
    source: Source,
    found: Iterator[Sequences | bytes],
    tagger: Tagger,
    decoder: SequenceDecoder,
    style: Style,
    output: Output,
) -> None:
    """Decode the sequences on all threads and write them in order. Bytes are copied as they are."""

    def decode(sequences: Sequences | bytes) -> bytes:
        if isinstance(sequences, bytes):
            return sequences
        problem = tagger.problem(sequences.tokens, sequences.bounds, sequences.candidates)
        sizes = problem.slots.sizes
        pieces = []
        costs = offsets_of(sizes * np.roll(sizes, problem.stride))[problem.slots.bounds]
        cuts = np.searchsorted(costs, np.arange(0, costs[-1], _PAIRS_AT_ONCE))
        for first, stop in pairwise(sorted({*cuts.tolist(), len(costs) - 1})):
            text, has_paths = _printed(decoder, style, problem, first, stop)
            pieces.append(text)
            for line in (
                line
                for line, has_path in zip(sequences.lines[first:stop], has_paths, strict=True)
                if not has_path
            ):
                source.notes.add("no path is possible, so each token keeps its first choice", line)
        return b"".join(pieces)

    for text in parallel_map(decode, found):
        output.write(text)
