"""Text as one array of word ids."""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Indices, Numbers, offsets_of, reversing
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.kernels.decoding.sentences import add_markers

BOUNDARY = NO_ROW


class Corpus(NamedTuple):
    """Sentences with their markers. A BOUNDARY opens each, and no history reaches past it."""

    vocabulary: Vocabulary
    tokens: Ids
    weights: Numbers | None = None  # one for each sentence

    def offsets(self) -> Indices:
        """Where each sentence's BOUNDARY is, and where the last sentence ends."""
        return np.append(np.flatnonzero(self.tokens == BOUNDARY), len(self.tokens))

    @property
    def sentence_count(self) -> int:
        return int(np.count_nonzero(self.tokens == BOUNDARY))

    def thinned(self, most_tokens: int) -> "Corpus":
        """Evenly spaced sentences, if all of them have more tokens."""
        step = min(-(-len(self.tokens) // most_tokens), self.sentence_count)
        return self.every(step)[0] if step > 1 else self

    def every(self, step: int) -> tuple["Corpus", "Corpus"]:
        """Every `step`th sentence, and the others."""
        sizes = np.diff(self.offsets())
        chosen = np.repeat(np.arange(len(sizes)) % step == step - 1, sizes)
        return self._replace(tokens=self.tokens[chosen]), self._replace(tokens=self.tokens[~chosen])


class Markers(NamedTuple):
    """Which sentence markers are added where a line lacks them."""

    start: bool = True
    end: bool = True


class MarkedText(NamedTuple):
    tokens: Ids
    offsets: Indices  # as in Corpus.offsets
    first_words: Indices  # where in `tokens` each sentence's own words begin


def mark_sentences(
    words: Ids, sizes: Indices, vocabulary: Vocabulary, markers: Markers
) -> MarkedText:
    """Turn the words of consecutive sentences, `sizes[i]` each, into the tokens of a corpus."""
    start, end = vocabulary.id(START), vocabulary.id(END)
    words, sizes = np.ascontiguousarray(words), np.ascontiguousarray(sizes, np.int64)
    return MarkedText(*add_markers(words, sizes, start, end, *markers))


def reversing_words(words: Ids, sizes: Indices, vocabulary: Vocabulary) -> Indices:
    """The order that turns each sentence round. Its own markers stay where they are."""
    offsets, filled = offsets_of(sizes), sizes > 0
    front, back = np.zeros((2, len(sizes)), np.int64)
    front[filled] = words[offsets[:-1][filled]] == vocabulary.id(START)
    back[filled] = words[offsets[1:][filled] - 1] == vocabulary.id(END)
    return reversing(sizes, front, back)
