"""Sequences of slots, each with some choices, as graphs for the one search.

Many sequences go into one graph, end to end, so that the set-up is paid seldom.
"""

import math
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, offsets_of, ranges, take
from ngramtools.decoding.graph import Graph
from ngramtools.decoding.nbest import best_paths
from ngramtools.decoding.search import Limits, SearchModel, SearchTask, Split, split
from ngramtools.kernels.decoding.graphs import LARGEST, TOTAL
from ngramtools.models.interface import LanguageModel

# What a choice is to the model. The first word of a sequence is context alone.
WORD, EVENT, NOTHING, _FIRST, _RESET = range(5)
_EXACT = Limits(exact_links=1 << 60)
_SLOTS_IN_A_GRAPH = 1000
_DEAD_END = -1e9  # the score of the link that passes by a sequence, in case it has no path


class Slots(NamedTuple):
    """Slot i has the choices from `firsts[i]` on, and sequence k the slots from `bounds[k]` on."""

    bounds: Indices
    firsts: Indices
    sizes: Indices

    def sequences(self, first: int, stop: int) -> "Slots":
        own = slice(self.bounds[first], self.bounds[stop])
        return Slots(self.bounds[first : stop + 1] - own.start, self.firsts[own], self.sizes[own])


class Choices(NamedTuple):
    words: Ids  # NO_ROW for one that the model lacks
    kinds: Ids
    scores: Floats  # all but the model's


class Decoded(NamedTuple):
    """Of some sequences. A sequence without a path has the total -inf."""

    totals: Floats
    chosen: Indices  # for each slot, the best choice
    posteriors: Floats | None  # for each choice of each slot


class _Built(NamedTuple):
    """The links of the choices come first, then one for each sequence's end, then the bypasses."""

    task: SearchTask
    choices: Indices
    owners: Indices  # each link's sequence


