"""The backoff model, which is what an ARPA file holds."""

from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Logs, Mask, Tree, column, exp10, take
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.draws import Draws, Random, choose
from ngramtools.core.level import Level, parent_chunks
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_for
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.kernels.tables.search import BackoffSearch, Scorer
from ngramtools.models.interface import Expectation, LanguageModel, Queries, Scores

LOG_ZERO, LOG_UNLISTED = -99, -100  # as ARPA writes zero, and as KenLM scores a missing <unk>
LARGEST_LOG = 100  # some toolkits write 99.999 for a weight that is never used


class WordTerms(NamedTuple):
    """The recursion for some queries: p_n(w|h), and back(h), by order."""

    order: int
    probabilities: dict[int, Floats]
    backs: dict[int, Floats]


class Listed(NamedTuple):
    """The listed n-grams hw under a range of histories."""

    histories: slice
    rows: Ids
    owners: Ids  # each one's history, counted from the start of the range
    logprobs: Logs
    lower: Floats  # log P(w|h')

    def sum(self, values: Floats) -> Floats:
        """For each history."""
        return sum_by(self.owners, values, self.histories.stop - self.histories.start)


def make_contexts(backoffs: Logs, histories: Ids) -> None:
    """Give these histories the weight 1, unless they have one."""
    needed = np.zeros(len(backoffs), np.bool_)
    needed[histories] = True
    backoffs[needed & np.isnan(backoffs)] = 0


class WordModel(LanguageModel):
    """A model without classes, whose look-up is compiled."""

    @property
    @abstractmethod
    def search(self) -> Scorer: ...

    @abstractmethod
    def listed_words(self) -> Mask: ...

    @abstractmethod
    def floored(self) -> "WordModel":
        """As KenLM reads it: a word of probability zero has log -99, and an unlisted one -100."""

    def lists(self, word: bytes) -> bool:
        return word in self.vocabulary and bool(self.listed_words()[self.vocabulary.id(word)])

    def score(self, queries: Queries) -> Scores:
        logprobs, lengths = self.search.score(*queries, self.order)
        return Scores(logprobs, [lengths])

    def context_lengths(self, queries: Queries) -> Ids:
        return self.search.context_lengths(queries.tokens, queries.positions)

    def advance(self, states: Ids, words: Ids) -> tuple[Floats, Ids]:
        return self.search.advance(states, words)


