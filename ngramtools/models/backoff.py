"""The backoff model, which is what an ARPA file holds."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Logs, Mask, Tree, column, exp10, take
from ngramtools.core.draws import Draws, Random, choose
from ngramtools.core.level import Level, parent_chunks
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_for
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.kernels.tables.search import BackoffSearch
from ngramtools.models.interface import CompiledModel, Expectation, Queries

LOG_ZERO = -99  # how ARPA files write the logarithm of zero
LOG_UNLISTED = -100  # what KenLM gives an unknown word if the model has no <unk>
LARGEST_LOG = 100  # some toolkits write 99.999 for a weight that is never used


class WordTerms(NamedTuple):
    """The terms of the backoff recursion for some queries, by order."""

    order: int
    probabilities: dict[int, Floats]  # P(w|h), with h cut to that order
    backs: dict[int, Floats]  # the backoff weight of that h


class Listed(NamedTuple):
    """The listed n-grams hw under a range of histories. Each array has a value for each n-gram."""

    histories: slice
    rows: Ids
    owners: Ids  # the history, counted from the start of the range
    logprobs: Logs
    lower: Floats  # log P(w|h'), where h' is h without its oldest word

    def sum(self, values: Floats) -> Floats:
        """Add up the values of each history's n-grams."""
        return sum_by(self.owners, values, self.histories.stop - self.histories.start)


def make_contexts(backoffs: Logs, histories: Ids) -> None:
    """Give these histories the weight 1, unless they have one."""
    needed = np.zeros(len(backoffs), np.bool_)
    needed[histories] = True
    backoffs[needed & np.isnan(backoffs)] = 0


def _levels_and_values(trees: list[Tree]) -> tuple[dict[int, Level], dict[int, Logs]]:
    """Read stored levels, by length. A table makes its level of single words itself."""
    levels = {n: Level.of_tree(tree) for n, tree in enumerate(trees, 1) if n > 1}
    values = {
        n: column(tree, "values", np.float32, len(tree["words"])) for n, tree in enumerate(trees, 1)
    }
    return levels, values


