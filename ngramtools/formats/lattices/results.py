"""Best paths, CTM lines, N-best lists and meshes, as SRILM prints them."""

from collections.abc import Iterable, Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW
from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.vocabulary import END, START
from ngramtools.decoding.consensus import MeshEntry
from ngramtools.decoding.lattice import ACOUSTIC, LANGUAGE, Lattice
from ngramtools.streams.names import as_column


def _time_text(seconds: float) -> bytes:
    """Print a time as SRILM does, but keep the milliseconds that six digits would lose."""
    return b"%g" % seconds if seconds < 1000 else (b"%.3f" % seconds).rstrip(b"0").rstrip(b".")


def hypothesis_text(lattice: Lattice, entries: Sequence[MeshEntry] | None, as_ctm: bool) -> bytes:
    """Print a hypothesis as a line of words, or as CTM. `entries` is None if there is no path."""
    if entries is None:
        return b"" if as_ctm else as_column(lattice.name) + b"\n"
    entries = [entry for entry in entries if entry.word != NO_ROW]
    spoken = lattice.spellings.take(np.array([entry.word for entry in entries], np.int64))
    words = [START, *spoken, END]
    if not as_ctm:
        return b" ".join([as_column(lattice.name), *words]) + b"\n"
    links = [entry.link for entry in entries]
    times = lattice.times
    starts, stops = (
        np.concatenate([times[:1], times[ends[links]], times[-1:]]) for ends in lattice.graph[1:]
    )
    if np.isnan(starts + stops).any():
        remedy = Advice("align the lattice's words, and give ", Option("frame-shift"))
        raise NgramError(
            "the lattice has no times for -output-ctm",
            remedy=None if lattice.frames is None else remedy,
        )
    posteriors = [1, *(entry.posterior for entry in entries), 1]
    rows = zip(
        map(_time_text, starts), map(_time_text, stops - starts), words, posteriors, strict=True
    )
    return b"".join(b"%s 1 %s %s %s %g\n" % (as_column(lattice.name), *row) for row in rows)


def nbest_text(lattice: Lattice, paths: Iterable[list[int]]) -> bytes:
    """Print a line for each path of links: acoustic score, language score, word count and words."""
    spellings = list(lattice.spellings)
    is_spoken = lattice.spoken_words() != NO_ROW
    lines = []
    for path in (np.array(each, np.int64) for each in paths):
        acoustic, language = (
            lattice.scores[kind][path].sum() + 0.0 for kind in (ACOUSTIC, LANGUAGE)
        )
        words = [spellings[word] for word in lattice.words[path].tolist() if word != NO_ROW]
        text = b" ".join([START, *words, END])
        lines.append(b"%.7g %.7g %d %s \n" % (acoustic, language, is_spoken[path].sum(), text))
    return b"".join(lines)


def mesh_text(lattice: Lattice, slots: Sequence[Sequence[MeshEntry]]) -> bytes:
    """Print a confusion network in SRILM's mesh format, with a line for each slot."""

    def shown(entry: MeshEntry) -> bytes:
        word = b"*DELETE*" if entry.word == NO_ROW else lattice.spellings[entry.word]
        return b"%s %.16g" % (word, entry.posterior)

    rows = [START + b" 1", *(b" ".join(map(shown, slot)) for slot in slots), END + b" 1"]
    head = b"name %s\nnumaligns %d\nposterior 1\n" % (as_column(lattice.name), len(rows))
    return head + b"".join(b"align %d %s\n" % each for each in enumerate(rows))
