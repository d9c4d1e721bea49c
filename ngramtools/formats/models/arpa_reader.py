"""Read an ARPA file, as any toolkit writes it, into a backoff model."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from ngramtools.core.arrays import Ids, Logs, take
from ngramtools.core.errors import quoted, warn
from ngramtools.core.memory import check_room
from ngramtools.core.table import Runs, Spelt, build_table_from, column_of, spelt_out
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordCollector, WordRules
from ngramtools.formats.models.arpa_entries import (
    TOP_WEIGHT,
    ArpaEntries,
    Entries,
    Repeats,
    warn_of_dropped,
)
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.ngram_lines import NgramColumns, NgramPiece, read_piece
from ngramtools.kernels.text.fields import count_lines
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.inputs import Block

_MANY_LINES = 1_000_000
# Each order's n-grams, and their numbers in the form of `Entries.values`.
ModelLines = dict[int, tuple[Spelt | Runs, Logs]]


class ArpaLines:
    """Reads a file's n-grams up to `order` as word ids, all at once or in parts.

    With `limit`, n-grams with a word outside `rules.given_words` are dropped.
    """

    def __init__(
        self, sections: ArpaSections, rules: WordRules, order: int | None, limit: bool
    ) -> None:
        self._entries = ArpaEntries(sections, order)
        self._rules = rules
        self._limit = limit
        self.order = self._entries.order
        self.has_ended = False

    def _piece(self, collector: WordCollector, entries: Entries) -> tuple[int, NgramPiece]:
        order, lines, values = entries
        if order == self._entries.file_order:
            lines.note(lines.sizes == order + 2, TOP_WEIGHT)
        return order, read_piece(lines, 1, order, values, collector, self._limit)

    def _next_blocks(self, most_lines: float) -> Iterator[tuple[int, Block]]:
        """Yield blocks until they hold `most_lines` lines, and set `has_ended` if they run out."""
        for section in self._entries.blocks:
            yield section
            most_lines -= count_lines(section[1].padded) if most_lines < math.inf else 0
            if most_lines <= 0:
                return
        self.has_ended = True

    def _columns(self, order: int, most_lines: float) -> NgramColumns:
        no_values = np.zeros((1 + (order < self.order), 0), np.float32)
        expected = min(self._entries.claimed.get(order, 0), most_lines)
        return NgramColumns(order, no_values, int(expected))

    def take(self, most_lines: float = math.inf) -> tuple[Vocabulary, ModelLines]:
        """Read about `most_lines` more lines, and return them with a vocabulary of their own."""
        entries = self._entries
        collector = WordCollector(self._rules, closed=self._limit)
        columns = {n: self._columns(n, most_lines) for n in range(1, self.order + 1)}
        must_fit = most_lines == math.inf and not self._limit
        for n, piece in entries.map(partial(self._piece, collector), self._next_blocks(most_lines)):
            columns[n].add(piece)
            # The header is believed only once the file has proved to be large.
            if must_fit and entries.found.total() >= _MANY_LINES:
                check_room("reading", sum(entries.claimed.get(order, 0) for order in columns))
                must_fit = False
        for n in columns if self.has_ended else ():
            entries.check_size(n)
        vocabulary = collector.finish()
        return vocabulary, {n: columns.pop(n).finish(collector) for n in list(columns)}


def read_arpa(
    sections: ArpaSections,
    rules: WordRules,
    order: int | None = None,
    limit: bool = False,
    repeats: Repeats = Repeats.LAST,
) -> BackoffModel:
    """Read the whole file into memory. `order` and `limit` are as for `ArpaLines`."""
    vocabulary, lines = ArpaLines(sections, rules, order, limit).take()
    return model_of_lines(vocabulary, lines, sections.source.name, repeats=repeats)


def _column(rows: Ids, values: Logs, size: int, repeats: Repeats) -> Logs:
    """Put each value at its row. Of several values for one row, `repeats` says which stays."""
    if repeats is Repeats.FIRST:
        rows, values = rows[::-1].copy(), values[::-1].copy()
    return column_of(rows, values, size)


def tabulated(
    vocabulary: Vocabulary,
    lines: ModelLines,
    weights: dict[int, tuple[Spelt, Logs]] | None,
    repeats: Repeats = Repeats.LAST,
) -> tuple[BackoffModel, dict[int, Ids]]:
    """Return a model of just these lines, and each line's row in its order.

    `weights` has the contexts and their backoff weights by length, for a format that keeps them
    apart from the n-grams. Both `lines` and `weights` are emptied, to free their memory.
    """
    order = len(lines)
    ngrams: dict[int, Spelt | Runs] = {}
    contexts: dict[int, Spelt] = {}
    logprobs, backoffs = {}, {}
    for n in range(1, order + 1):
        ngrams[n], values = lines.pop(n)
        logprobs[n] = values[0]
        if n < order and weights:
            contexts[n], backoffs[n] = weights.pop(n)
        elif n < order:
            weighted = ~np.isnan(values[1])
            contexts[n], backoffs[n] = spelt_out(ngrams[n]), values[1]
            if not weighted.all():
                contexts[n], backoffs[n] = contexts[n].compress(weighted, 1), values[1][weighted]
        del values
    table, ngram_rows, history_rows = build_table_from(len(vocabulary), ngrams, contexts)
    for n in table.orders:
        logprobs[n] = _column(ngram_rows[n], logprobs[n], len(table.ngrams[n]), repeats)
        if n < order:
            backoffs[n] = _column(history_rows[n], backoffs[n], len(table.histories[n]), repeats)
    return BackoffModel(vocabulary, table, logprobs, backoffs), ngram_rows


def model_of_lines(
    vocabulary: Vocabulary,
    lines: ModelLines,
    name: str,
    weights: dict[int, tuple[Spelt, Logs]] | None = None,
    repeats: Repeats = Repeats.LAST,
) -> BackoffModel:
    """Tabulate the lines, and settle the faults of the file `name` with a warning."""
    model, ngram_rows = tabulated(vocabulary, lines, weights, repeats)
    for n, rows in ngram_rows.items():
        if surplus := len(rows) - model.size(n):
            row = np.array([np.bincount(rows).argmax()], np.uint32)
            example = model.table.spell(n, row)[:, 0]
            cause = f"{surplus} {n}-grams are repeats, such as {quoted(vocabulary.spell(example))}"
            warn(cause, file=name, remedy=repeats.value)
    _settle_contexts(model, name)
    return model


def _settle_contexts(model: BackoffModel, name: str) -> None:
    """Drop n-grams whose history is not listed, and give other histories a default weight of 1."""
    table = model.table
    dropped = 0
    for length in range(1, model.order):
        level, backoffs = table.ngrams[length + 1], model.backoffs[length]
        if not dropped and not (level.has_rows & np.isnan(backoffs)).any():
            continue
        listed = ~np.isnan(take(model.logprobs[length], table.ngram_rows(length), np.nan))
        backoffs[~listed] = np.nan
        backoffs[listed & level.has_rows & np.isnan(backoffs)] = 0
        orphans = np.flatnonzero(~listed[level.parents()]).astype(np.uint32)
        if len(orphans) and not dropped:
            example = quoted(model.vocabulary.spell(table.spell(length + 1, orphans[:1])[:, 0]))
        model.logprobs[length + 1][orphans] = np.nan
        dropped += len(orphans)
    if dropped:
        warn_of_dropped(dropped, example, name)
    model.make_suffixes_contexts()
