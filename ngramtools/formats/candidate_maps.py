"""Lines `token candidate [number] candidate [number] ...`, for disambig and hidden-ngram."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.class_files import read_expansions
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines, reals

Candidates = dict[bytes, float]  # with the log of each one's likelihood


class Entry(NamedTuple):
    line: int
    token: bytes
    candidates: Candidates


def _log(likelihood: float) -> float:
    return math.log10(likelihood) if likelihood else -math.inf


def entries(lines: Lines, are_logs: bool) -> Iterator[Entry]:
    """Parse each line into a token and its candidates, with their log10 likelihoods.

    A number is a likelihood only directly after a candidate, so a candidate can be a number too. A
    candidate without a number has the likelihood 1.
    """
    fields, values = list(lines.fields), reals(lines.fields).tolist()
    for index, (first, size) in enumerate(
        zip(lines.firsts.tolist(), lines.sizes.tolist(), strict=True)
    ):
        candidates, last = {}, None
        for field, value in zip(
            fields[first + 1 : first + size], values[first + 1 : first + size], strict=True
        ):
            if last is None or not (math.isfinite(value) or value < 0):
                candidates[last := field] = 0.0
                continue
            if value < 0 and not are_logs:
                cause = "a likelihood is negative"
                raise lines.block.source.error(
                    cause, lines.number(index), Advice("for logs, give ", Option("logmap"))
                )
            candidates[last] = value if are_logs else _log(value)
            last = None
        yield Entry(lines.number(index), fields[first], candidates)


def read_map(path: str, are_logs: bool, lowercase: bool) -> dict[bytes, Candidates]:
    """Return each token's candidates. Of several lines for a token, the last one counts."""
    found: dict[bytes, Candidates] = {}
    with Source(path, "a map") as source:
        for lines in map(Lines.split, source.blocks()):
            for line, token, candidates in entries(
                lines.without(lines.marked_comments()), are_logs
            ):
                if (token := token.lower() if lowercase else token) in found:
                    source.notes.add(
                        "a token has a line already, and this line replaces the earlier one", line
                    )
                if not candidates:
                    source.notes.add("a token has no candidates, and so is unknown", line)
                found[token] = candidates
    return {token: candidates for token, candidates in found.items() if candidates}


def read_class_map(path: str, lowercase: bool) -> dict[bytes, Candidates]:
    """Read a class file as a map: a word's candidates are the classes that expand to it alone."""
    found: dict[bytes, Candidates] = defaultdict(dict)
    for label, probability, (word, *more) in read_expansions(path):
        if not more:
            found[word.lower() if lowercase else word][label] = _log(probability)
    return dict(found)
