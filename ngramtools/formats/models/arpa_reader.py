"""Read an ARPA file, as any toolkit writes it, into a backoff model."""

import math
from collections import Counter
from collections.abc import Iterator
from functools import partial

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Logs, take
from ngramtools.core.errors import quoted, warn
from ngramtools.core.memory import check_room
from ngramtools.core.table import Runs, Spelt, build_table_from, column_of, spelt_out
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordCollector, WordRules
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.ngram_lines import NgramColumns, NgramPiece, read_piece
from ngramtools.kernels.text.fields import count_lines
from ngramtools.models.backoff import LARGEST_LOG, LOG_ZERO, BackoffModel
from ngramtools.streams.inputs import Block
from ngramtools.streams.lines import Lines

_MANY_LINES = 1_000_000
LAST_COUNTS = "the last line of each counts"
TOP_WEIGHT = "a backoff weight at the highest order is ignored"
ModelLines = dict[int, tuple[Spelt | Runs, Logs]]  # each order's n-grams and `read_numbers`


class ArpaLines:
    """The n-grams up to `order`. With `limit`, only those made of the given words."""

    def __init__(
        self, sections: ArpaSections, rules: WordRules, order: int | None, limit: bool
    ) -> None:
        self._source, self._rules, self._limit = sections.source, rules, limit
        self._claimed, self._found = sections.announced(), Counter[int]()
        if not self._claimed:
            raise sections.source.error("the header after \\data\\ names no n-grams")
        self.order, self.has_ended = min(max(self._claimed), order or NO_ROW), False
        self.claimed_total = sum(size for n, size in self._claimed.items() if n <= self.order)
        self._blocks = (each for each in sections if each[0] <= self.order)

    def _parse(
        self, collector: WordCollector, section: tuple[int, Block]
    ) -> tuple[int, int, NgramPiece]:
        n, block = section
        lines = entry_lines(block)
        values = read_numbers(lines, n, has_weights=n < self.order)
        if n == max(self._claimed):
            lines.note(lines.sizes == n + 2, TOP_WEIGHT)
        return n, lines.total, read_piece(lines, 1, n, values, collector, self._limit)

    def _next_blocks(self, most_lines: float) -> Iterator[tuple[int, Block]]:
        for section in self._blocks:
            yield section
            most_lines -= count_lines(section[1].padded) if most_lines < math.inf else 0
            if most_lines <= 0:
                return
        self.has_ended = True

    def _columns(self, order: int, most_lines: float) -> NgramColumns:
        no_values = np.zeros((1 + (order < self.order), 0), np.float32)
        return NgramColumns(order, no_values, int(min(self._claimed.get(order, 0), most_lines)))

    def take(self, most_lines: float = math.inf) -> tuple[Vocabulary, ModelLines]:
        """About so many more, with a vocabulary of their own."""
        collector = WordCollector(self._rules, closed=self._limit)
        columns = {n: self._columns(n, most_lines) for n in range(1, self.order + 1)}
        parse, is_whole = partial(self._parse, collector), most_lines == math.inf
        for n, size, piece in parallel_map(parse, self._next_blocks(most_lines)):
            columns[n].add(piece)
            self._found[n] += size
            # The header is believed only once the file has proved to be large.
            is_large = self._found.total() - size < _MANY_LINES <= self._found.total()
            if is_large and is_whole and not self._limit:
                check_room("reading", self.claimed_total)
        for n, claimed in self._claimed.items() if self.has_ended else ():
            if n <= self.order and claimed != self._found[n]:
                cause = f"the header announces {claimed} {n}-grams, but there are {self._found[n]}"
                warn(cause, file=self._source.name)
        vocabulary = collector.finish()
        return vocabulary, {n: columns.pop(n).finish(collector) for n in list(columns)}


def read_arpa(
    sections: ArpaSections, rules: WordRules, order: int | None = None, limit: bool = False
) -> BackoffModel:
    """With the arguments of `ArpaLines`."""
    return model_of_lines(*ArpaLines(sections, rules, order, limit).take(), sections.source.name)


def entry_lines(block: Block) -> Lines:
    lines = Lines.split(block, look_for_oddities=False)
    return lines.select((lines.sizes > 0) & ~lines.hashed())


def _logarithms(lines: Lines, place: int) -> Floats:
    values = lines.reals(place)
    if not (usable := values <= LARGEST_LOG).all():
        if b"," in lines.column(place)[int(usable.argmin())]:
            raise lines.error(~usable, "a number has a decimal comma", "write it with a point")
        raise lines.error(~usable, f"the {'last' if place else 'first'} field is not a logarithm")
    values[(values == LOG_ZERO) | (values < -1e38)] = -np.inf
    return values


def read_numbers(lines: Lines, order: int, has_weights: bool) -> Logs:
    """A row of log probabilities and, if `has_weights`, one of weights with NaN for none."""
    weighted = lines.sizes == order + 2
    if (odd := ~weighted & (lines.sizes != order + 1)).any():
        raise lines.error(odd, f"a {order}-gram needs {order + 1} or {order + 2} fields")
    values = np.full((1 + has_weights, lines.total), np.nan, np.float32)
    values[0] = _logarithms(lines, 0)
    lines.note(values[0] > 0, "a log probability is positive")
    if weighted.any():
        weights = _logarithms(lines.select(weighted), -1)
        if has_weights:
            values[1][weighted] = weights
    return values


def tabulated(
    vocabulary: Vocabulary, lines: ModelLines, weights: dict[int, tuple[Spelt, Logs]] | None
) -> tuple[BackoffModel, dict[int, Ids]]:
    """A model of just these lines, and the row of each. It empties its arguments.

    `weights` has the contexts, if they do not stand with their n-grams.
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
        logprobs[n] = column_of(ngram_rows[n], logprobs[n], len(table.ngrams[n]))
        if n < order:
            backoffs[n] = column_of(history_rows[n], backoffs[n], len(table.histories[n]))
    return BackoffModel(vocabulary, table, logprobs, backoffs), ngram_rows


def model_of_lines(
    vocabulary: Vocabulary,
    lines: ModelLines,
    name: str,
    weights: dict[int, tuple[Spelt, Logs]] | None = None,
) -> BackoffModel:
    """What is `tabulated`, with the faults of the file `name` mended."""
    model, ngram_rows = tabulated(vocabulary, lines, weights)
    for n, rows in ngram_rows.items():
        if repeats := len(rows) - model.size(n):
            row = np.array([np.bincount(rows).argmax()], np.uint32)
            example = model.table.spell(n, row)[:, 0]
            cause = f"{repeats} {n}-grams are repeats, such as {quoted(vocabulary.spell(example))}"
            warn(cause, file=name, remedy=LAST_COUNTS)
    _settle_contexts(model, name)
    return model


def _settle_contexts(model: BackoffModel, name: str) -> None:
    """Drop n-grams whose history is not listed; other contexts without a weight get 1."""
    table, dropped = model.table, 0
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
        warn(
            f"{dropped} n-grams, such as {example}, are dropped: their history is not listed",
            file=name,
        )
    model.make_suffixes_contexts()
