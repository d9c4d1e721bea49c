"""A recogniser's lattice: a graph with words, times and several kinds of score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, PAUSE, START, Vocabulary, distinct_strings
from ngramtools.decoding.graph import Graph, arrange
from ngramtools.kernels.decoding import graphs

ACOUSTIC, LANGUAGE, PRONUNCIATION, NGRAM = range(4)
NULL_WORDS = (b"!NULL", START, END, b"!SENT_START", b"!SENT_END")
_NULL = Vocabulary.of(NULL_WORDS)


class ScoreScales(NamedTuple):
    """The first four scale the kinds of score, in their order."""

    acoustic: float = 1
    language: float = 1
    pronunciation: float = 1
    ngram: float = 1
    per_word: float = 0


class Fillers(NamedTuple):
    """Neither kind is spoken. Noise is scored and penalised as words are."""

    ignored: Vocabulary = Vocabulary.of([PAUSE])
    noise: Vocabulary = Vocabulary.of([])

    def spoken(self, words: Strings) -> Strings:
        is_spoken = np.all([each.ids(words) == NO_ROW for each in (_NULL, *self)], axis=0)
        return words.take(np.flatnonzero(is_spoken))


def number_words(spellings: Strings) -> tuple[Strings, Ids]:
    """The distinct ones, and which each is; NO_ROW for a null word."""
    distinct, (ids,) = distinct_strings([spellings])
    own = np.arange(len(distinct), dtype=np.uint32)
    own[_NULL.ids(distinct) != NO_ROW] = NO_ROW
    return distinct, take(own, ids)


@dataclass(frozen=True)
class Lattice:
    name: bytes
    graph: Graph
    times: Floats  # of the nodes; NaN where unknown
    spellings: Strings
    words: Ids  # each link's spelling, or NO_ROW
    scores: Sequence[Floats]  # base-10 logarithms, for each kind and link
    weights: ScoreScales = field(default_factory=ScoreScales)
    fillers: Fillers = field(default_factory=Fillers)
    frames: Strings | None = None  # Kaldi's transition ids, for each link

    def remade(self, graph: Graph, nodes: Ids, links: Ids) -> "Lattice":
        """On another graph, given the origins of its nodes and links. NO_ROW is an empty link."""
        frames = self.frames
        if frames is not None:
            spans = np.vstack([frames.spans, [0, 0]])[np.minimum(links, len(frames))]
            frames = Strings(frames.data, spans)
        return replace(
            self,
            graph=graph,
            times=take(self.times, nodes),
            words=take(self.words, links, NO_ROW),
            scores=[take(each, links) for each in self.scores],
            frames=frames,
        )

    def keeping(self, kept: Mask) -> "Lattice":
        links, (count, sources, targets) = np.flatnonzero(kept).astype(np.uint32), self.graph
        graph, nodes, order = arrange(count, sources[links], targets[links], 0, count - 1)
        return self.remade(graph, nodes, links[order])

    def respelt(self, spellings: Strings) -> "Lattice":
        """Equal spellings become one word, and null words none."""
        distinct, ids = number_words(spellings)
        return replace(self, spellings=distinct, words=take(ids, self.words, NO_ROW))

    def is_scored(self) -> Mask:
        """Which links have a word for the model and the penalty."""
        return self._is_word_outside(self.fillers.ignored)

    def _is_word_outside(self, fillers: Vocabulary) -> Mask:
        is_outside: Mask = take(fillers.ids(self.spellings), self.words) == NO_ROW
        return is_outside

    def spoken_words(self) -> Ids:
        is_spoken = self.is_scored() & self._is_word_outside(self.fillers.noise)
        return np.where(is_spoken, self.words, np.uint32(NO_ROW))

    def totals(self) -> Floats:
        """Each link's weighted score. A zero loses the link, whatever its scale."""
        totals: Floats = self.weights.per_word * self.is_scored().astype(float)
        for scale, scores in zip(self.weights, self.scores, strict=False):
            if scale > 0:
                totals += scale * scores
            else:
                totals += np.multiply(scale, scores, scores.copy(), where=scores > -np.inf)
        return totals

    def log_weights(self, divisor: float) -> Floats:
        """The natural logarithms from which posteriors come."""
        return self.totals() * (math.log(10) / divisor)

    def pruned(self, threshold: float, divisor: float) -> "Lattice":
        """Drop the links whose posterior is below this share of the best path's weakest one,
        until none is left to drop."""
        lattice = self
        while len(lattice.words):
            posteriors = lattice.graph.posteriors(lattice.log_weights(divisor))
            widest = lattice.graph.from_start(posteriors, graphs.WIDEST, np.inf)[-1]
            if (kept := posteriors >= threshold * widest).all():
                break
            lattice = lattice.keeping(kept)
        return lattice

    def fewest_errors(self, reference: Strings) -> tuple[int, int, int]:
        """Substitutions, insertions and deletions of the path closest to the spoken words."""
        reference = self.fillers.spoken(reference)
        if not self.graph.has_path:
            return 0, 0, len(reference)
        _, (own, wanted) = distinct_strings([self.spellings, reference])
        return graphs.fewest_errors(*self.graph, take(own, self.spoken_words(), NO_ROW), wanted)
