"""Cut a file at line ends, so that several readers can share it."""

import os
import stat
from collections.abc import Iterator, Sequence
from itertools import pairwise

from ngramtools.streams.inputs import TEXT, Source, Span
from ngramtools.streams.unwrapping import is_wrapped

_LEAST_BYTES = 1 << 16


def cut_into_spans(name: str, count: int) -> list[Span]:
    """One span for a compressed or recoded file, and none for a pipe."""
    path = os.path.realpath(name)
    if name == "-" or not os.path.exists(path) or not stat.S_ISREG(os.stat(path).st_mode):
        return []
    size, cuts = os.path.getsize(path), {0}
    with open(path, "rb") as file:
        if is_wrapped(file.read(32)):
            return [Span(name, path)]
        for place in range(0, size, max(size // max(count, 1) + 1, _LEAST_BYTES))[1:]:
            file.seek(max(place, *cuts))
            while (line := file.readline(1 << 20)) and not line.endswith(b"\n"):
                pass
            cuts.add(file.tell())
    return [Span(name, path, *ends) for ends in pairwise([*sorted(cuts - {size} | {0}), size])]


def line_count(span: Span) -> int:
    with Source(span, TEXT) as source:
        return sum(chunk.count(b"\n") for chunk in source.content)


def numbered(spans: Sequence[Span], line_counts: Iterator[int]) -> list[Span]:
    """It draws one count for each span but the last."""
    found = list(spans[:1])
    for span in spans[1:]:
        found.append(span._replace(first_line=found[-1].first_line + next(line_counts)))
    return found