class SequenceDecoder:
    """`zero` is the score of a word of probability zero. Such an event cannot occur."""

    def __init__(self, model: LanguageModel | None, scale: float, zero: float) -> None:
        self._model, self._scale = model, scale
        self._size = len(model.vocabulary) if model else 0
        self._floors = np.array([zero, -np.inf, 0, 0, 0])
        words = np.append(np.arange(self._size), NO_ROW).astype(np.uint32)
        self._words = np.append(np.tile(words, _RESET), words[-1:])  # by code
        start = np.full(model.order if model else 1, NO_ROW, np.uint32)
        self._scorer = SearchModel(start, self._advance, _RESET * (self._size + 1))

    def _advance(self, states: Ids, codes: Ids) -> tuple[Floats, Ids]:
        """A code is a kind and a word. The id after the last word ends all context."""
        if self._model is None:
            return np.zeros(len(codes)), states
        logprobs, after = self._model.advance(states, self._words.take(codes))
        odd = np.flatnonzero((codes >= NOTHING * (self._size + 1)) | (logprobs == -np.inf))
        logprobs[odd] = self._floors[codes[odd] // (self._size + 1)]
        return logprobs, after

    def _build(self, slots: Slots, choices: Choices) -> _Built:
        count, sequences = len(slots.sizes), np.arange(len(slots.bounds) - 1)
        owners = sequences.repeat(np.diff(slots.bounds))
        chosen, nodes = (
            ranges(slots.firsts, slots.sizes),
            (np.arange(count) + owners).repeat(slots.sizes),
        )
        starts, owners = slots.bounds + np.arange(len(slots.bounds)), owners.repeat(slots.sizes)
        kinds = np.where(nodes == starts[owners], _FIRST, choices.kinds[chosen])
        codes = kinds * (self._size + 1) + np.minimum(choices.words[chosen], self._size)
        graph = Graph(
            count + len(slots.bounds),
            np.concatenate([nodes, starts[1:] - 1, starts[:-1]]).astype(np.uint32),
            np.concatenate([nodes + 1, starts[1:], starts[1:]]).astype(np.uint32),
        )
        task = SearchTask(
            graph,
            np.append(codes, np.full(2 * len(sequences), self._scorer.last_word)).astype(np.uint32),
            np.concatenate([kinds != NOTHING, sequences >= 0, sequences < 0]),
            np.concatenate(
                [choices.scores[chosen], 0 * sequences, np.full(len(sequences), _DEAD_END)]
            ),
            self._scale,
        )
        return _Built(task, chosen, np.concatenate([owners, sequences, sequences]))

    def _search(
        self, built: list[_Built], best_only: bool
    ) -> Iterator[tuple[_Built, Split, Floats]]:
        found = split([each.task for each in built], self._scorer, _EXACT, best_only)
        for own, each in zip(built, found, strict=True):
            yield own, each, take(own.task.scores, each.origins) + self._scale * each.logprobs

    def _best(self, slots: Slots, built: _Built, found: Split, scores: Floats) -> Decoded:
        path = found.graph.best_path(scores)
        assert path is not None
        origins = found.origins[path]
        # A link without an origin asks for the word of the next one.
        known = np.flatnonzero(origins != NO_ROW)
        sums = np.add.reduceat(scores[path], np.append(0, known[:-1] + 1))
        totals = np.bincount(built.owners[origins[known]], sums, len(slots.bounds) - 1).astype(
            float
        )
        links, chosen = origins[origins < len(built.choices)], slots.firsts.copy()
        chosen[np.searchsorted(offsets_of(slots.sizes), links, "right") - 1] = built.choices[links]
        return Decoded(totals, chosen, None)

    def _weighed(
        self, slots: Slots, built: _Built, found: Split, scores: Floats, rule: int
    ) -> Decoded:
        graph, scores = found.graph, scores * math.log(10)
        before, after = graph.from_start(scores, rule), graph.to_end(scores, rule)
        through = before[graph.sources] + scores + after[graph.targets] - after[0]
        is_choice, weights = found.origins < len(built.choices), np.zeros(len(built.choices))
        (np.add if rule == TOTAL else np.maximum).at(
            weights, found.origins[is_choice], np.exp(through[is_choice])
        )
        offsets = offsets_of(slots.sizes)[:-1]
        weights /= np.maximum(np.add.reduceat(weights, offsets), 1e-300).repeat(slots.sizes)
        is_best = weights == np.maximum.reduceat(weights, offsets).repeat(slots.sizes)
        best = np.minimum.reduceat(
            np.where(is_best, np.arange(len(weights)), len(weights)), offsets
        )
        count = len(slots.bounds) - 1
        bypasses = np.flatnonzero(
            (found.origins >= len(built.choices) + count) & (found.origins != NO_ROW)
        )
        ends = np.sort(graph.targets[bypasses])
        return Decoded(
            np.diff(before[ends], prepend=0) / math.log(10), built.choices[best], weights
        )

    def decode(self, slots: Slots, choices: Choices, sums_paths: bool, weighs: bool) -> Decoded:
        """By the best path, or by the sum over all. That, or `weighs`, gives posteriors too."""
        marks = np.arange(0, slots.bounds[-1], _SLOTS_IN_A_GRAPH)
        cuts = sorted({*np.searchsorted(slots.bounds, marks).tolist(), len(slots.bounds) - 1})
        parts, weighs = [slots.sequences(*each) for each in pairwise(cuts)], weighs or sums_paths
        found = self._search([self._build(part, choices) for part in parts], not weighs)
        rule = TOTAL if sums_paths else LARGEST
        totals, chosen, posteriors = zip(
            *(
                self._weighed(part, *each, rule) if weighs else self._best(part, *each)
                for part, each in zip(parts, found, strict=True)
            ),
            strict=True,
        )
        joined = np.concatenate(totals)
        joined[joined < _DEAD_END / 2] = -np.inf
        return Decoded(
            joined, np.concatenate(chosen), np.concatenate(posteriors) if weighs else None
        )

    def nbest(
        self, slots: Slots, choices: Choices, most: int
    ) -> Iterator[list[tuple[float, Indices]]]:
        """For each sequence, the score and the choices of its best paths."""
        parts = (slots.sequences(k, k + 1) for k in range(len(slots.bounds) - 1))
        for built, found, scores in self._search(
            [self._build(each, choices) for each in parts], False
        ):
            origins = np.where(found.origins < len(built.choices), found.origins, np.uint32(NO_ROW))
            paths = [
                (float(scores[path].sum()), origins[path])
                for path in islice(best_paths(found.graph, scores, origins), most)
            ]
            yield [
                (score, built.choices[links[links != NO_ROW]])
                for score, links in paths
                if score > _DEAD_END / 2
            ]
