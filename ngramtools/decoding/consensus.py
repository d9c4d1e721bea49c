"""A row of slots that every path passes in order, with each word's posterior in each slot.

The middles of the best path's words are the anchors. A link joins the slot of an anchor that it
spans, and links between two anchors get further slots there.
"""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, Mask
from ngramtools.decoding.lattice import Lattice
from ngramtools.kernels.decoding.graphs import TOTAL


class MeshEntry(NamedTuple):
    posterior: float
    word: int  # NO_ROW for the paths that have no word here
    link: int  # the likeliest of those that it stands for


def _positions(lattice: Lattice, log_weights: Floats, is_word: Mask) -> Floats:
    """Each node's time, or else the expected number of words before it. No link goes back."""
    graph, positions = lattice.graph, lattice.times.copy()
    if np.isnan(positions).any() or not positions[0] < positions[-1]:
        nudge = 1e-4  # that number is the slope of the log total against a bonus for each word
        plain, nudged = (graph.from_start(log_weights + x * is_word, TOTAL) for x in (0, nudge))
        positions = np.subtract(nudged, plain, np.zeros(len(plain)), where=plain > -np.inf) / nudge
    return graph.carry(np.zeros(len(is_word)), positions)


def _slots(lattice: Lattice, log_weights: Floats, words: Ids, path: Ids) -> Indices:
    """For each link with a word, a number that rises along every path."""
    graph, is_word = lattice.graph, words != NO_ROW
    positions = _positions(lattice, log_weights, is_word)
    middles = (positions[graph.sources] + positions[graph.targets]) / 2
    anchors = path[is_word[path]]
    passed = np.searchsorted(middles[anchors], positions)
    first, stop = passed[graph.sources], passed[graph.targets]
    between = np.where(first == stop, is_word, -np.inf)
    earlier = graph.carry(between, np.zeros(graph.node_count))[graph.sources].astype(np.int64)

    # An anchor of the same word, or else the nearest one.
    count = len(anchors) + 1
    keys = np.sort(words[anchors].astype(np.int64) * count + np.arange(len(anchors)))
    lowest = words.astype(np.int64) * count
    same = np.append(keys, 1 << 62)[np.searchsorted(keys, lowest + first)] - lowest
    nearest = np.searchsorted((middles[anchors[1:]] + middles[anchors[:-1]]) / 2, middles)
    anchor = np.where(same < stop, same, np.clip(nearest, first, stop - 1))
    room = earlier.max(initial=0) + 2
    slots: Indices = np.where(first == stop, first * room + earlier, (anchor + 1) * room - 1)
    return slots


def consensus(lattice: Lattice, divisor: float) -> list[list[MeshEntry]] | None:
    """Each slot's entries, by falling posterior; None if there is no path."""
    log_weights, words = lattice.log_weights(divisor), lattice.spoken_words()
    if (path := lattice.graph.best_path(log_weights)) is None:
        return None
    posteriors = lattice.graph.posteriors(log_weights)
    slots = _slots(lattice, log_weights, words, path)
    links = np.flatnonzero((words != NO_ROW) & (posteriors > 0))
    links = links[np.argsort(-posteriors[links], kind="stable")]
    keys = slots[links] * len(lattice.spellings) + words[links]
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    found: dict[int, list[MeshEntry]] = {}
    totals = np.bincount(groups, posteriors[links]).tolist()
    for link, total in zip(links[firsts].tolist(), totals, strict=True):
        found.setdefault(int(slots[link]), []).append(
            MeshEntry(min(total, 1), int(words[link]), link)
        )
    for entries in found.values():
        if (rest := 1 - sum(entry.posterior for entry in entries)) > 1e-9:
            entries.append(MeshEntry(rest, NO_ROW, NO_ROW))
        entries.sort(key=lambda entry: -entry.posterior)
    return list(found.values())
