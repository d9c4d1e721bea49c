"""Work out the class tables of class_tables.py from counts.

The contexts of a table are numbered from the model's histories. Its cells are sums over n-grams,
so they can be summed shard by shard and then added. Weights have single precision and are at least
1, and sums have double precision. So a sum below 2^30 is exact, whatever the order of its terms.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial, reduce
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Mask, Numbers, Tree, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.memory import release_freed
from ngramtools.core.table import Runs, Spelt
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.cell_sums import CellSums
from ngramtools.models.classes.cells import NOT_COVERED
from ngramtools.models.classes.class_set import ClassSet, Emission, PairClasses, label_count
from ngramtools.models.classes.class_tables import SET_TERMS, FurtherTerm, follow_steps

SumNgrams = Callable[[Runs, Numbers], CellSums]  # from n-grams and their counts


class Workspace(NamedTuple):
    """Where tables are summed and kept. By default, both happen in memory."""

    # Applies a function to each shard's n-grams of one order, and adds up the results.
    sum_shards: Callable[[int, SumNgrams], CellSums] | None = None
    # Moves a finished table to disk. The tree that it returns can only be written to a file.
    move_to_disk: Callable[[Tree], Tree] | None = None

    def run(self, tasks: Sequence[Callable[[], Tree]]) -> list[Tree]:
        """Make tables side by side, or one at a time if memory is short."""
        if self == IN_MEMORY:
            return list(parallel_map(lambda task: task(), tasks, ahead=64))
        tables = []
        for task in tasks:
            release_freed()
            tables.append(self.move_to_disk(task()) if self.move_to_disk else task())
        return tables


IN_MEMORY = Workspace()


def _weights_of(counts: Numbers, power: float) -> Numbers:
    values = counts.astype(np.float32)
    values **= power or 1
    return values if power else np.sign(values)


def _labels_of(maps: dict[int, Ids], histories: Spelt) -> list[Ids]:
    return [take(labels, histories[-distance]) for distance, labels in maps.items()]


def _contexts_by_steps(steps: Sequence[Tree], maps: dict[int, Ids], histories: Spelt) -> Ids:
    return follow_steps(steps, _labels_of(maps, histories))


def _contexts_by_bigram(bigrams: Level, labels: Ids, histories: Spelt) -> Ids:
    return take(labels, bigrams.find(*histories), NO_ROW)


def _choose_steps(labels: Sequence[Ids], maps: dict[int, Ids]) -> tuple[list[Tree], int]:
    """Return the steps that number these tuples of labels, and how many contexts they give."""
    count, *widths = map(label_count, maps.values())
    steps: list[Tree] = [{"radix": max(count, 1)}]
    for own, width in zip(labels[1:], widths, strict=True):
        if 0 < count * width <= len(own) // 2:
            steps.append({"radix": width})
            count *= width
        else:
            contexts = follow_steps(steps, labels[: len(steps)])
            covered = (contexts != NO_ROW) & (own != NO_ROW)
            level, _ = group_pairs([(contexts[covered], own[covered])], count, width)
            steps.append(level.tree())
            count = len(level)
    return steps, count


class _Contexts(NamedTuple):
    """The contexts of one table."""

    steps: list[Tree]
    number: int
    of_histories: Callable[[Spelt], Ids]
    is_covered: Mask | None = None  # by default, all contexts are


class _Summing(NamedTuple):
    """All that is needed to sum n-grams into one table. It can be sent to workers."""

    contexts_of: Callable[[Spelt], Ids]
    classes: Ids
    shape: tuple[int, int]
    is_sparse: bool

    def of_weights(self, ngrams: Runs, weights: Numbers) -> CellSums:
        assert ngrams.starts is not None
        level, contexts = Level(ngrams.starts, ngrams.words), self.contexts_of(ngrams.histories)
        return CellSums.of(level, contexts, weights, self.classes, self.shape, self.is_sparse)

    def of_counts(self, power: float, ngrams: Runs, counts: Numbers) -> CellSums:
        return self.of_weights(ngrams, _weights_of(counts, power))


class _Columns:
    """Numbered columns with a value for each word. Equal columns are kept once."""

    def __init__(self, dtype: type[np.generic]) -> None:
        self._dtype, self._numbers = dtype, dict[bytes, int]()

    def __len__(self) -> int:
        return len(self._numbers)

    def number(self, values: Numbers) -> int:
        return self._numbers.setdefault(values.astype(self._dtype).tobytes(), len(self._numbers))

    def side_by_side(self) -> Numbers:
        return np.array(
            [np.frombuffer(each, self._dtype) for each in self._numbers], self._dtype
        ).T.ravel()


class _Tabulator:
    """Collects the columns of all tables, and a task for each that fills its cells."""

    def __init__(self, counts: Counts, events: Mask, power: float, workspace: Workspace) -> None:
        self._table, self._events, self._power = counts.table, events, power
        self._sum_shards = workspace.sum_shards
        self.tasks: list[Callable[[], Tree]] = []
        self.labels, self.shares = _Columns(np.uint32), _Columns(np.float32)
        self.bigram_columns: list[Ids] = []
        self._weights = cache(lambda order: _weights_of(counts.values[order], power))
        self._histories = (
            self._spell_histories if self._sum_shards else cache(self._spell_histories)
        )
        self._emissions: dict[bytes, Emission] = {}
        bigrams = self._table.ngrams[2].words
        self._word_weights = np.maximum(sum_by(bigrams, counts.weights(2, power), len(events)), 1)

    def _spell_histories(self, length: int) -> Spelt:
        rows = np.arange(len(self._table.histories[length]), dtype=np.uint32)
        return self._table.spell_histories(length, rows)

    def _sum(self, summing: _Summing, order: int) -> CellSums:
        if self._sum_shards:
            return self._sum_shards(order, partial(summing.of_counts, self._power))
        level = self._table.ngrams[order]
        ngrams = Runs(self._histories(order - 1), level.starts, level.words)
        return summing.of_weights(ngrams, self._weights(order))

    def _add(
        self,
        term: int,
        length: int,
        predicted: Ids,
        maps: dict[int, Ids],
        find_contexts: Callable[[], _Contexts],
        **more: int,
    ) -> None:
        """Add a table that predicts the classes `predicted` from `length` words of history.

        `find_contexts` is called later, perhaps on another thread.
        """
        if (key := predicted.tobytes()) not in self._emissions:
            self._emissions[key] = Emission(predicted, self._events, self._word_weights)
        emission, is_further = self._emissions[key], term >= SET_TERMS
        columns = {
            "labels": self.labels.number(emission.classes),
            "shares": self.shares.number(emission.shares),
        }
        places = [{"distance": at, "labels": self.labels.number(own)} for at, own in maps.items()]

        def task() -> Tree:
            contexts = find_contexts()
            shape = contexts.number, emission.count
            summing = _Summing(contexts.of_histories, emission.classes, shape, is_further)
            cells = self._sum(summing, length + 1).tree()
            if is_further:  # it is not smoothed, so an empty context estimates nothing
                cells["totals"][cells["totals"] == 0] = NOT_COVERED
            if contexts.is_covered is not None:
                cells["totals"][~contexts.is_covered] = NOT_COVERED
            steps = [place | step for place, step in zip(places, contexts.steps, strict=True)]
            return {"term": term, **columns, **more, "steps": steps, "cells": cells}

        self.tasks.append(task)

    def add_by_words(self, term: int, predicted: Ids, maps: dict[int, Ids]) -> None:
        """Add a table whose context is the labels of words. `maps` go by rising distance."""

        def find_contexts() -> _Contexts:
            steps, number = _choose_steps(_labels_of(maps, self._histories(max(maps))), maps)
            return _Contexts(steps, number, partial(_contexts_by_steps, steps, maps))

        self._add(term, max(maps), predicted, maps, find_contexts)

    def add_by_pairs(self, predicted: Ids, pairs: PairClasses) -> None:
        """Add a table whose context is a pair of classes. It covers those that a bigram has."""
        bigrams, maps = self._table.ngrams[2], {1: pairs.newer, 2: pairs.older}

        def find_contexts() -> _Contexts:
            labels = take(pairs.newer, bigrams.words), take(pairs.older, bigrams.parents())
            steps, number = _choose_steps(labels, maps)
            seen = sum_by(follow_steps(steps, labels), np.ones(len(bigrams)), number)
            return _Contexts(steps, number, partial(_contexts_by_steps, steps, maps), seen > 0)

        self._add(1, 2, predicted, maps, find_contexts)

    def add_by_bigrams(self, predicted: Ids, labels: Ids) -> None:
        """Add a table whose context is the class of the last two words taken together."""
        of_histories = partial(_contexts_by_bigram, self._table.ngrams[2], labels)
        contexts = _Contexts([], label_count(labels), of_histories)
        self._add(1, 2, predicted, {}, lambda: contexts, bigram_labels=len(self.bigram_columns))
        self.bigram_columns.append(labels)

    def bigram_arrays(self) -> Tree:
        """Lay out the classes of bigrams. Only those that have one in some set get a row."""
        if not self.bigram_columns:
            return {}
        rows = np.flatnonzero(reduce(np.minimum, self.bigram_columns) != NO_ROW)
        items = np.full(len(self.bigram_columns[0]), NO_ROW, np.uint32)
        items[rows] = np.arange(len(rows))
        labels = np.column_stack([each[rows] for each in self.bigram_columns])
        return {"bigram_items": items, "bigram_labels": labels.ravel()}


def tabulate(
    counts: Counts,
    events: Mask,
    sets: Sequence[ClassSet],
    power: float,
    workspace: Workspace = IN_MEMORY,
    further: Sequence[FurtherTerm] = (),
    with_sets: bool = True,
) -> Tree:
    """Work out all tables from the counts, in which an n-gram of count c weighs c^power.

    `events` marks the words that are predicted. Without `with_sets`, only further terms are made.
    """
    maker = _Tabulator(counts, events, power, workspace)
    maps = [np.arange(len(events), dtype=np.uint32), *(each.predicted for each in sets)]
    for classes in sets if with_sets else ():
        maker.add_by_words(0, classes.predicted, {1: classes.one_word})
        if isinstance(classes.two_words, PairClasses) and counts.order > 2:
            maker.add_by_pairs(classes.predicted, classes.two_words)
        elif isinstance(classes.two_words, np.ndarray) and counts.order > 2:
            maker.add_by_bigrams(classes.predicted, classes.two_words)
    for term, (history, predicted) in enumerate(further, SET_TERMS):
        maker.add_by_words(term, maps[predicted], {at: maps[each] for at, each in history.items()})
    return {
        "sets": len(sets),
        "columns": [len(maker.labels), len(maker.shares), len(maker.bigram_columns)],
        "labels": maker.labels.side_by_side(),
        "shares": maker.shares.side_by_side(),
        "tables": workspace.run(maker.tasks),
        **maker.bigram_arrays(),
    }
