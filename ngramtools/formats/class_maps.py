"""Read a map from words and bigrams to classes, in any of three layouts."""

from collections.abc import Iterator, Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW
from ngramtools.core.class_map import REST, ClassMap
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.strings import Strings
from ngramtools.formats.class_files import read_expansions
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import read_records

LAYOUTS = ("srilm", "map", "paths")
Item = tuple[bytes, ...]


def _entries(path: str, layout: str) -> Iterator[tuple[Item, bytes]]:
    if layout == "srilm":
        yield from ((each.words, each.label) for each in read_expansions(path))
        return
    with Source(path, "a class file") as source:
        for line, fields in read_records(source):
            if layout == "map" and 2 <= len(fields) <= 3:
                yield tuple(fields[:-1]), fields[-1]
            elif layout == "paths" and 3 <= len(fields) <= 4 and not fields[0].strip(b"01"):
                yield tuple(fields[1:-1]), fields[0]
            else:
                wanted = "word class" if layout == "map" else "bits word count"
                cause = f"{quoted(b' '.join(fields))} is not like `{wanted}`"
                raise source.error(cause, line, Advice("check ", Option("class-format")))


class ClassList:
    """The items of some files with their classes. Equal labels mean one class, in any file."""

    def __init__(self, paths: Sequence[str], layout: str) -> None:
        self.paths = paths
        self.label_of: dict[Item, bytes] = {}
        for path in paths:
            for item, label in _entries(path, layout):
                if self.label_of.setdefault(item, label) != label:
                    cause = f"{quoted(b' '.join(item))} is in two classes"
                    raise NgramError(
                        cause,
                        file=path,
                        remedy=Either("keep one", Advice("check ", Option("class-format"))),
                    )

    @classmethod
    def of_words(cls, path: str, layout: str) -> "ClassList":
        found = cls([path], layout)
        if not found.has_order(1):
            remedy = Advice(
                "give classes of bigrams to ",
                Option("history-classes"),
                ", and check ",
                Option("class-format"),
            )
            raise NgramError("no single word has a class", file=path, remedy=remedy)
        return found

    def has_order(self, order: int) -> bool:
        return any(len(item) == order and item != (REST,) for item in self.label_of)

    def adopt(self, other: "ClassList", order: int) -> None:
        """Take over another list's items of one order."""
        taken = {item: label for item, label in other.label_of.items() if len(item) == order}
        self.label_of = taken | self.label_of

    def over(self, counts: Counts) -> ClassMap:
        """Items that are no words or bigrams of the counts are ignored."""
        labels, found = {}, {}
        for order in (1, 2):
            items = [item for item in self.label_of if len(item) == order]
            words = counts.vocabulary.ids(Strings.of(word for item in items for word in item))
            rows = counts.table.find(np.ascontiguousarray(words.reshape(-1, order).T))
            found[order] = {
                row: self.label_of[item]
                for item, row in zip(items, rows.tolist(), strict=True)
                if row != NO_ROW and item != (REST,)
            }
        if self.paths and not found[1] and not found[2]:
            cause = "none of the items occurs in the training text"
            raise NgramError(
                cause, file=self.paths[0], remedy=Advice("check ", Option("class-format"))
            )
        rest = self.label_of.get((REST,))
        names = {*found[1].values(), *found[2].values(), *([rest] if rest else [])}
        numbers = {name: number for number, name in enumerate(sorted(names))}
        for order, by_row in found.items():
            if by_row or order == 1:
                labels[order] = np.full(len(counts.values[order]), NO_ROW, np.uint32)
                labels[order][list(by_row)] = [numbers[name] for name in by_row.values()]
        return ClassMap(labels, numbers[rest] if rest else None)
