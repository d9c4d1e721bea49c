"""A recogniser's lattice: a graph with words, times and several kinds of score."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, PAUSE, START, Vocabulary, distinct_strings
from ngramtools.decoding.graph import Graph, arrange
from ngramtools.kernels.decoding import graphs

ACOUSTIC, LANGUAGE, PRONUNCIATION, NGRAM = range(4)
NULL_WORDS = (b"!NULL", START, END, b"!SENT_START", b"!SENT_END", b"!ENTER", b"!EXIT")
_NULL = Vocabulary.of(NULL_WORDS)


class ScoreScales(NamedTuple):
    """A scale for each kind of score, in the order of `Lattice.scores`, and the word penalty."""

    acoustic: float = 1
    language: float = 1
    pronunciation: float = 1
    ngram: float = 1
    per_word: float = 0


class Fillers(NamedTuple):
    """Words that are left out of transcripts. Noise is still scored and penalised as a word."""

    ignored: Vocabulary = Vocabulary.of([PAUSE])
    noise: Vocabulary = Vocabulary.of([])

    def spoken(self, words: Strings) -> Strings:
        """Return the words without fillers and null words."""
        is_spoken = np.all([each.ids(words) == NO_ROW for each in (_NULL, *self)], axis=0)
        return words.take(np.flatnonzero(is_spoken))


def without_nulls(spellings: Strings, words: Ids) -> Ids:
    """Replace the words whose spelling is that of a null word by NO_ROW."""
    own = np.arange(len(spellings), dtype=np.uint32)
    own[_NULL.ids(spellings) != NO_ROW] = NO_ROW
    return take(own, words, NO_ROW)


def number_words(spellings: Strings) -> tuple[Strings, Ids]:
    """Return the distinct spellings, and the number of each given one. A null word gets NO_ROW."""
    distinct, (ids,) = distinct_strings([spellings])
    return distinct, without_nulls(distinct, ids)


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
        """Move the lattice onto another graph, given the old node and link behind each new one.

        A link that comes from NO_ROW has no word and no score.
        """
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
        """Keep only these links, and of them only those that still lie on a path."""
        links, (count, sources, targets) = np.flatnonzero(kept).astype(np.uint32), self.graph
        graph, nodes, order = arrange(count, sources[links], targets[links], 0, count - 1)
        return self.remade(graph, nodes, links[order])

    def respelt(self, spellings: Strings) -> "Lattice":
        """Give the words new spellings. Equal ones become one word, and null words none."""
        distinct, ids = number_words(spellings)
        return replace(self, spellings=distinct, words=take(ids, self.words, NO_ROW))

    @cached_property
    def is_scored(self) -> Mask:
        """For each link, whether the model scores its word and the penalty counts it."""
        return self._is_word_outside(self.fillers.ignored)

    def _is_word_outside(self, fillers: Vocabulary) -> Mask:
        is_outside: Mask = take(fillers.ids(self.spellings), self.words) == NO_ROW
        return is_outside

    def spoken_words(self) -> Ids:
        """Return each link's word, or NO_ROW if it has none or a filler."""
        is_spoken = self.is_scored & self._is_word_outside(self.fillers.noise)
        return np.where(is_spoken, self.words, np.uint32(NO_ROW))

    def totals(self) -> Floats:
        """Return each link's weighted score. Probability zero loses the link at any scale."""
        totals: Floats = self.weights.per_word * self.is_scored.astype(float)
        for scale, scores in zip(self.weights, self.scores, strict=False):
            if scale > 0:
                totals += scale * scores
            else:
                totals += np.multiply(scale, scores, scores.copy(), where=scores > -np.inf)
        return totals

    def log_weights(self, divisor: float) -> Floats:
        """Return the totals as the natural logarithms from which posteriors come."""
        return self.totals() * (math.log(10) / divisor)

    def pruned(self, threshold: float, divisor: float) -> "Lattice":
        """Drop links of low posterior, until none is left to drop.

        The bound is `threshold` times the posterior of the weakest link on the path whose weakest
        link is strongest, so one path always stays.
        """
        lattice = self
        while len(lattice.words):
            posteriors = lattice.graph.posteriors(lattice.log_weights(divisor))
            widest = lattice.graph.from_start(posteriors, graphs.WIDEST, np.inf)[-1]
            if (kept := posteriors >= threshold * widest).all():
                break
            lattice = lattice.keeping(kept)
        return lattice

    def fewest_errors(self, reference: Strings) -> tuple[int, int, int]:
        """Count the substitutions, insertions and deletions of the path nearest the reference."""
        reference = self.fillers.spoken(reference)
        if not self.graph.has_path:
            return 0, 0, len(reference)
        _, (own, wanted) = distinct_strings([self.spellings, reference])
        return graphs.fewest_errors(*self.graph, take(own, self.spoken_words(), NO_ROW), wanted)
