"""Read an ARPA file, as any toolkit writes it, into a backoff model."""

from collections import Counter

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Logs, take
from ngramtools.core.errors import quoted, warn
from ngramtools.core.memory import check_room
from ngramtools.core.table import Runs, Spelt, build_table_from, column_of, spelt_out
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordCollector, WordRules
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.ngram_lines import NgramColumns, NgramPiece, read_piece
from ngramtools.models.backoff import LARGEST_LOG, LOG_ZERO, BackoffModel
from ngramtools.streams.inputs import Block
from ngramtools.streams.lines import Lines

_MANY_LINES = 1_000_000
TOP_WEIGHT = "a backoff weight at the highest order is ignored"


def read_arpa(
    sections: ArpaSections, rules: WordRules, order: int | None = None, limit: bool = False
) -> BackoffModel:
    """Read n-grams up to `order`. With `limit`, only those made of the given words."""
    collector, name = WordCollector(rules, closed=limit), sections.source.name

    def top_order() -> int:
        return min(max(sections.claimed_sizes, default=1), order or NO_ROW)

    def parse(section: tuple[int, Block]) -> tuple[int, int, NgramPiece]:
        n, block = section
        lines = entry_lines(block)
        values = read_numbers(lines, n, has_weights=n < top_order())
        if n == max(sections.claimed_sizes):
            lines.note(lines.sizes == n + 2, TOP_WEIGHT)
        return n, lines.total, read_piece(lines, 1, n, values, collector, limit)

    def new_columns(n: int) -> NgramColumns:
        no_values = np.zeros((1 + (n < top_order()), 0), np.float32)
        return NgramColumns(n, no_values, sections.claimed_sizes.get(n, 0))

    columns: dict[int, NgramColumns] = {}
    sizes: Counter[int] = Counter()
    for n, size, piece in parallel_map(
        parse, (each for each in sections if each[0] <= top_order())
    ):
        columns.setdefault(n, new_columns(n)).add(piece)
        sizes[n] += size
        # The header is believed only once the file has proved to be large.
        if sizes.total() - size < _MANY_LINES <= sizes.total() and not limit:
            claimed_sizes = sections.claimed_sizes.items()
            check_room("reading", sum(lines for k, lines in claimed_sizes if k <= top_order()))
    if not sections.claimed_sizes:
        raise sections.source.error("the header after \\data\\ names no n-grams")
    for n, claimed in sections.claimed_sizes.items():
        if n <= top_order() and claimed != sizes[n]:
            warn(f"the header announces {claimed} {n}-grams, but there are {sizes[n]}", file=name)

    columns = {n: columns.get(n) or new_columns(n) for n in range(1, top_order() + 1)}
    vocabulary = collector.finish()
    found: dict[int, tuple[Spelt | Runs, Logs]] = {
        n: columns.pop(n).finish(collector) for n in list(columns)
    }
    return model_of_lines(vocabulary, found, name)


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


def model_of_lines(
    vocabulary: Vocabulary,
    lines: dict[int, tuple[Spelt | Runs, Logs]],
    name: str,
    weights: dict[int, tuple[Spelt, Logs]] | None = None,
) -> BackoffModel:
    """From each order's n-grams and their `read_numbers`, which it takes out of `lines`.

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
    model = BackoffModel(vocabulary, table, logprobs, backoffs)
    for n, rows in ngram_rows.items():
        if repeats := len(rows) - model.size(n):
            example = table.spell(n, np.array([np.bincount(rows).argmax()], np.uint32))[:, 0]
            cause = f"{repeats} {n}-grams are repeats, such as {quoted(vocabulary.spell(example))}"
            warn(cause, file=name, remedy="the last line of each counts")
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
