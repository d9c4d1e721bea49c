"""Align an output with a reference as NIST's sclite does.

The reference may offer alternatives, as in `{ colour / color / @ }`, where @ is no word. It is read
as a graph whose arcs are words. Row a of the table has, for each length of the output's start, the
least cost of a path that ends with arc a. sclite's costs favour a deletion and an insertion over
two substitutions, so it sometimes counts more errors than the fewest.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Option
from ngramtools.evaluation.word_errors import Edit

OPEN, OR, CLOSE, NOTHING = b"{", b"/", b"}", b"@"
_MOST_CELLS = 1 << 28


class Costs(NamedTuple):
    substitution: int
    gap: int  # a deletion or an insertion
    omission: int  # of an optional word, if that is forgiven


SCLITE_COSTS, EQUAL_COSTS = Costs(4, 3, 2), Costs(1, 1, 0)


class _Arc(NamedTuple):
    word: bytes
    before: list[int]  # the arcs that it can follow; arc 0 stands for the start


def has_alternatives(words: Sequence[bytes]) -> bool:
    return OPEN in words and OR in words and CLOSE in words


def _as_graph(reference: Sequence[bytes]) -> tuple[list[_Arc], list[int]]:
    """Return the arcs, and those with which a path can end."""
    arcs, last = [_Arc(b"", [])], [0]
    groups: list[tuple[list[int], list[int]]] = []  # the arcs before each open brace, and its ends
    is_marked = has_alternatives(reference)
    for word in reference:
        if word == OPEN and is_marked:
            groups.append((last, []))
        elif word == OR and groups:
            groups[-1][1].extend(last)
            last = groups[-1][0]
        elif word == CLOSE and groups:
            last = list(dict.fromkeys(groups.pop()[1] + last))
        elif word != NOTHING or not groups:
            arcs.append(_Arc(word, last))
            last = [len(arcs) - 1]
    if groups:
        raise NgramError("a { of alternatives is never closed")
    return arcs, last


def _is_optional(word: bytes) -> bool:
    return len(word) > 2 and word.startswith(b"(") and word.endswith(b")")


def _forgiving_match(said: bytes) -> Callable[[bytes], bool]:
    """An optional word matches without its brackets, and a fragment any word that it is part of."""
    word = said[1:-1] if _is_optional(said) else said
    if len(word) > 1 and word.endswith(b"-"):
        return lambda heard: heard.startswith(word[:-1])
    if len(word) > 1 and word.startswith(b"-"):
        return lambda heard: heard.endswith(word[1:])
    return lambda heard: heard in (word, said)


def align(
    reference: Sequence[bytes], output: Sequence[bytes], costs: Costs, forgives: bool
) -> tuple[list[bytes], list[Edit]]:
    """Return the reading of the reference that fits best, and the edits that make it the output.

    If it `forgives`, an optional word such as (uh) that the output lacks is an edit of the kind
    "omit", which is no error.
    """
    arcs, last = _as_graph(reference)
    if len(arcs) * (len(output) + 1) > _MOST_CELLS:
        cause = f"an utterance of {len(arcs)} words is too long to align in this way"
        raise NgramError(cause, remedy=Advice("cut it up, or give ", Option("costs", "equal")))
    matchers = [_forgiving_match(arc.word) if forgives else arc.word.__eq__ for arc in arcs]
    insertions = np.arange(len(output) + 1, dtype=np.int32) * costs.gap
    table = np.empty((len(arcs), len(output) + 1), np.int32)
    table[0] = insertions
    for number, arc in enumerate(arcs[1:], 1):
        before = table[arc.before].min(axis=0)
        matches = np.fromiter(map(matchers[number], output), np.bool_, len(output))
        row = before + (costs.omission if forgives and _is_optional(arc.word) else costs.gap)
        row[1:] = np.minimum(row[1:], before[:-1] + costs.substitution * ~matches)
        table[number] = np.minimum.accumulate(row - insertions) + insertions

    # Walk back. Of equal ways, sclite takes a match or substitution, and then an insertion.
    said: list[bytes] = []
    steps: list[tuple[str, int, int]] = []  # each with the number of reference words after it
    place = len(output)
    number = min(last, key=lambda each: table[each, place])
    while number or place:
        arc, cost = arcs[number], table[number, place]
        if number and place:
            is_match = matchers[number](output[place - 1])
            source = min(arc.before, key=lambda each: table[each, place - 1])
            if table[source, place - 1] + costs.substitution * (not is_match) == cost:
                said.append(arc.word)
                number, place = source, place - 1
                steps += [("replace", len(said), place)] * (not is_match)
                continue
        if place and table[number, place - 1] + costs.gap == cost:
            place -= 1
            steps.append(("insert", len(said), place))
            continue
        said.append(arc.word)
        steps.append(
            ("omit" if forgives and _is_optional(arc.word) else "delete", len(said), place)
        )
        number = min(arc.before, key=lambda each: table[each, place])
    return said[::-1], [Edit(kind, len(said) - after, at) for kind, after, at in reversed(steps)]
