"""A row for each word of a text, with what studies of reading want to know about it."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from ngramtools.core.arrays import Mask, exp10
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.errors import warn
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START
from ngramtools.core.word_rules import WordRules
from ngramtools.models.interface import LanguageModel, Needs, Queries

COLUMNS = ("sentence", "position", "word", "start", "end", "oov", "logprob", "bits", "entropy")
_BITS_PER_DIGIT = math.log2(10)
_REMEMBERED_STATES = 1 << 16
_FARTHEST_GAP = 40  # characters between two tokens, as where punctuation was dropped


def _offsets(text: str, words: Sequence[str], at: int) -> Iterator[tuple[int | None, int | None]]:
    """Find each word in the raw text, from `at` on. One that was respelt has no place there."""
    for word in words:
        start = text.find(_folded(word), at, at + _FARTHEST_GAP + len(word))
        if start < 0:
            yield None, None
        else:
            yield start, (at := start + len(word))


def _folded(text: str) -> str:
    """Lower the case and plain the apostrophes, without changing the length."""
    lower = text.lower()
    return (lower if len(lower) == len(text) else text).replace("\u2019", "'")


class SurprisalTable:
    def __init__(self, model: LanguageModel, rules: WordRules, with_entropy: bool) -> None:
        if with_entropy:
            model.require(Needs.NO_MEMORY | Needs.STATES, "the entropy")
        self._model, self._rules, self._with_entropy = model, rules, with_entropy
        self._events: Mask = rules.events(model.vocabulary)
        self._entropy = lru_cache(_REMEMBERED_STATES)(self._entropy_after)
        self._cheapest_unknown, self._dearest_known = math.inf, 0.0

    def _entropy_after(self, state: tuple[int, ...]) -> float:
        logprobs = self._model.distribution(np.array(state, np.uint32))[self._events]
        logprobs = logprobs[logprobs > -np.inf]
        return float(-(exp10(logprobs) * logprobs).sum() * _BITS_PER_DIGIT)

    def rows(self, text: str, sentences: Sequence[bytes]) -> Iterator[dict[str, Any]]:
        """Yield the rows of one document's sentences, which are numbered from 1, as are words.

        `entropy` is that of the model's distribution just before the word, in bits.
        """
        vocabulary, folded, at = self._model.vocabulary, _folded(text), 0
        for number, sentence in enumerate(sentences, 1):
            spellings = [*sentence.split(), END]
            ids = self._rules.ids(Strings.of(spellings), vocabulary)
            tokens = np.array([BOUNDARY, vocabulary.id(START), *ids], np.uint32)
            queries = Queries.at(tokens, np.arange(2, len(tokens)))
            states = self._model.states(queries).tolist() if self._with_entropy else []
            logprobs = self._model.score(queries).logprobs.tolist()
            words = [each.decode(errors="surrogateescape") for each in spellings]
            places = [*_offsets(folded, words[:-1], at), (None, None)]
            at = max([at, *(end for _, end in places if end)])
            for place, (word, logprob, (start, end)) in enumerate(
                zip(words, logprobs, places, strict=True)
            ):
                is_unknown, bits = (
                    bool(ids[place] == vocabulary.id(self._rules.unknown)),
                    -logprob * _BITS_PER_DIGIT,
                )
                if is_unknown:
                    self._cheapest_unknown = min(self._cheapest_unknown, bits)
                elif bits < math.inf:
                    self._dearest_known = max(self._dearest_known, bits)
                state = tuple(each for each in states[place] if each != BOUNDARY) if states else ()
                entropy = self._entropy(state) if states else None
                values = (
                    number,
                    place + 1,
                    word,
                    start,
                    end,
                    int(is_unknown),
                    logprob,
                    bits,
                    entropy,
                )
                yield dict(zip(COLUMNS, values, strict=True))

    def warn_of_cheap_unknown_words(self) -> None:
        if self._cheapest_unknown < self._dearest_known:
            cause = (
                f"an unknown word costs only {self._cheapest_unknown:.1f} bits and a known one "
                f"{self._dearest_known:.1f}, since <unk> stands for many words"
            )
            warn(cause, remedy="leave out the rows with oov 1")
