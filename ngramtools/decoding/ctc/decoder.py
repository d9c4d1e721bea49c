"""Decode whole recordings or streams, on any number of threads."""

import math
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from ngramtools.core.errors import NgramError, quoted, warn
from ngramtools.core.vocabulary import START
from ngramtools.decoding.ctc.hot_words import HotWords
from ngramtools.decoding.ctc.language import Language, in_case
from ngramtools.decoding.ctc.matrices import as_logits
from ngramtools.kernels.ctc.search import CtcSearch

_LABEL_BEAM_SHARE = 0.45  # a label is tried if it is within this share of the beam of the best
# Hypotheses that the model cannot tell apart may fill one part in so many of the beam.
_GROUPS_IN_A_BEAM = 32
_BEAM_PER_RESULT = 8  # an N-best list needs so many hypotheses for each of its texts

Word = tuple[bytes, int, int, float]  # its first frame, the one after its last, and its confidence


class SearchSettings(NamedTuple):
    alpha: float = 0.5
    beta: float = 0.0
    unknown_bonus: float | None = None  # None stands for the language's usual one
    beam: float = 12.0
    beam_size: int = 30
    closed: bool = False
    nbest: int = 1
    scores_end: bool = True
    history: tuple[bytes, ...] = (START,)  # the words before the text
    hot_words: HotWords | None = None


class Decoded(NamedTuple):
    words: list[Word]
    acoustic_score: float
    score: float

    def text(self) -> bytes:
        return b" ".join([word[0] for word in self.words])


class CtcStream:
    """The search of one recording, whose frames come in chunks."""

    def __init__(self, decoder: "CtcDecoder", settings: SearchSettings, search: CtcSearch) -> None:
        language, bonus = decoder.language, settings.unknown_bonus
        self._search, self._settings, self._width = search, settings, len(language.labels.names)
        bonus = language.usual_unknown_bonus if bonus is None else bonus
        start = decoder.state_after(settings.history)
        search.scorer.prepare(settings, bonus, settings.hot_words, start)
        is_greedy = language.model is None and settings.nbest == 1 and not settings.hot_words
        beam_size = max(
            settings.beam_size, _BEAM_PER_RESULT * settings.nbest * (settings.nbest > 1)
        )
        search.start(
            settings.beam,
            0 if is_greedy else _LABEL_BEAM_SHARE * settings.beam,
            1 if is_greedy else beam_size,
            max(settings.nbest, settings.beam_size // _GROUPS_IN_A_BEAM),
        )
        self.settled: list[Word] = []

    @property
    def frames(self) -> int:
        return self._search.frame

    @property
    def is_in_word(self) -> bool:
        return self._search.is_in_word

    def feed(self, scores: Any) -> list[Word]:
        """Search a chunk, and return the words that have become certain."""
        if self._search.feed(as_logits(scores, self._width)) >= 0:
            cause = f"frame {self.frames} has NaN or infinite scores"
            raise NgramError(cause, remedy="did the recogniser overflow in half precision?")
        words = self._search.take_settled()
        self.settled += words
        return words

    def unsettled(self) -> list[Word]:
        """Return the best guess at the words after the settled ones."""
        return self._search.results(1, False)[0][0]

    def results(self, is_end: bool = True) -> list[Decoded]:
        found = self._search.results(self._settings.nbest, is_end)
        return [Decoded(self.settled + words, *scores) for words, *scores in found]


class CtcDecoder:
    def __init__(self, language: Language) -> None:
        self.language = language
        self.state_after = lru_cache(8)(language.state_after)
        self._hot_words = lru_cache(8)(self._make_hot_words)
        self._idle: list[CtcSearch] = []  # kept for the model's answers that they remember

    def stream(self, settings: SearchSettings) -> CtcStream:
        return CtcStream(self, settings, CtcSearch(self.language))

    def decode(self, scores: Any, settings: SearchSettings) -> list[Decoded]:
        """Return the best texts of one recording, the best first."""
        try:
            search = self._idle.pop()
        except IndexError:
            search = CtcSearch(self.language)
        stream = CtcStream(self, settings, search)
        stream.feed(scores)
        if not stream.frames:
            raise NgramError("the scores have no frames")
        results = stream.results()
        self._idle.append(search)
        return results

    def hot_words(self, weights: Mapping[bytes, float]) -> HotWords | None:
        """Prepare phrases with their weights for `SearchSettings`."""
        return self._hot_words(tuple(weights.items()))

    def _make_hot_words(self, phrases: Sequence[tuple[bytes, float]]) -> HotWords | None:
        letters, weights, unspellable = set(self.language.letters.tolist()), {}, []
        for phrase, weight in phrases:
            if not math.isfinite(weight):
                raise NgramError(f"the weight of {quoted(phrase)} is not a finite number")
            text = b" ".join(phrase.split())
            ways = (in_case(text, case) for case in (self.language.case, str.lower, str.upper))
            if spelt := next(filter(letters.issuperset, ways), None):
                weights[spelt] = weight
            elif text:
                unspellable.append(text)
        if unspellable:
            example = quoted(unspellable[0])
            warn(f"the labels cannot spell {len(unspellable)} hot words, such as {example}")
        return HotWords(weights) if weights else None
