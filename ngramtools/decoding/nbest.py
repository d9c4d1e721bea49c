"""The best distinct word sequences of a graph, each by its best path."""

from collections.abc import Iterator
from functools import cache
from heapq import heappop, heappush
from itertools import count
from typing import Any

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids
from ngramtools.core.level import bucket
from ngramtools.decoding.graph import Graph
from ngramtools.kernels.decoding.graphs import LARGEST

_Choice = tuple[float, int, int, int]  # the loss against the best way on; link, target and word


def best_paths(graph: Graph, scores: Floats, words: Ids) -> Iterator[list[int]]:
    """Yield the links of each path, with the best path first.

    From any node, the best way to the end is known. Every other link out of it is a detour, which
    loses a known amount. Each round takes the cheapest detour that has not been tried, follows the
    best links from there, and queues the detours that it passes. A round gives up at a node that
    the same words have reached before, since it could only repeat a sequence with a worse score.
    """
    rest = graph.to_end(scores, LARGEST)
    if rest[0] == -np.inf:
        return
    if graph.node_count == 1:
        yield []
        return
    firsts, by_source = bucket(graph.sources, graph.node_count)

    @cache
    def choices(node: int) -> list[_Choice]:
        """List the links out of a node, by rising loss."""
        links = by_source[firsts[node] : firsts[node + 1]]
        targets = graph.targets[links]
        columns = rest[node] - (rest[targets] + scores[links]), links, targets, words[links]
        listed = zip(*(each.tolist() for each in columns), strict=True)
        return sorted(each for each in listed if each[0] < np.inf)

    prefixes: dict[tuple[int, int], int] = {}  # numbered from 1, by the shorter one and a word
    reached, ties = set(), count()
    # A detour has its total loss and a tie-breaker. Then come the loss before it, its node, its
    # rank among that node's choices, the words so far, and the links so far as a linked list.
    detours: list[tuple[Any, ...]] = [(0.0, next(ties), 0.0, 0, 0, 0, None)]
    while detours:
        _, _, loss, node, rank, prefix, trail = heappop(detours)
        while node < graph.node_count - 1:
            ways = choices(node)
            if rank + 1 < len(ways):
                detour = loss, node, rank + 1, prefix, trail
                heappush(detours, (loss + ways[rank + 1][0], next(ties), *detour))
            further_loss, link, node, word = ways[rank]
            loss, rank, trail = loss + further_loss, 0, (link, trail)
            if word != NO_ROW:
                prefix = prefixes.setdefault((prefix, word), len(prefixes) + 1)
            if (prefix, node) in reached:
                break
            reached.add((prefix, node))
        else:
            path = []
            while trail:
                link, trail = trail
                path.append(link)
            yield path[::-1]
