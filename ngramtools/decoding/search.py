"""The search over graphs: split each node by the model's states, so that a link has one score.

A link's language score depends on the words before it, and these differ from path to path. So each
node is copied once for every state of the model in which some path reaches it. The result is exact
until it has `exact_links` links. From there on, a node keeps only its best states.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import filterfalse
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, offsets_of, take
from ngramtools.core.threads import out_of_turn
from ngramtools.decoding.graph import Graph, arrange
from ngramtools.kernels.decoding.splitting import Splitter, search_alone, take_turn
from ngramtools.kernels.tables.search import Scorer


class SearchModel(NamedTuple):
    """What the search needs of a model."""

    start: Ids  # the state before a path
    advance: Callable[[Ids, Ids], tuple[Floats, Ids]]  # as that of a LanguageModel
    last_word: int  # it is asked for after each path
    # Gives a kernel that answers as `advance` does, if the model has one.
    kernel: Callable[[], Scorer] | None = None


class Limits(NamedTuple):
    exact_links: int = 3_000_000
    beam: float = 5.0  # in the model's units, before they are scaled


class SearchTask(NamedTuple):
    """A graph to be split, with a word and a score for each link."""

    graph: Graph
    words: Ids
    asks: Mask  # whether the model scores the link's word
    scores: Floats  # all but the model's
    scale: float  # of the model's scores


class Split(NamedTuple):
    """A split graph. It has the same paths as before, less those of probability zero."""

    graph: Graph
    origins: Ids  # the old link behind each new one, or NO_ROW for one that the search added
    nodes: Ids  # the origin of each node
    logprobs: Floats
    questions: Ids  # NO_ROW for a link that the model did not score
    all_questions: Callable[[], Ids]  # a row for each: the state, and then the word
    is_exact: bool


class _Search:
    """The search of one graph.

    Links that leave one node with one word get a common link in front, which alone asks the model.
    That spares most of the work where a recogniser tried many endings of a word.
    """

    def __init__(
        self, task: SearchTask, scorer: SearchModel, limits: Limits, keeps_all: bool
    ) -> None:
        count, sources, targets = task.graph
        asking = np.flatnonzero(task.asks)
        keys = sources[asking].astype(np.uint64) << np.uint64(32) | task.words[asking]
        pairs, groups, sizes = np.unique(keys, return_inverse=True, return_counts=True)
        is_shared = sizes > 1
        pairs, moved = pairs[is_shared], is_shared[groups]
        sources, asks = sources.copy(), task.asks.copy()
        sources[asking[moved]] = (count + np.cumsum(is_shared))[groups[moved]]
        asks[asking[moved]] = False

        # New node `count` is the end, and the shared links lead to those after it.
        added = len(pairs) + 1
        new_sources = np.append(count - 1, pairs >> np.uint64(32)).astype(np.uint32)
        new_words = np.append(np.uint32(scorer.last_word), pairs.astype(np.uint32))
        self.graph, nodes, links = arrange(
            count + added,
            np.concatenate([sources, new_sources]),
            np.concatenate([targets, np.arange(count, count + added, dtype=np.uint32)]),
            0,
            count,
        )
        self.nodes = np.concatenate([np.arange(count, dtype=np.uint32), new_sources]).take(nodes)
        self.origins = np.where(links < len(sources), links, np.uint32(NO_ROW))
        self.splitter = Splitter(
            offsets_of(np.bincount(self.graph.targets, minlength=len(nodes))),
            self.graph.sources,
            np.concatenate([task.words, new_words]).take(links),
            np.append(asks, np.ones(added, np.bool_)).take(links),
            take(task.scores, self.origins),
            scorer.start,
            task.scale,
            limits.exact_links,
            limits.beam * abs(task.scale),
            keeps_all,
        )

    def result(self) -> Split:
        nothing = 2, np.zeros((4, 0), np.uint32), np.zeros(0)
        count, (sources, targets, links, questions), logprobs = self.splitter.result() or nothing
        nodes = np.zeros(count, np.uint32)
        nodes[targets] = take(self.nodes, take(self.graph.targets, links))
        return Split(
            Graph(count, sources, targets),
            take(self.origins, links),
            nodes,
            logprobs,
            questions,
            self.splitter.all_questions,
            not self.splitter.is_narrowed,
        )


def split(
    tasks: Sequence[SearchTask], scorer: SearchModel, limits: Limits, best_only: bool = False
) -> Iterator[Split]:
    """Yield each task's split graph. With `best_only`, only the best path must survive.

    For a model in Python, the graphs are searched side by side, so that it gets large batches. Once
    they together hold as many links as one may, they go one at a time. No result depends on the
    other graphs.
    """
    searches = [_Search(task, scorer, limits, not best_only) for task in tasks]
    while searches:
        splitters = [each.splitter for each in searches]
        if scorer.kernel and not splitters[0].is_done:
            with out_of_turn():
                search_alone(splitters, scorer.kernel(), limits.exact_links)
        while not splitters[0].is_done:
            running = list(filterfalse(attrgetter("is_done"), splitters))
            is_crowded = sum(map(attrgetter("work"), splitters)) > limits.exact_links
            take_turn(running[:1] if is_crowded else running, scorer.advance)
        yield searches.pop(0).result()
