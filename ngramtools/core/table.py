"""The n-gram table, which counts and models share. Their values are columns beside it."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Logs, take
from ngramtools.core.level import Level, bucket, check_row_count, group_pairs, parent_chunks
from ngramtools.core.threads import chunks, parallel_for
from ngramtools.kernels.tables.rows import link_suffixes, parents_between, put
from ngramtools.kernels.tables.sorting import strictly_ascend

MOST_ORDER = 1000
_NO_PAIRS = np.zeros(0, np.uint32), np.zeros(0, np.uint32)

# N-grams spelt out: one array row for each place in the n-gram, the oldest word first.
Spelt = Ids


class Runs(NamedTuple):
    """N-grams in runs that share a history, which is then spelt only once."""

    histories: Spelt
    starts: Ids | None  # of each run among the words, and the end of the last; None for runs of 1
    words: Ids

    def first_words(self) -> Ids:
        return (
            np.arange(len(self.words), dtype=np.uint32) if self.starts is None else self.starts[:-1]
        )

    def by_ngram(self, values: Ids) -> Ids:
        """From one value for each run."""
        if (starts := self.starts) is None:
            return values
        out = np.empty_like(self.words)

        def fill(part: slice) -> None:
            out[part] = take(values, parents_between(starts, part.start, part.stop))

        parallel_for(fill, chunks(len(out)))
        return out


def spelt_out(ngrams: Spelt | Runs) -> Spelt:
    if isinstance(ngrams, Runs):
        if not len(ngrams.words):
            return np.zeros((len(ngrams.histories) + 1, 0), np.uint32)
        return np.array([*map(ngrams.by_ngram, ngrams.histories), ngrams.words])
    return ngrams


class NgramTable:
    """Rows in ARPA's own order: by the history read backwards, then by the word.

    `histories[k]` holds the histories of k words, each under the one without its oldest word.
    `ngrams[n]` holds the n-grams, each under its history. Unigrams and one-word histories
    exist for every word, in the row of its id.
    """

    def __init__(
        self,
        vocabulary_size: int,
        histories: dict[int, Level],
        ngrams: dict[int, Level],
        *,
        has_all_contexts: bool = False,
    ) -> None:
        """The levels start at two words. `has_all_contexts` promises an n-gram for each history."""
        words = Level.of_all_words(vocabulary_size)
        self.vocabulary_size, self.order = vocabulary_size, len(ngrams) + 1
        self.ngrams = {1: words, **ngrams}
        self.histories = {1: words, **histories} if ngrams else {}
        self._has_all_contexts = has_all_contexts
        self._dealt_rows: dict[int, Ids | None] = {}
        self._suffix_rows: dict[int, Ids] = {}
        self._history_links: dict[int, tuple[Ids, Ids]] = {}

    @property
    def orders(self) -> range:
        return range(1, self.order + 1)

    @property
    def row_count(self) -> int:
        return sum(map(len, self.ngrams.values()))

    def spell_histories(self, length: int, rows: Ids) -> Spelt:
        spelt = np.empty((length, len(rows)), np.uint32)
        for place in range(length):
            level = self.histories[length - place]
            spelt[place] = take(level.words, rows)
            rows = level.parents_of(rows) if place < length - 1 else rows
        return spelt

    def spell(self, order: int, rows: Ids | None = None) -> Spelt:
        level = self.ngrams[order]
        wanted = np.arange(len(level), dtype=np.uint32) if rows is None else rows
        spelt = np.empty((order, len(wanted)), np.uint32)

        def fill(part: slice) -> None:
            spelt[:-1, part] = self.spell_histories(order - 1, level.parents_of(wanted[part]))
            spelt[-1, part] = take(level.words, wanted[part])

        parallel_for(fill, chunks(len(wanted)))
        return spelt

    def find_histories(self, spelt: Spelt) -> Ids:
        rows = np.zeros(spelt.shape[1], np.uint32)
        for length in range(1, len(spelt) + 1):
            rows = self.histories[length].find(rows, spelt[-length])
        return rows

    def find(self, spelt: Spelt) -> Ids:
        """The row of each n-gram, or NO_ROW."""
        return self.ngrams[len(spelt)].find(self.find_histories(spelt[:-1]), spelt[-1])

    def suffix_rows(self, order: int) -> Ids:
        """For each n-gram, the row of the n-gram without its oldest word, or NO_ROW."""
        level = self.ngrams[order]
        if order == 2:
            return level.words
        if order not in self._suffix_rows:
            lower, children = self.ngrams[order - 1], self.histories[order - 1].starts
            rows = np.empty(len(level), np.uint32)

            def link(part: slice) -> None:
                bounds = slice(part.start, part.stop + 1)
                scratch = np.empty(self.vocabulary_size, np.uint32)
                lower_rows = (lower.starts[bounds], lower.words)
                link_suffixes(
                    children[bounds], *lower_rows, level.starts, level.words, scratch, rows
                )

            parallel_for(link, parent_chunks(take(level.starts, children), 1 << 18))
            self._suffix_rows[order] = rows
        return self._suffix_rows[order]

    def forget_suffix_rows(self, order: int) -> None:
        self._suffix_rows.pop(order, None)

    def forget_links(self, length: int) -> None:
        self._history_links.pop(length, None)
        self._dealt_rows.pop(length, None)

    def forget_all_links(self) -> None:
        """Free all that was worked out from the levels. It is worked out again if need be."""
        for cache in (self._suffix_rows, self._history_links, self._dealt_rows):
            cache.clear()

    def prefix_rows(self, length: int) -> Ids:
        """For each history, the row of the history without its last word, or NO_ROW."""
        return self._links(length)[0]

    def ngram_rows(self, length: int) -> Ids:
        """For each history, the row of the n-gram of the same words, or NO_ROW."""
        if self._has_all_contexts and length > 1 and length not in self._dealt_rows:
            self._dealt_rows[length] = self._deal_ngrams(length)
        rows = self._dealt_rows.get(length)
        return self._links(length)[1] if rows is None else rows

    def context_rows(self, order: int) -> Ids:
        """For each n-gram, the row of the n-gram without its last word."""
        return take(self.ngram_rows(order - 1), self.ngrams[order].parents())

    def _starts_by_last_word(self, length: int) -> Ids:
        starts = self.histories[2].starts
        for longer in range(3, length + 1):
            starts = take(self.histories[longer].starts, starts)
        return starts

    def _deal_ngrams(self, length: int) -> Ids | None:
        """Dealt out by their last word, n-grams fall into the order of histories, with no search.

        That holds if all the n-grams that end in a word are histories, or none, as for </s>.
        """
        sizes = np.diff(self._starts_by_last_word(length))
        starts, rows = bucket(self.ngrams[length].words, self.vocabulary_size, wanted=sizes > 0)
        return rows if np.array_equal(np.diff(starts), sizes) else None

    def _links(self, length: int) -> tuple[Ids, Ids]:
        words = self.histories[1].words
        self._history_links.setdefault(1, (np.zeros_like(words), words))
        known = max(each for each in self._history_links if each <= length)
        for missing in range(known + 1, length + 1):
            self._history_links[missing] = self._link_histories(missing)
        return self._history_links[length]

    def _link_histories(self, length: int) -> tuple[Ids, Ids]:
        level, shorter_prefixes = self.histories[length], self._history_links[length - 1][0]
        by_last_word = self._starts_by_last_word(length)
        prefixes, ngrams = np.empty_like(level.words), np.empty_like(level.words)

        def link(part: slice) -> None:
            shorter = take(shorter_prefixes, level.parents(part), NO_ROW)
            prefixes[part] = self.histories[length - 1].find(shorter, level.words[part])
            last_words = parents_between(by_last_word, part.start, part.stop)
            ngrams[part] = self.ngrams[length].find(prefixes[part], last_words)

        parallel_for(link, chunks(len(level)))
        return prefixes, ngrams


class BuiltTable(NamedTuple):
    """A table, and the row that each n-gram and history that it was built from got."""

    table: NgramTable
    ngram_rows: dict[int, Ids]
    history_rows: dict[int, Ids]


def _history_levels(
    paths: list[list[Ids]], first_whole: int, order: int, vocabulary_size: int
) -> tuple[dict[int, Level], list[Ids]]:
    """And the row that each path ends at. A path is emptied, from its newest word on."""
    lengths, levels = list(map(len, paths)), dict[int, Level]()
    nodes = [path.pop() for path in paths]
    for length in range(2, order):
        going_on = [i for i, path in enumerate(paths) if path and len(path[0])]
        pairs = [(nodes[i], paths[i].pop()) for i in going_on] or [_NO_PAIRS]
        # A model lists its contexts, and those of this length are all that longer paths pass.
        whole = [k for k, i in enumerate(going_on) if i >= first_whole and lengths[i] == length]
        parent_count = len(levels[length - 1]) if length > 2 else vocabulary_size
        levels[length], found = group_pairs(pairs, parent_count, vocabulary_size, *whole)
        for i, rows in zip(going_on, found, strict=False):
            nodes[i] = rows
    return levels, nodes


def build_table(
    vocabulary_size: int,
    ngrams: Mapping[int, Spelt | Runs],
    histories: Mapping[int, Spelt] | None = None,
) -> BuiltTable:
    """Sort spelt n-grams of orders 1 to N, repeats allowed, and further histories into a table."""
    return build_table_from(vocabulary_size, dict(ngrams), dict(histories or {}))


def build_table_from(
    vocabulary_size: int, ngrams: dict[int, Spelt | Runs], histories: dict[int, Spelt]
) -> BuiltTable:
    """The same, but it empties its arguments, and frees each part of them once that is used."""
    order, lengths, ngram_rows = max(ngrams), list(histories), {1: ngrams.pop(1)[-1]}
    paths, lasts = [], []
    for n in range(2, order + 1):
        check_row_count(len((each := ngrams.pop(n))[-1]), "n-grams of one order")
        paths.append(list(each.histories if isinstance(each, Runs) else each[:-1]))
        lasts.append(each._replace(histories=_NO_PAIRS[0]) if isinstance(each, Runs) else each[-1])
        del each
    paths += [list(histories.pop(length)) for length in lengths]
    history_levels, nodes = _history_levels(paths, order - 1, order, vocabulary_size)

    def next_pair() -> tuple[Ids, Ids]:
        last, parents = lasts.pop(0), nodes.pop(0)
        return (last.by_ngram(parents), last.words) if isinstance(last, Runs) else (parents, last)

    ngram_levels = {}
    for n in range(2, order + 1):
        parent_count = len(history_levels[n - 1]) if n > 2 else vocabulary_size
        ngram_levels[n], [ngram_rows[n]] = group_pairs([next_pair()], parent_count, vocabulary_size)
    table = NgramTable(vocabulary_size, history_levels, ngram_levels)
    return BuiltTable(table, ngram_rows, dict(zip(lengths, nodes, strict=True)))


def column_of(rows: Ids, values: Logs, size: int) -> Logs:
    """The values at their rows, and NaN elsewhere. Of repeated rows the last one counts."""
    rows, values = np.ascontiguousarray(rows), np.ascontiguousarray(values)
    if len(rows) == size and strictly_ascend(rows, rows):
        return values
    column = np.full(size, np.nan, np.float32)
    if len(rows) == size:  # probably no row is repeated, so the order plays no part
        parallel_for(lambda part: put(values[part], rows[part], column), chunks(size))
    if len(rows) != size or any(np.isnan(column[part]).any() for part in chunks(size)):
        put(values, rows, column)
    return column