class BackoffModel(CompiledModel):
    """P(w|h) is the probability of the n-gram hw if that is listed, and else backoff(h) P(w|h').

    Here h' is the history h without its oldest word. `logprobs[n]` has a base-10 logarithm for each
    n-gram of the table, or NaN if it is not listed. `backoffs[k]` has one for each history of k
    words, or NaN if the history has no weight, which counts as a weight of 1. A history with a
    weight is called a context.
    """

    def __init__(
        self,
        vocabulary: Vocabulary,
        table: NgramTable,
        logprobs: dict[int, Logs],
        backoffs: dict[int, Logs],
    ) -> None:
        self.vocabulary = vocabulary
        self.table = table
        self.order = table.order
        self.logprobs = logprobs
        self.backoffs = backoffs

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
        """For each order, the tables that draw a word among a history's listed n-grams."""

        def of_order(n: int) -> Draws:
            level = self.table.ngrams[n]
            return Draws(level.starts, level.words, lambda rows: exp10(self.logprobs[n][rows]))

        return {n: of_order(n) for n in self.table.orders}

    def propose(self, queries: Queries, random: Random) -> Ids:
        """Pick an order by its weighted mass, and draw among the n-grams of that order.

        A word that a longer history lists is turned down, as it does not back off to this order.
        """
        rows = {0: np.zeros(len(queries.words), np.uint32), **queries.history_rows(self.table)}
        masses = np.empty((self.order, len(queries.words)))
        weights = np.ones(1)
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
        """Return the arrays of the table and its values, for storing. The words are left out."""
        levels = (self.table.histories, self.backoffs), (self.table.ngrams, self.logprobs)
        histories, ngrams = (
            [level.tree() | {"values": values[n]} for n, level in by_length.items()]
            for by_length, values in levels
        )
        return {"histories": histories, "ngrams": ngrams}

    @classmethod
    def of_tree(cls, tree: Tree) -> "BackoffModel":
        """Rebuild a model from what `tree` returned. Its words are spelt as their numbers."""
        size = len(tree["ngrams"][0]["words"])
        histories, backoffs = _levels_and_values(tree["histories"])
        ngrams, logprobs = _levels_and_values(tree["ngrams"])
        table = NgramTable(size, histories, ngrams)
        for n, level in table.histories.items():
            if len(table.ngrams[n + 1].starts) != len(level) + 1 or len(backoffs[n]) != len(level):
                raise ValueError("its levels do not fit")
        model = cls(
            Vocabulary.of(b"%09d" % word for word in range(size)), table, logprobs, backoffs
        )
        model.search  # noqa: B018  (arrays that do not fit must be refused now)
        return model

    def continuations(self, history: Ids) -> Iterator[tuple[Ids, Logs, float]]:
        """For each end of the history, from one word up: its words, their scores and its weight."""
        query = Queries.after_history(history, np.zeros(1, np.uint32))
        for length, [row] in query.history_rows(self.table).items():
            if row == NO_ROW:
                break
            level = self.table.ngrams[length + 1]
            rows = slice(level.starts[row], level.starts[row + 1])
            words, logprobs = level.words[rows], self.logprobs[length + 1][rows]
            if not (is_listed := ~np.isnan(logprobs)).all():
                words, logprobs = words[is_listed], logprobs[is_listed]
            weight = float(self.backoffs[length][row])
            yield words, logprobs, 0 if math.isnan(weight) else weight

    def distribution(self, history: Ids) -> Floats:
        """Start from the unigrams under all backoff weights, and write each order over the last."""
        orders = list(self.continuations(history))
        weights = [weight for _, _, weight in orders]
        result: Floats = np.fmax(self.logprobs[1], -np.inf).astype(np.float64)
        result += sum(weights)
        for length, (words, logprobs, _) in enumerate(orders, 1):
            result[words] = np.add(logprobs, sum(weights[length:]), dtype=np.float64)
        return result

    def listed_after(self, order: int, histories: slice, suffixes: Ids) -> "Listed":
        """Return the listed n-grams under some histories, given the table's `suffix_rows`."""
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
        """Call `use` on all threads with the listed n-grams of an order from 2, piece by piece."""
        suffixes = self.table.suffix_rows(order)
        parts = parent_chunks(self.table.ngrams[order].starts)
        parallel_for(lambda part: use(self.listed_after(order, part, suffixes)), parts)

    def history_sums(self, values: Floats) -> dict[int, Floats]:
        """Return E(h), the sum of values[w] P(w|h), for every history of each length from 0.

        With b the backoff weight, only the listed words w of a history need to be visited:
        E(h) = b(h) E(h') + the sum of values[w] (P(w|h) - b(h) P(w|h')).
        """
        sums = {0: np.array([np.nansum(exp10(self.logprobs[1]) * values)])}

        def add_up(length: int, listed: Listed) -> None:
            part = listed.histories
            word_values = take(values, self.table.ngrams[length + 1].words[listed.rows])
            shorter = take(sums[length - 1], self.table.histories[length].parents(part))
            weights = np.nan_to_num(exp10(self.backoffs[length][part]), nan=1)
            rest = np.maximum(shorter - listed.sum(word_values * exp10(listed.lower)), 0)
            sums[length][part] = listed.sum(word_values * exp10(listed.logprobs)) + weights * rest

        for length, level in self.table.histories.items():
            sums[length] = np.empty(len(level))
            self.for_each_listed(length + 1, partial(add_up, length))
        return sums

    def expectation(self, values: Floats) -> Expectation:
        sums = self.history_sums(values)

        def expect(queries: Queries) -> Floats:
            found = np.full(len(queries.words), sums[0][0])
            for length, rows in queries.history_rows(self.table).items():
                found = np.where(rows == NO_ROW, found, take(sums[length], rows))
            return found

        return expect

    def writable(self) -> "BackoffModel":
        """Return the model with copies of any values that are mapped from a file."""
        logprobs, backoffs = (
            {n: each if each.flags.writeable else each.copy() for n, each in columns.items()}
            for columns in (self.logprobs, self.backoffs)
        )
        return BackoffModel(self.vocabulary, self.table, logprobs, backoffs)

    def size(self, order: int) -> int:
        """Return the number of listed n-grams of this order."""
        if order > self.order:
            return 0
        return len(self.logprobs[order]) - int(np.count_nonzero(np.isnan(self.logprobs[order])))

    def make_suffixes_contexts(self) -> None:
        """Make each context without its oldest word a context too, of weight 1 if it has none."""
        for length in range(self.order - 1, 1, -1):
            shorter, level = self.backoffs[length - 1], self.table.histories[length]
            if (np.isnan(shorter) & level.has_rows).any():
                make_contexts(shorter, level.parents()[~np.isnan(self.backoffs[length])])
