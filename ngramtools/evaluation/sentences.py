"""Score sentences that are in memory, as KenLM does: every word is a token, and none gets zero."""

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial
from itertools import islice

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Logs, Mask
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.strings import Strings
from ngramtools.core.threads import on_one_thread, parallel_map
from ngramtools.core.vocabulary import END, START
from ngramtools.evaluation.strangers import Strangers
from ngramtools.kernels.decoding.sentences import SentenceReader, advance
from ngramtools.kernels.tables.rows import add_into, sum_by
from ngramtools.kernels.tables.search import Scorer
from ngramtools.models.backoff import LOG_ZERO, WordModel
from ngramtools.models.interface import LanguageModel, Queries, Scores

_BATCH = 1500  # sentences
State = tuple[int, ...]


class SentenceScorer:
    def __init__(self, words: WordModel, whole: LanguageModel | None, unknown: bytes) -> None:
        """`whole` is the class model around the words, if there is one."""
        vocabulary = words.vocabulary
        self.start, end, self.unknown = map(vocabulary.id, (START, END, unknown))
        self.is_known = words.listed_words() | vocabulary.mask([START, END])
        self._reader = SentenceReader(
            vocabulary.index, self.is_known.view(np.uint8), self.start, end, self.unknown
        )
        self.known_words = np.flatnonzero(self.is_known & ~vocabulary.mask([unknown]))
        self._lists_unknown = bool(self.is_known[self.unknown])
        self.word = self._reader.word
        self.model, self._exact = whole or words.floored(), whole or words
        self.search: Scorer | None = getattr(self.model, "search", None)
        # From a state and a word to its score, the next state and the length of the n-gram.
        self.advance: Callable[[State, int], tuple[float, State, int]] = (
            partial(advance, self.search, LOG_ZERO) if self.search else self._advance_in_numpy
        )

    @cached_property
    def _raw_reader(self) -> SentenceReader:
        vocabulary = self.model.vocabulary
        is_word = (self.is_known & ~vocabulary.mask([START, END])).view(np.uint8)
        return SentenceReader(
            vocabulary.index, is_word, self.start, vocabulary.id(END), self.unknown
        )

    def _read(self, sentences: Iterable[bytes], bos: bool, eos: bool) -> tuple[Queries, Ids]:
        return self.read(Strings.of(sentences), bos, eos)

    def read(
        self, texts: Strings, bos: bool, eos: bool, has_markers: bool = True
    ) -> tuple[Queries, Ids]:
        """With the sentence of each query. Unless the texts can have markers, those are unknown."""
        reader = self._reader if has_markers else self._raw_reader
        tokens, positions, owners = reader.read(texts.data, texts.spans, bos, eos)
        return Queries.at(tokens, positions), owners

    def scores(self, queries: Queries) -> Scores:
        with on_one_thread():
            scores = self.model.score(queries)
        scores.logprobs[scores.logprobs == -np.inf] = LOG_ZERO
        return scores

    def word_count(self, sentence: bytes) -> int:
        return self._reader.count_words(sentence)

    def score(self, sentence: bytes, bos: bool, eos: bool, single: bool = False) -> float:
        """With `single`, a compiled model adds up in single precision, as KenLM does."""
        if self.search:
            return self._reader.score(self.search, sentence, bos, eos, LOG_ZERO, single)
        return float(self.score_all([sentence], bos, eos)[0])

    def check_strangers(self, sentences: Sequence[bytes]) -> None:
        """Here a model without the unknown word gives it a very low score, which is no mistake."""
        if self._lists_unknown:
            queries, owners = self._read(sentences, False, False)
            strangers = Strangers(self.model, self.unknown)
            strangers.add(np.bincount(owners), np.bincount(owners, queries.words == self.unknown))
            strangers.check(None, "set a limit to their share too, which full_scores shows")

    def score_all(
        self,
        sentences: Iterable[bytes],
        bos: bool,
        eos: bool,
        watch: Callable[[], None] = lambda: None,
    ) -> Floats:
        def totals(batch: list[bytes]) -> Floats:
            watch()
            queries, owners = self._read(batch, bos, eos)
            return sum_by(owners, self.scores(queries).logprobs, len(batch))

        # The caller's iterable may be bound to its thread, so it is drawn on here alone.
        found, rest = [np.zeros(0)], iter(sentences)
        while several := list(islice(iter(lambda: list(islice(rest, _BATCH)), []), 256)):
            found += parallel_map(totals, several)
        return np.concatenate(found)

    def token_scores(self, sentence: bytes, bos: bool, eos: bool) -> tuple[Floats, Ids, Mask]:
        queries, _ = self._read([sentence], bos, eos)
        scores = self.scores(queries)
        return (
            scores.logprobs,
            np.maximum(scores.ngram_lengths[0], 1),
            queries.words == self.unknown,
        )

    def _advance_in_numpy(self, state: State, word: int) -> tuple[float, State, int]:
        queries = Queries.at(
            np.array([BOUNDARY, *state, word], np.uint32), np.array([len(state) + 1])
        )
        (logprob,), ((length,),), _ = self.scores(queries)
        return float(logprob), (*state, word)[len(state) + 1 >= self.model.order :], int(length)

    def history(self, text: bytes, bos: bool) -> Ids:
        return self._read([text], bos, False)[0].tokens[1:]

    def distribution(self, history: bytes, bos: bool) -> Floats:
        """With zeros as they are."""
        return self._exact.distribution(self.history(history, bos))


def single_sums(owners: Ids, logprobs: Floats, count: int) -> Logs:
    """Each sentence's scores, added up as KenLM does."""
    sums = np.zeros(count, np.float32)
    add_into(owners, logprobs.astype(np.float32), sums)
    return sums
