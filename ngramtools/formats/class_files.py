"""Class files in SRILM's layout, `CLASS p word...`, and files of bit strings."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, ratio
from ngramtools.core.class_map import REST, ClassMap
from ngramtools.core.counts import Counts
from ngramtools.core.errors import warn
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START
from ngramtools.formats.columns import Rows, numbers, spelt_words, texts
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.lines import Lines, reals
from ngramtools.streams.outputs import Output


class Expansion(NamedTuple):
    label: bytes
    probability: float
    words: tuple[bytes, ...]


def parse_expansions(block: Block, default: float = 1.0) -> list[Expansion]:
    """The second field is the probability if it is a number; without one, that is `default`."""
    lines = Lines.split(block)
    lines = lines.without(lines.marked_comments())
    probabilities = reals(lines.fields.take(lines.firsts + (lines.sizes > 1)))
    given = np.isfinite(probabilities) & (lines.sizes > 1)
    if (empty := lines.sizes - given < 2).any():
        remedy = Either(
            "lines must be `CLASS [p] word...`",
            Advice("for `word class` columns give ", Option("class-format", "map")),
        )
        raise lines.error(empty, "the class has no words", remedy)
    if (negative := given & (probabilities < 0)).any():
        raise lines.error(negative, "the probability is negative")
    fields = list(lines.fields)
    places = zip(lines.firsts.tolist(), lines.sizes.tolist(), probabilities.tolist(), strict=True)
    return [
        Expansion(fields[first], value, tuple(fields[first + 2 : first + size]))
        if math.isfinite(value)
        else Expansion(fields[first], default, tuple(fields[first + 1 : first + size]))
        for first, size, value in places
    ]


def read_expansions(path: str, default: float = 1.0) -> list[Expansion]:
    with Source(path, "a class file") as source:
        expansions = [
            each for block in source.blocks() for each in parse_expansions(block, default)
        ]
    if not expansions and path != "/dev/null":
        warn("there are no classes", file=path)
    return expansions


class Members(NamedTuple):
    """The listed items of a class map: shorter ones first, then in byte order."""

    spellings: Strings
    classes: Ids
    frequencies: Floats
    first_number: int  # bigrams alone start after the words, so that labels never collide

    @classmethod
    def of(cls, counts: Counts, classes: ClassMap) -> "Members":
        spellings, labels, frequencies = [], [], []
        for order, column in classes.labels.items():
            rows = np.flatnonzero(column != NO_ROW).astype(np.uint32)
            words = spelt_words(counts.vocabulary, counts.table.spell(order, rows))
            spellings.append(Rows(*words, end=b"").strings())
            labels.append(column[rows])
            frequencies.append(counts.values[order][rows].astype(np.float64))
        if classes.rest is not None:
            others = (classes.labels[1] == NO_ROW) & ~counts.vocabulary.mask([START, END])
            spellings.append(Strings.of([REST]))
            labels.append(np.array([classes.rest], np.uint32))
            frequencies.append(np.array([max(counts.values[1][others].sum(), 1)], np.float64))
        return cls(
            Strings.concatenate(spellings),
            np.concatenate(labels),
            np.concatenate(frequencies),
            1 if 1 in classes.labels else len(counts.vocabulary) + 1,
        )

    def first_members(self) -> Ids:
        """For each class."""
        firsts = np.zeros(int(self.classes.max(initial=0)) + 1, np.uint32)
        labels, places = np.unique(self.classes, return_index=True)
        firsts[labels] = places
        return firsts

    def names(self) -> Strings:
        """As in SRILM, a class takes the number of its first member, counted from 1."""
        numbers = self.first_members().astype(np.int64) + self.first_number
        return Strings.of(b"CLASS-%05d" % number for number in numbers.tolist())


def write_classes(members: Members, output: Output) -> None:
    """By class, the most frequent member first, each with its share of the class."""
    names, classes = members.names(), members.classes
    shares = ratio(members.frequencies, sum_by(classes, members.frequencies, len(names))[classes])
    order = np.lexsort((-members.frequencies, members.first_members()[classes]))
    cells = texts(names, classes[order]), numbers(shares[order], b" ")
    output.write(Rows(*cells, texts(members.spellings, order, b" ")).text())


def write_paths(members: Members, paths: Sequence[bytes], output: Output) -> None:
    """Lines `bits<TAB>item<TAB>count`, in the order of the tree."""
    ranks = np.argsort(sorted(range(len(paths)), key=paths.__getitem__))
    order = np.lexsort((-members.frequencies, ranks[members.classes]))
    cells = texts(Strings.of(paths), members.classes[order]), texts(members.spellings, order, b"\t")
    output.write(Rows(*cells, numbers(members.frequencies[order], b"\t")).text())


def expansion_lines(expansions: Iterable[Expansion]) -> bytes:
    """Class by class. Of two lines for the same words, the later one counts."""
    latest = {(each.label, each.words): each.probability for each in expansions}
    ordered = sorted(latest.items(), key=lambda item: item[0][0])
    return b"".join(b"%s %r %s\n" % (label, p, b" ".join(words)) for (label, words), p in ordered)
