"""Choose the language scale and the word penalty that make the fewest word errors."""

from dataclasses import replace
from functools import cache

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, take
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import distinct_strings
from ngramtools.decoding.graph import Graph
from ngramtools.decoding.lattice import LANGUAGE, Lattice
from ngramtools.evaluation.word_errors import distance
from ngramtools.kernels.decoding.graphs import best_path

# Both grids are in units of the acoustic scale. Larger scales have larger steps of the penalty.
SCALES = np.array([0.25, 0.5, *range(1, 21), 22, 24, 27, 30, 35, 40, 50])
PENALTIES = np.outer(2 ** np.ceil(np.log2(SCALES / 12)), np.arange(-16, 17))


def _paths(graph: Graph, scores: Floats, is_word: Floats, penalties: Floats) -> list[Ids]:
    """Return the best path at each of the rising penalties.

    A path that wins at two penalties wins at all between them, so most need no search.
    """

    def at(place: int) -> Ids:
        path = best_path(*graph, scores, is_word, penalties[place])
        return np.zeros(0, np.uint32) if path is None else path

    def between(low: int, high: int, first: Ids, last: Ids) -> list[Ids]:
        if high == low + 1 or first.tobytes() == last.tobytes():
            return [first] * (high - low - 1)
        path = at(middle := (low + high) // 2)
        return [*between(low, middle, first, path), path, *between(middle, high, path, last)]

    first, last = at(0), at(-1)
    return [first, *between(0, len(penalties) - 1, first, last), last]


def error_grid(lattice: Lattice, reference: Strings) -> Indices:
    """Count the errors of the best path at each of SCALES and each of its PENALTIES."""
    _, (own, wanted) = distinct_strings([lattice.spellings, lattice.fillers.spoken(reference)])
    words, is_scored = take(own, lattice.spoken_words(), NO_ROW), lattice.is_scored.astype(float)
    unit, said = lattice.weights.acoustic, wanted.tolist()

    @cache
    def errors(path: bytes) -> int:
        heard = words[np.frombuffer(path, np.uint32)]
        return distance(said, heard[heard != NO_ROW].tolist())

    rest = replace(lattice, weights=lattice.weights._replace(language=0, per_word=0)).totals()
    grid = np.empty(PENALTIES.shape, np.int64)
    for scale, penalties, row in zip(SCALES, PENALTIES * unit, grid, strict=True):
        scores = rest + scale * unit * lattice.scores[LANGUAGE] if unit > 0 else rest
        paths = _paths(lattice.graph, scores, is_scored, penalties)
        row[:] = [errors(path.tobytes()) for path in paths]
    return grid


def best_place(grid: Indices) -> tuple[int, int]:
    """Return the row and column with the fewest errors.

    A tie goes to the place with the best neighbours, and then to the one nearest the middle.
    """
    padded = np.pad(grid, 1, mode="edge")
    around = np.lib.stride_tricks.sliding_window_view(padded, (3, 3)).sum(axis=(2, 3))
    rows, columns = np.indices(grid.shape)
    offset = abs(rows - len(grid) // 2) + abs(columns - grid.shape[1] // 2)
    best = np.lexsort((offset.ravel(), around.ravel(), grid.ravel()))[0]
    return int(rows.flat[best]), int(columns.flat[best])
