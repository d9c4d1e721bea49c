"""Turn a lattice into a confusion network: a row of slots that every path passes in order.

Each slot has the posterior of every word in it. The middles of the best path's words are the
anchors, and each anchor has a slot. A link joins the slot of an anchor that it spans. Links that
lie between two anchors get further slots there.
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
    """Return each node's time, or without times the expected number of words before it.

    Positions are then raised where needed, so that no link goes backwards.
    """
    graph, positions = lattice.graph, lattice.times.copy()
    if np.isnan(positions).any() or not positions[0] < positions[-1]:
        # The expected number is the slope of the log total against a bonus for each word.
        nudge = 1e-4
        plain, nudged = (graph.from_start(log_weights + x * is_word, TOTAL) for x in (0, nudge))
        positions = np.subtract(nudged, plain, np.zeros(len(plain)), where=plain > -np.inf) / nudge
    return graph.carry(np.zeros(len(is_word)), positions)


def _slots(lattice: Lattice, log_weights: Floats, words: Ids, path: Ids) -> Indices:
    """Return a slot number for each link with a word. The numbers rise along every path."""
    graph, is_word = lattice.graph, words != NO_ROW
    positions = _positions(lattice, log_weights, is_word)
    middles = (positions[graph.sources] + positions[graph.targets]) / 2
    anchors = path[is_word[path]]
    # A link spans the anchors from `first` up to `stop`. If it spans none, `earlier` counts the
    # words that can come between the last anchor and it.
    passed = np.searchsorted(middles[anchors], positions)
    first, stop = passed[graph.sources], passed[graph.targets]
    between = np.where(first == stop, is_word, -np.inf)
    earlier = graph.carry(between, np.zeros(graph.node_count))[graph.sources].astype(np.int64)

    # Of the anchors that it spans, a link takes one with its own word, or else the nearest.
    count = len(anchors) + 1
    keys = np.sort(words[anchors].astype(np.int64) * count + np.arange(len(anchors)))
    lowest = words.astype(np.int64) * count
    same = np.append(keys, 1 << 62)[np.searchsorted(keys, lowest + first)] - lowest
    nearest = np.searchsorted((middles[anchors[1:]] + middles[anchors[:-1]]) / 2, middles)
    anchor = np.where(same < stop, same, np.clip(nearest, first, stop - 1))
    # Every anchor has `room` numbers. The last is its own, the others are the gap before it.
    room = earlier.max(initial=0) + 2
    slots: Indices = np.where(first == stop, first * room + earlier, (anchor + 1) * room - 1)
    return slots


def consensus(lattice: Lattice, divisor: float) -> list[list[MeshEntry]] | None:
    """Return each slot's entries by falling posterior, or None if the lattice has no path."""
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
