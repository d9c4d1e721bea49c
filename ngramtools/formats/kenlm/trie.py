"""Sort n-grams into KenLM's trie, where each stands under its suffix and holds its oldest word."""

from dataclasses import dataclass

import numpy as np

from ngramtools.core.arrays import NO_ROW, Appender, Ids, Logs, Mask, Numbers, offsets_of, take
from ngramtools.core.errors import NgramError
from ngramtools.core.level import Level, bucket, check_row_count, group_pairs, parent_chunks
from ngramtools.core.table import Spelt, column_of
from ngramtools.core.threads import chunks, parallel_for
from ngramtools.formats.kenlm.ngram_streams import NgramStream, Values
from ngramtools.formats.models.arpa_entries import MissingHistoryError
from ngramtools.kernels.tables import sorting


@dataclass
class TrieOrder:
    """The n-grams of one order, grouped under their suffixes, and their columns."""

    level: Level
    logprobs: Logs
    weights: Logs
    is_history: Mask


class Trie:
    """A trie that is built order by order from a stream. `orders[n]` has the n-grams of order n."""

    def __init__(self, stream: NgramStream, ids: Ids, unigrams: Values) -> None:
        self._size = len(unigrams.logprobs)
        self._name = stream.name
        words = Level.of_all_words(self._size)
        self.orders = {1: TrieOrder(words, *unigrams, np.zeros(self._size, np.bool_))}
        for order in range(2, len(stream.counts) + 1):
            check_row_count(stream.counts[order - 1], "n-grams of one order")
            self._add_order(order, self._read(stream, order, ids))

    def _find(self, spelt: Spelt) -> Ids:
        """Return the row of each spelt n-gram within its order, or NO_ROW."""
        rows: Ids = spelt[-1]
        for length in range(2, len(spelt) + 1):
            rows = self.orders[length].level.find(rows, spelt[-length])
        return rows

    def _link(self, spelt: Spelt) -> Ids:
        """Mark each n-gram's history, and return the row of its suffix, or NO_ROW."""
        histories = self._find(spelt[:-1])
        if histories.max(initial=0) == NO_ROW:
            raise MissingHistoryError.of_file(self._name)
        sorting.mark(histories, self.orders[len(spelt) - 1].is_history.view(np.uint8))
        return self._find(spelt[1:])

    def _read(self, stream: NgramStream, order: int, ids: Ids) -> list[Numbers]:
        """Read an order into four columns: suffix row, oldest word, log probability and weight."""

        def link(spelt: Spelt, values: Values) -> tuple[Spelt, list[Numbers]]:
            parents = self._link(spelt)
            return spelt.compress(parents == NO_ROW, axis=1), [parents, spelt[0], *values]

        count = stream.counts[order - 1]
        unlinked = [np.zeros((order, 0), np.uint32)]
        columns = [Appender(count, kind) for kind in (np.uint32, np.uint32, np.float32, np.float32)]
        for without_suffix, pieces in stream.map(order, ids, link):
            unlinked.append(without_suffix)
            for column, piece in zip(columns, pieces, strict=True):
                column.add(piece)
        parents, *others = (column.finish() for column in columns)
        if (spelt := np.hstack(unlinked)).size:
            parents = take(self._add_blanks(spelt), parents, NO_ROW)
            parents[parents == NO_ROW] = self._link(spelt)
        return [parents, *others]

    def _add_blanks(self, longer: Spelt) -> Ids:
        """Add the missing suffixes of the n-grams `longer`, with their backed-off probabilities.

        Return the new row of each n-gram that the suffixes' order had before.
        """
        order = len(longer) - 1
        spelt = longer[1:].compress(self._find(longer[1:]) == NO_ROW, axis=1)
        if not spelt.size:
            return np.arange(len(self.orders[order].level), dtype=np.uint32)
        self._add_blanks(spelt)
        old = self.orders[order]
        lower = self.orders[order - 1]
        parents = self._link(spelt)
        logprobs = take(lower.logprobs, parents) + take(lower.weights, self._find(spelt[:-1]))
        pairs = [(old.level.parents(), old.level.words), (parents, spelt[0])]
        level, (moved, added) = group_pairs(pairs, len(lower.level), self._size)
        new = self.orders[order] = TrieOrder(
            level,
            column_of(moved, old.logprobs, len(level)),
            column_of(moved, old.weights, len(level)),
            np.zeros(len(level), np.bool_),
        )
        new.logprobs[added] = logprobs
        new.weights[added] = -0.0
        new.is_history[moved] = old.is_history
        if above := self.orders.get(order + 1):
            sizes = np.zeros(len(level), np.uint32)
            sizes[moved] = np.diff(above.level.starts)
            above.level.starts = offsets_of(sizes).astype(np.uint32)
        return moved

    def _add_order(self, order: int, columns: list[Numbers]) -> None:
        """Sort the columns of `_read` by suffix and oldest word, and store them as an order.

        This empties `columns`, so that each array is freed as soon as it has been used.
        """
        starts, places = bucket(columns.pop(0), len(self.orders[order - 1].level))

        def sort(parents: slice) -> None:
            bounds = starts[parents.start : parents.stop + 1]
            segment = places[bounds[0] : bounds[-1]]
            keys, origins, bounds = sorting.sort_segments(
                columns[0], segment, bounds - bounds[0], self._size
            )
            if len(sorting.find_runs(keys, bounds)[1]) < len(keys):
                remedy = "`ngram -write-lm` keeps the last of each"
                raise NgramError(f"some {order}-grams stand twice", file=self._name, remedy=remedy)
            segment[:] = take(segment, origins)

        def in_order(values: Numbers) -> Numbers:
            ordered = np.empty_like(values)
            parallel_for(
                lambda part: ordered.__setitem__(part, take(values, places[part])),
                chunks(len(values)),
            )
            return ordered

        parallel_for(sort, parent_chunks(starts))
        words, logprobs, weights = (in_order(columns.pop(0)) for _ in range(3))
        is_history = np.zeros(len(weights), np.bool_)
        self.orders[order] = TrieOrder(Level(starts, words), logprobs, weights, is_history)
