"""The backoff model, which is what an ARPA file holds."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Logs, exp10, take
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.search import BackoffSearch
from ngramtools.models.interface import LanguageModel, Queries, Scores


class WordTerms(NamedTuple):
    """The recursion for some queries: p_n(w|h) for n = 1, 2 and N, and back(h) from order 2."""

    order: int
    probabilities: dict[int, Floats]
    backs: dict[int, Floats]


class BackoffModel(LanguageModel):
    """P(w|h) is that of the n-gram hw if it is listed, and else backoff(h) P(w|h').

    `logprobs[n]` has a value for each n-gram of the table, NaN if it is not listed.
    `backoffs[k]` has one for each history, NaN if it is no context: its weight is then 1.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        table: NgramTable,
        logprobs: dict[int, Logs],
        backoffs: dict[int, Logs],
    ) -> None:
        self.vocabulary, self.table, self.order = vocabulary, table, table.order
        self.logprobs, self.backoffs = logprobs, backoffs

    @cached_property
    def _search(self) -> BackoffSearch:
        histories, ngrams = (
            [(level.starts, level.words, values[n]) for n, level in levels.items()]
            for levels, values in (
                (self.table.histories, self.backoffs),
                (self.table.ngrams, self.logprobs),
            )
        )
        return BackoffSearch(histories, ngrams)

    def score(self, queries: Queries) -> Scores:
        logprobs, lengths = self._search.score(*queries, self.order)
        return Scores(logprobs, [lengths])

    def word_terms(self, queries: Queries, logprobs: Floats, in_full: bool) -> WordTerms:
        """The steps behind these scores, which hold if the model is interpolated and unpruned."""
        terms = WordTerms(self.order, {self.order: exp10(logprobs)}, {})
        if in_full:
            for n in range(1, min(self.order, 3)):
                terms.probabilities[n] = exp10(self._search.score(*queries, n)[0])
            for length, rows in queries.history_rows(self.table).items():
                terms.backs[length + 1] = exp10(np.nan_to_num(take(self.backoffs[length], rows)))
        return terms

    def size(self, order: int) -> int:
        """The number of listed n-grams."""
        if order > self.order:
            return 0
        return len(self.logprobs[order]) - int(np.count_nonzero(np.isnan(self.logprobs[order])))

    def lists(self, word: bytes) -> bool:
        return word in self.vocabulary and not np.isnan(self.logprobs[1][self.vocabulary.id(word)])

    def make_suffixes_contexts(self) -> None:
        """A context without its oldest word is a context too, of weight 1 if it has none."""
        for length in range(self.order - 1, 1, -1):
            shorter, level = self.backoffs[length - 1], self.table.histories[length]
            if (np.isnan(shorter) & level.has_rows).any():
                needed = np.zeros(len(shorter), np.bool_)
                needed[level.parents()[~np.isnan(self.backoffs[length])]] = True
                shorter[needed & np.isnan(shorter)] = 0
