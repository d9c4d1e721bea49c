"""Exchange clustering (Kneser and Ney 1993): move each item to its best class, pass after pass."""

import threading
from typing import NamedTuple

import numpy as np

from ngramtools.clustering.events import Events, SparseRows, check_table_fits, class_table
from ngramtools.core.arrays import Ids, offsets_of, take
from ngramtools.core.level import parent_chunks
from ngramtools.core.progress import progress
from ngramtools.core.threads import thread_count
from ngramtools.kernels.classes.cells import sum_dense
from ngramtools.kernels.training.exchange import Exchange

_SMALL_WEIGHT = 8


class Clustering(NamedTuple):
    classes: Ids  # of each item
    objective: float  # as the moves added up, in the terms of `kernels.training.exchange`


def starting_classes(item_count: int, class_count: int, seed: int | None = None) -> Ids:
    """Item i is in class i mod k. With a seed, the items after the first k are drawn at random."""
    class_count = max(1, min(class_count, item_count))
    classes = (np.arange(item_count) % class_count).astype(np.uint32)
    if seed is not None and item_count > class_count:
        draw = np.random.default_rng(seed)
        classes[class_count:] = draw.integers(class_count, size=item_count - class_count)
    return classes


def two_sided_search(events: Events, start: Ids) -> tuple[Exchange, Ids]:
    """The search, and the items' classes, which it keeps up to date."""
    sizes = np.bincount(start, minlength=1).astype(np.uint32)
    size, nodes = len(sizes) + events.fixed_count, events.node_classes(start, len(sizes))
    check_table_fits(size, 56, "ask for fewer classes")
    left, right = take(nodes, events.left), take(nodes, events.right)
    cells = class_table(left, right, events.weights, (size, size))
    return Exchange(events.sides, nodes, sizes, cells, None, thread_count()), nodes[: len(start)]


def one_sided_search(following: SparseRows, word_classes: Ids, start: Ids) -> tuple[Exchange, Ids]:
    classes, sizes = start.copy(), np.bincount(start, minlength=1).astype(np.uint32)
    shape = len(sizes), int(word_classes.max()) + 1
    check_table_fits(max(shape), 32, "ask for fewer classes")
    sum_dense(classes, *following, word_classes, cells := np.zeros(shape))
    return Exchange([following], classes, sizes, cells, word_classes, thread_count()), classes


def _run_passes(
    search: Exchange, classes: Ids, event_starts: Ids, passes: int, roughly: bool
) -> Clustering:
    """Stop early after a pass without moves. A rough search is faster, but its objective is off."""
    search.linear_below = _SMALL_WEIGHT * roughly
    helpers = [
        threading.Thread(target=search.assist, args=(part,), daemon=True)
        for part in range(1, search.parts)
    ]
    # An item costs time by its neighbours' classes, so that is what the progress bar counts.
    degrees = np.diff(event_starts[: len(classes) + 1])
    work = offsets_of(np.minimum(degrees, classes.max(initial=0)) + 2)
    ranges = parent_chunks((work >> 4).astype(np.uint32), 1 << 11)
    try:
        for helper in helpers:
            helper.start()
        with progress("exchanging", passes * int(work[-1]), " steps") as advance:
            for _ in range(passes):
                moves = 0
                for items in ranges:
                    moves += search.visit(items.start, items.stop)
                    advance(int(work[items.stop] - work[items.start]))
                if not moves:
                    break
    finally:
        search.dismiss()
    return Clustering(classes, search.objective)


def exchange(events: Events, start: Ids, passes: int = 10, roughly: bool = False) -> Clustering:
    """Maximise the mutual information between the classes on the two sides of the events."""
    return _run_passes(*two_sided_search(events, start), events.sides[0].starts, passes, roughly)


def exchange_histories(
    following: SparseRows,
    word_classes: Ids,
    class_count: int,
    seed: int,
    passes: int = 3,
    roughly: bool = False,
) -> Clustering:
    """Cluster histories by the given classes of the words that follow them."""
    balanced = starting_classes(len(following.starts) - 1, class_count)
    start = np.random.default_rng(seed).permutation(balanced)
    return _run_passes(
        *one_sided_search(following, word_classes, start), following.starts, passes, roughly
    )
