"""A model's n-grams in the order of its ARPA file, on which the bytes of KenLM's files depend."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from itertools import groupby
from typing import NamedTuple, TypeVar

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Logs, take
from ngramtools.core.errors import NgramError, quoted
from ngramtools.core.strings import Strings
from ngramtools.core.table import Spelt
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.core.vocabulary import UNKNOWN
from ngramtools.formats.models.arpa_entries import (
    REWRITE,
    ArpaEntries,
    Entries,
)
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.arpa_writer import weights_by_ngram
from ngramtools.kernels.text.words import WordIndex
from ngramtools.models.backoff import LOG_ZERO, BackoffModel

Result = TypeVar("Result")
UNKNOWN_SPELLINGS = (UNKNOWN, b"<UNK>")
_POSITIVE = "a log probability is positive, which KenLM's files cannot hold"


class Values(NamedTuple):
    """The log10 probabilities and backoff weights of some n-grams, as KenLM stores them.

    `of` turns -inf into LOG_ZERO, and a zero or missing weight into -0. At the highest order,
    `weights` is empty.
    """

    logprobs: Logs
    weights: Logs

    @classmethod
    def of(cls, logprobs: Logs, weights: Logs | None = None) -> "Values":
        def finite(logs: Logs) -> Logs:
            return np.where(logs == -np.inf, np.float32(LOG_ZERO), logs)

        if weights is None:
            return cls(finite(logprobs), logprobs[:0])
        return cls(
            finite(logprobs), np.where(np.abs(weights) > 0, finite(weights), np.float32(-0.0))
        )


class NgramStream(ABC):
    """A source of n-grams for the builders. `words` and `unigrams` have an item per unigram."""

    name: str | None = None
    counts: list[int]
    words: Strings
    unigrams: Values

    @abstractmethod
    def map(self, order: int, ids: Ids, use: Callable[[Spelt, Values], Result]) -> Iterator[Result]:
        """Hand the n-grams of one order to `use`, on all threads. Unigram i is spelt as `ids[i]`.

        It must be called once for each order, from 2 up.
        """


class ModelStream(NgramStream):
    """The listed n-grams of a backoff model in memory."""

    def __init__(self, model: BackoffModel) -> None:
        self._model = model
        self.counts = [model.size(n) for n in model.table.orders]
        self._listed = np.flatnonzero(~np.isnan(model.logprobs[1])).astype(np.uint32)
        self.words = model.vocabulary.words.take(self._listed)
        self.unigrams = self._values(1, self._listed, self._weights(1))

    def _weights(self, order: int) -> Logs | None:
        return weights_by_ngram(self._model, order, True) if order < self._model.order else None

    def _values(self, order: int, rows: Ids, weights: Logs | None) -> Values:
        logprobs = take(self._model.logprobs[order], rows)
        if (logprobs > 0).any():
            raise NgramError(_POSITIVE, remedy="see `ngram-info -check`")
        return Values.of(logprobs, None if weights is None else take(weights, rows))

    def map(self, order: int, ids: Ids, use: Callable[[Spelt, Values], Result]) -> Iterator[Result]:
        model = self._model
        weights = self._weights(order)
        model.table.forget_links(order - 1)
        new_ids = np.full(len(model.vocabulary), NO_ROW, np.uint32)
        new_ids[self._listed] = ids

        def prepare(part: slice) -> Result:
            rows = np.arange(part.start, part.stop, dtype=np.uint32)
            if (unlisted := np.isnan(model.logprobs[order][part])).any():
                rows = np.compress(~unlisted, rows)
            model_ids = model.table.spell(order, rows)
            spelt = take(new_ids, model_ids)
            if spelt.max(initial=0) == NO_ROW:
                word = model.vocabulary.words[int(model_ids.flat[spelt.argmax()])]
                raise NgramError(f"KenLM needs a unigram for {quoted(word)}")
            return use(spelt, self._values(order, rows, weights))

        return parallel_map(prepare, chunks(len(model.logprobs[order])))


class ArpaStream(NgramStream):
    """The lines of an ARPA file, in turn. With `clips`, a positive log probability becomes 0."""

    def __init__(self, sections: ArpaSections, clips: bool) -> None:
        self._entries = entries = ArpaEntries(sections, exact_sizes=True)
        self._sections = groupby(entries.blocks, lambda each: each[0])
        self._clips = clips
        self.name = sections.source.name
        self.counts = [entries.claimed.get(n, 0) for n in range(1, entries.order + 1)]
        words, values = zip(
            *self._section(1, lambda each: (each.lines.column(1), self._values(each))), strict=True
        )
        self.words = Strings.concatenate(words)
        self.unigrams = Values(*map(np.concatenate, zip(*values, strict=True)))
        self._index = WordIndex(len(self.words))
        distinct = self._index.ids(self.words.data, self.words.spans, add=True)
        self._first_lines = np.unique(distinct, return_index=True)[1]
        spellings = Strings.of(UNKNOWN_SPELLINGS)
        self._index.ids(spellings.data, spellings.spans, add=True)

    def _section(self, order: int, use: Callable[[Entries], Result]) -> Iterator[Result]:
        """Yield `use` of each block of the next section, which must be of this order."""
        source = self._entries.source
        found, blocks = next(self._sections, (None, ()))
        if found != order:
            cause = f"the section of {order}-grams is missing, or out of order"
            raise source.error(cause, remedy=REWRITE)
        yield from self._entries.map(use, blocks)
        self._entries.check_size(order)
        if order == len(self.counts) and next(self._sections, None):
            raise source.error("a section stands twice")

    def _values(self, entries: Entries) -> Values:
        logprobs = entries.values[0]
        if (positive := logprobs > 0).any():
            if not self._clips:
                raise entries.lines.error(positive, _POSITIVE, "`build_binary -i` stores it as 0")
            logprobs[positive] = 0
        return Values.of(*entries.values)

    def map(self, order: int, ids: Ids, use: Callable[[Spelt, Values], Result]) -> Iterator[Result]:
        new_ids = np.append(ids[self._first_lines], np.zeros(len(UNKNOWN_SPELLINGS), np.uint32))

        def prepare(entries: Entries) -> Result:
            values = self._values(entries)
            spelt = take(new_ids, entries.lines.word_ids(1, order, self._index), NO_ROW)
            if spelt.max(initial=0) == NO_ROW:
                raise entries.lines.error((spelt == NO_ROW).any(axis=0), "a word has no unigram")
            return use(spelt, values)

        return self._section(order, prepare)
