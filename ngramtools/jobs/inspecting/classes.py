"""Show a file of word classes by their commonest words, or as a tree."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ngramtools.core.errors import NgramError, printable, quoted
from ngramtools.formats.class_files import read_expansions
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import read_records

_SHOWN_WORDS = 8


class WordClass(NamedTuple):
    label: str
    words: list[str]  # the commonest first

    def summary(self) -> str:
        more = f" ... ({len(self.words)})" if len(self.words) > _SHOWN_WORDS else ""
        return " ".join(self.words[:_SHOWN_WORDS]) + more


def _text(words: Sequence[bytes]) -> str:
    return printable(b"_".join(words).decode(errors="replace"))


def _weighted_members(path: str, is_hierarchy: bool) -> Iterator[tuple[bytes, float, str]]:
    if not is_hierarchy:
        for each in read_expansions(path):
            yield each.label, each.probability, _text(each.words)
        return
    with Source(path, "a class file") as source:
        for line, fields in read_records(source):
            if len(fields) < 3 or fields[0].strip(b"01") or not fields[-1].isdigit():
                raise source.error(
                    f"{quoted(b' '.join(fields))} is not like `bits word count`", line
                )
            yield fields[0], float(fields[-1]), _text(fields[1:-1])


def read_classes(path: str, is_hierarchy: bool) -> list[WordClass]:
    members = defaultdict(list)
    for label, weight, word in _weighted_members(path, is_hierarchy):
        members[label].append((-weight, word))
    return [
        WordClass(_text([label]), [word for _, word in sorted(own)])
        for label, own in sorted(members.items())
    ]


def class_of(classes: Sequence[WordClass], word: str, name: str) -> list[WordClass]:
    if not (found := [each for each in classes if word in each.words]):
        raise NgramError(f"no class has {word!r}", file=name)
    return found


def tree_lines(classes: Sequence[WordClass]) -> Iterator[str]:
    """Draw classes whose sorted labels are paths of bits, as Brown et al. (1992) do."""
    waiting = [(list(classes), 0, "", "")]  # a subtree, its depth, and its first and later margins
    while waiting:
        own, depth, first, later = waiting.pop()
        while len(own) > 1 and own[0].label[: depth + 1] == own[-1].label[: depth + 1]:
            depth += 1
        if len(own) == 1:
            yield f"{first}- {own[0].summary()}"
            continue
        upper = [each for each in own if each.label[: depth + 1] == own[0].label[: depth + 1]]
        waiting.append((own[len(upper) :], depth, later + "`-", later + "  "))
        waiting.append((upper, depth + 1, first + "+-", later + "| "))
