"""Score sentences under one toolkit's conventions. All scoring of text goes through here."""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from itertools import islice

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Indices, Logs, Mask
from ngramtools.core.corpus import MarkedText, Markers, mark_sentences
from ngramtools.core.strings import Strings
from ngramtools.core.threads import on_one_thread, parallel_map
from ngramtools.core.vocabulary import END, START
from ngramtools.evaluation.conventions import Conventions, WrittenMarkers
from ngramtools.evaluation.out_of_vocabulary import OovTally
from ngramtools.evaluation.perplexity import ScoredText, sentence_queries
from ngramtools.kernels.decoding.sentences import SentenceReader
from ngramtools.kernels.tables.rows import add_into, sum_by
from ngramtools.models.interface import LanguageModel, Queries, Scores

_SENTENCES_PER_BATCH = 1500
_BATCHES_AT_ONCE = 256  # taken from the caller's iterable before the threads start on them


class SentenceScorer:
    """A model, its spelling of the unknown word, and the conventions by which it scores.

    Sentences come either as strings, to `read` and the methods that call it, or as word ids, to
    `score_words`. Only the second way can merge written markers, and it always does.
    """

    def __init__(self, model: LanguageModel, unknown: bytes, conventions: Conventions) -> None:
        self.conventions = conventions
        self._exact = model
        self.model = model.floored() if math.isfinite(conventions.zero) else model
        self.start, self.end, self.unknown = map(model.vocabulary.id, (START, END, unknown))

    @cached_property
    def is_known(self) -> Mask:
        """For each id, whether a word of the text can be read as it."""
        is_known = np.ones(len(self.model.vocabulary), np.bool_)
        if self.conventions.unlisted_is_unknown:
            is_known &= self._exact.listed_words()
        is_known[[self.start, self.end]] = (
            self.conventions.written_markers is not WrittenMarkers.UNKNOWN
        )
        return is_known

    @cached_property
    def known_words(self) -> Indices:
        """The ids of the known words, without the unknown word."""
        ids = np.flatnonzero(self.is_known)
        return ids.compress(ids != self.unknown)

    @cached_property
    def reader(self) -> SentenceReader:
        is_known = self.is_known.view(np.uint8)
        index = self.model.vocabulary.index
        return SentenceReader(index, is_known, self.start, self.end, self.unknown)

    def read(self, sentences: Strings, bos: bool, eos: bool) -> tuple[Queries, Ids]:
        """Return a query for each token to be scored, and the number of each query's sentence."""
        tokens, positions, owners = self.reader.read(sentences.data, sentences.spans, bos, eos)
        return Queries.at(tokens, positions), owners

    def scores(self, queries: Queries) -> Scores:
        """Score on this thread alone, since callers share out whole batches among the threads."""
        with on_one_thread():
            scores = self.model.score(queries)
        if math.isfinite(self.conventions.zero):
            scores.logprobs[scores.logprobs == -np.inf] = self.conventions.zero
        return scores

    def score_words(
        self, words: Ids, sizes: Indices, markers: Markers
    ) -> tuple[MarkedText, ScoredText]:
        """Score sentences whose words stand end to end. `sizes` has the length of each."""
        text = mark_sentences(words, sizes, self.model.vocabulary, markers)
        queries, offsets = sentence_queries(text.tokens, text.offsets, self.start)
        return text, ScoredText(queries, self.scores(queries), offsets)

    def score(self, sentence: bytes, bos: bool, eos: bool, single: bool = False) -> float:
        """Return a sentence's log probability. `single` adds it up in single precision."""
        search = self.model.search
        return self.reader.score(search, sentence, bos, eos, self.conventions.zero, single)

    def score_all(
        self, sentences: Iterable[bytes], bos: bool, eos: bool, watch: Callable[[], None]
    ) -> Floats:
        """Score each sentence, on all threads. `watch` is called before each batch."""

        def totals(batch: list[bytes]) -> Floats:
            watch()
            queries, owners = self.read(Strings.of(batch), bos, eos)
            return sum_by(owners, self.scores(queries).logprobs, len(batch))

        # The caller's iterable may be bound to its thread, so it is drawn on here alone.
        rest = iter(sentences)
        batches = iter(lambda: list(islice(rest, _SENTENCES_PER_BATCH)), [])
        found = [np.zeros(0)]
        while several := list(islice(batches, _BATCHES_AT_ONCE)):
            found += parallel_map(totals, several)
        return np.concatenate(found)

    def token_scores(self, sentence: bytes, bos: bool, eos: bool) -> tuple[Floats, Ids, Mask]:
        """Return each token's score, the length of its n-gram, and whether it is unknown."""
        queries, _ = self.read(Strings.of([sentence]), bos, eos)
        scores = self.scores(queries)
        lengths = np.maximum(scores.ngram_lengths[0], 1)
        return scores.logprobs, lengths, queries.words == self.unknown

    def history(self, text: bytes, bos: bool) -> Ids:
        return self.read(Strings.of([text]), bos, False)[0].tokens[1:]

    def distribution(self, history: bytes, bos: bool) -> Floats:
        """Return every word's log probability after the history, with -inf for zero."""
        return self._exact.distribution(self.history(history, bos))

    def warn_of_unknown_words(self, sentences: Sequence[bytes]) -> None:
        """Warn if many words are unknown, unless the model lacks <unk> and so makes them costly."""
        if self.is_known[self.unknown]:
            queries, owners = self.read(Strings.of(sentences), False, False)
            tally = OovTally(self.model, self.unknown)
            tally.add(np.bincount(owners), np.bincount(owners, queries.words == self.unknown))
            tally.check(None, "set a limit to their share too, which full_scores shows")


def single_sums(owners: Ids, logprobs: Floats, count: int) -> Logs:
    """Add up each sentence's scores in single precision, as KenLM does."""
    sums = np.zeros(count, np.float32)
    add_into(owners, logprobs.astype(np.float32), sums)
    return sums