class BackoffModel(WordModel):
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
    def search(self) -> BackoffSearch:
        histories, ngrams = (
            [(level.starts, level.words, values[n]) for n, level in levels.items()]
            for levels, values in (
                (self.table.histories, self.backoffs),
                (self.table.ngrams, self.logprobs),
            )
        )
        return BackoffSearch(histories, ngrams)

    def listed_words(self) -> Mask:
        is_listed: Mask = ~np.isnan(self.logprobs[1])
        return is_listed

    def floored(self) -> "BackoffModel":
        unigrams = np.nan_to_num(self.logprobs[1], nan=LOG_UNLISTED, neginf=LOG_ZERO)
        logprobs = {**self.logprobs, 1: unigrams}
        return BackoffModel(self.vocabulary, self.table, logprobs, self.backoffs)

    @cached_property
    def draws(self) -> dict[int, Draws]:
        """Of each order's listed n-grams."""

        def of_order(n: int) -> Draws:
            level = self.table.ngrams[n]
            return Draws(level.starts, level.words, lambda rows: exp10(self.logprobs[n][rows]))

        return {n: of_order(n) for n in self.table.orders}

    def propose(self, queries: Queries, random: Random) -> Ids:
        """Draw among one order's n-grams. A word that a longer history lists is turned down."""
        rows = {0: np.zeros(len(queries.words), np.uint32), **queries.history_rows(self.table)}
        masses, weights = np.empty((self.order, len(queries.words))), np.ones(1)
        for length in reversed(rows):
            masses[length] = weights * take(self.draws[length + 1].totals, rows[length])
            if length:
                logs = take(self.backoffs[length], rows[length])
                weights = weights * exp10(np.where(np.isnan(logs), 0, logs))
        words, orders = np.full((2, len(queries.words)), NO_ROW, np.uint32)
        for length, which in choose(masses, random):
            words[which] = self.draws[length + 1].draw(rows[length][which], random)
            orders[which] = length + 1
        _, found = self.search.score(queries.tokens, queries.positions, words, self.order)
        return np.where(found == orders, words, np.uint32(NO_ROW))

    def tree(self) -> Tree:
        """Without the words."""
        levels = (self.table.histories, self.backoffs), (self.table.ngrams, self.logprobs)
        histories, ngrams = (
            [level.tree() | {"values": values[n]} for n, level in own.items()]
            for own, values in levels
        )
        return {"histories": histories, "ngrams": ngrams}

    @classmethod
    def of_tree(cls, tree: Tree) -> "BackoffModel":
        """Its words are numbers."""
        size, levels, values = len(tree["ngrams"][0]["words"]), [], []
        for name in ("histories", "ngrams"):
            levels.append({n: Level.of_tree(each) for n, each in enumerate(tree[name], 1) if n > 1})
            values.append(
                {
                    n: column(each, "values", np.float32, len(each["words"]))
                    for n, each in enumerate(tree[name], 1)
                }
            )
        table = NgramTable(size, *levels)
        for n, level in table.histories.items():
            if len(table.ngrams[n + 1].starts) != len(level) + 1 or len(values[0][n]) != len(level):
                raise ValueError("its levels do not fit")
        return cls(Vocabulary.of(b"%09d" % word for word in range(size)), table, *values[::-1])

    def distribution(self, history: Ids) -> Floats:
        logprobs = np.nan_to_num(self.logprobs[1].astype(np.float64), nan=-np.inf, neginf=-np.inf)
        tokens = np.concatenate([np.array([BOUNDARY], np.uint32), history])
        query = Queries(tokens, np.array([len(tokens)]), tokens[:1])
        for length, [row] in query.history_rows(self.table).items():
            if row == NO_ROW:
                break
            level = self.table.ngrams[length + 1]
            rows = level.rows_of(slice(int(row), int(row) + 1))
            listed = ~np.isnan(own := self.logprobs[length + 1][rows])
            logprobs += 0 if np.isnan(weight := self.backoffs[length][row]) else weight
            logprobs[level.words[rows][listed]] = own[listed]
        return logprobs

    def listed_after(self, order: int, histories: slice, suffixes: Ids) -> "Listed":
        """The listed n-grams under some histories. `suffixes` is the table's `suffix_rows`."""
        level = self.table.ngrams[order]
        span = level.rows_of(histories)
        owners = level.parents(span) - np.uint32(histories.start)
        rows = np.arange(span.start, span.stop, dtype=np.uint32)
        logprobs = self.logprobs[order][span]
        lower = take(self.logprobs[order - 1], suffixes[span], np.nan).astype(np.float64)
        if not (listed := ~np.isnan(logprobs)).all():
            rows = rows[listed]
            owners = owners[listed]
            logprobs = logprobs[listed]
            lower = lower[listed]
        if (missing := np.isnan(lower)).any():
            lower[missing] = self.score_ngrams(self.table.spell(order, rows[missing])[1:])
        return Listed(histories, rows, owners, logprobs, lower)

    def for_each_listed(self, order: int, use: Callable[["Listed"], object]) -> None:
        """On all threads, for an order from 2."""
        suffixes = self.table.suffix_rows(order)
        parts = parent_chunks(self.table.ngrams[order].starts)
        parallel_for(lambda part: use(self.listed_after(order, part, suffixes)), parts)

    def expectation(self, values: Floats) -> Expectation:
        """E(h) = b(h) E(h') + sum over listed w of values[w] (p(hw) - b(h) P(w|h'))"""
        sums = {0: np.array([np.nansum(exp10(self.logprobs[1]) * values)])}

        def add_up(length: int, listed: Listed) -> None:
            part = listed.histories
            own = take(values, self.table.ngrams[length + 1].words[listed.rows])
            shorter = take(sums[length - 1], self.table.histories[length].parents(part))
            weights = np.nan_to_num(exp10(self.backoffs[length][part]), nan=1)
            rest = np.maximum(shorter - listed.sum(own * exp10(listed.lower)), 0)
            sums[length][part] = listed.sum(own * exp10(listed.logprobs)) + weights * rest

        for length, level in self.table.histories.items():
            sums[length] = np.empty(len(level))
            self.for_each_listed(length + 1, partial(add_up, length))

        def expect(queries: Queries) -> Floats:
            found = np.full(len(queries.words), sums[0][0])
            for length, rows in queries.history_rows(self.table).items():
                found = np.where(rows == NO_ROW, found, take(sums[length], rows))
            return found

        return expect

    def writable(self) -> "BackoffModel":
        """With copies of the values that are mapped from a file."""
        logprobs, backoffs = (
            {n: each if each.flags.writeable else each.copy() for n, each in columns.items()}
            for columns in (self.logprobs, self.backoffs)
        )
        return BackoffModel(self.vocabulary, self.table, logprobs, backoffs)

    def size(self, order: int) -> int:
        """The number of listed n-grams."""
        if order > self.order:
            return 0
        return len(self.logprobs[order]) - int(np.count_nonzero(np.isnan(self.logprobs[order])))

    def make_suffixes_contexts(self) -> None:
        """A context without its oldest word is a context too, of weight 1 if it has none."""
        for length in range(self.order - 1, 1, -1):
            shorter, level = self.backoffs[length - 1], self.table.histories[length]
            if (np.isnan(shorter) & level.has_rows).any():
                make_contexts(shorter, level.parents()[~np.isnan(self.backoffs[length])])
