"""Counts from n-grams that are spelt out, and the operations that rebuild a table that way."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Numbers, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.table import Runs, Spelt, build_table, spelt_out
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.rows import add_into
from ngramtools.models.backoff import BackoffModel

CountedRows = tuple[Spelt | Runs, Numbers]


class CountLines(NamedTuple):
    """Each order's lines, as a count file gave them."""

    vocabulary: Vocabulary
    by_order: Mapping[int, CountedRows]


def sum_into_rows(rows: Ids, values: Numbers, size: int) -> Numbers:
    may_overflow = values.dtype.kind != "f" and int(values.max(initial=0)) * len(values) >= 2**64
    if may_overflow and np.bincount(rows, values.astype(np.float64)).max() >= 2.0**64:
        raise NgramError(
            "a count adds up to more than 2^64", remedy=Advice("use ", Option("float-counts"))
        )
    sums = np.zeros(size, values.dtype)
    add_into(np.ascontiguousarray(rows), np.ascontiguousarray(values), sums)
    return sums


def _build(
    vocabulary: Vocabulary,
    listed: Mapping[int, CountedRows],
    added: Mapping[int, list[Spelt]],
    store_added: bool,
) -> Counts:
    ngrams = {
        n: np.hstack([spelt_out(spelt), *added[n]]) if added.get(n) else spelt
        for n, (spelt, _) in listed.items()
    }
    table, rows, _ = build_table(len(vocabulary), ngrams)
    counts = Counts(vocabulary, table, {}, {})
    for n, (_, values) in listed.items():
        size = len(table.ngrams[n])
        counts.values[n] = sum_into_rows(rows[n][: len(values)], values, size)
        if n == 1 or (added.get(n) and not store_added):
            counts.stored[n] = np.zeros(size, np.bool_)
            counts.stored[n][rows[n] if store_added else rows[n][: len(values)]] = True
    return counts


def count_rows(vocabulary: Vocabulary, listed: Mapping[int, CountedRows]) -> Counts:
    """Add up repeated n-grams of orders 1 to N, and store the missing prefixes with count 0."""
    counts = _build(vocabulary, listed, {}, store_added=True)
    table = counts.table
    prefixes: dict[int, list[Spelt]] = {n: [] for n in table.orders}
    for length in range(2, table.order):
        unlisted = table.ngrams[length + 1].has_rows & (table.ngram_rows(length) == NO_ROW)
        if unlisted.any():
            spelt = table.spell_histories(length, np.flatnonzero(unlisted).astype(np.uint32))
            for n in range(2, length + 1):
                prefixes[n].append(spelt[:n])
    if any(prefixes.values()):
        counts = _build(vocabulary, listed, prefixes, store_added=True)
    if counts.order > 1:
        counts.stored[1] |= counts.table.ngrams[2].has_rows
    return counts


def spell_counts(counts: Counts, order: int, new_ids: Ids | None = None) -> tuple[Spelt, Numbers]:
    """The stored n-grams of one order, with each word replaced by its new id if that is given."""
    rows = counts.stored_rows(order)
    spelt = counts.table.spell(order, rows)
    if new_ids is not None:
        spelt = take(new_ids, spelt)
    return spelt, take(counts.values[order], rows)


def add_counts(parts: Sequence[Counts]) -> Counts:
    """The sum of counts of one order, over all their words."""
    if len(parts) == 1:
        return parts[0]
    vocabulary, new_ids = Vocabulary.collect([part.vocabulary.words for part in parts])
    real = any(part.values[1].dtype.kind == "f" for part in parts)
    listed = {}
    for n in parts[0].table.orders:
        pieces = [spell_counts(part, n, ids) for part, ids in zip(parts, new_ids, strict=True)]
        values = np.concatenate([piece[1] for piece in pieces], dtype=float if real else np.uint64)
        listed[n] = np.hstack([piece[0] for piece in pieces]), values
    return count_rows(vocabulary, listed)


def map_words(counts: Counts, vocabulary: Vocabulary, new_ids: Ids) -> Counts:
    """Move to another vocabulary; n-grams that become equal add up."""
    listed = {n: spell_counts(counts, n, new_ids) for n in counts.table.orders}
    return count_rows(vocabulary, listed)


def intersect(counts: Counts, wanted: Counts) -> Counts:
    """The n-grams of `wanted` alone, with the counts that they have in `counts`."""
    new_ids = counts.vocabulary.ids(wanted.vocabulary.words)
    values = {}
    for n in wanted.table.orders:
        spelt = wanted.table.spell(n)
        rows = counts.table.find(take(new_ids, spelt))
        values[n] = take(counts.values[n], rows)
    values[1][~wanted.stored[1]] = 0
    return Counts(wanted.vocabulary, wanted.table, values, wanted.stored)


def recompute(counts: Counts) -> None:
    """Give each n-gram that has stored extensions the sum of their counts."""
    table = counts.table
    for n in reversed(range(1, counts.order)):
        longer = table.ngrams[n + 1]
        rows = take(table.ngram_rows(n), longer.parents())
        sums = sum_into_rows(rows, counts.values[n + 1], len(counts.values[n]))
        counts.values[n][rows] = sums[rows]


def with_all_suffixes(counts: Counts) -> Counts:
    """Add unstored rows until each n-gram has a row without its oldest word, as text gives."""
    table = counts.table
    added: dict[int, list[Spelt]] = {n: [] for n in table.orders}
    for order in range(3, table.order + 1):
        suffixes = table.suffix_rows(order)
        if len(suffixes) and suffixes.max() == NO_ROW:
            spelt = table.spell(order, np.flatnonzero(suffixes == NO_ROW).astype(np.uint32))
            for n in range(2, order):
                added[n] += [spelt[first : first + n] for first in range(1, order - n + 1)]
    if not any(added.values()):
        return counts
    listed = {n: spell_counts(counts, n) for n in table.orders}
    return _build(counts.vocabulary, listed, added, store_added=False)


def with_ngrams_of(models: Sequence[BackoffModel], counts: Counts) -> Counts:
    """The models' n-grams join with count 0, as far as the counts have their words."""
    listed = {n: spell_counts(counts, n) for n in counts.table.orders}
    for model in models:
        new_ids = counts.vocabulary.ids(model.vocabulary.words)
        for n in model.table.orders[1 : counts.order]:
            rows = np.flatnonzero(~np.isnan(model.logprobs[n])).astype(np.uint32)
            added, (spelt, values) = take(new_ids, model.table.spell(n, rows)), listed[n]
            added = added.compress((added != NO_ROW).all(axis=0), axis=1)
            zeros = np.zeros(added.shape[1], values.dtype)
            listed[n] = np.hstack([spelt, added]), np.append(values, zeros)
    return with_all_suffixes(count_rows(counts.vocabulary, listed))
