"""All the class tables of a model, as one tree of arrays that is laid out for scoring.

Each table (see cells.py) belongs to a term of the model (see terms.py). Terms 0 and 1 have a table
for each class set, with contexts of one word and of two. Any further term is a single table, whose
context is made of some of the last words or their classes.

A word has many classes, one in each map. They stand side by side in `labels`, and its shares of
them in `shares`, so that one cache miss fetches all. A table finds its context in *steps*, one for
each word of the history that it uses. A step joins the context so far with that word's label: as
context * radix + label while the possible pairs are few, and otherwise by a search among those that
occur.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache, reduce
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, Numbers, Tree, take
from ngramtools.core.counts import Counts
from ngramtools.core.draws import Draws, Random
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.cells import Cells, CellTable, tabulate_cells
from ngramtools.models.classes.class_set import ClassSet, Emission, PairClasses, label_count
from ngramtools.models.interface import Queries

SET_TERMS = 2  # the terms that belong to the class sets; all later ones are further terms
_NOT_COVERED = -1  # in place of a context's total: the table has no estimate for it
WORDS = 0  # in place of the number of a class set


class FurtherTerm(NamedTuple):
    """Which words a further term uses, and through which class sets.

    Its name lists the history from the oldest word on. `w` is the word itself, a number is its
    class in that set, and `-` skips it. So `w.-.3>5` predicts a class of set 5 from the third word
    back and from the last word's class in set 3.
    """

    history: dict[int, int]  # by distance
    predicted: int

    @classmethod
    def parse(cls, name: str) -> "FurtherTerm | None":
        if not re.fullmatch(
            r"(w|[1-9]\d{0,3})(\.(-|w|[1-9]\d{0,3})){0,3}>(w|[1-9]\d{0,3})", name, re.ASCII
        ):
            return None
        predicted, *history = re.split("[.>]", name.replace("w", str(WORDS)))[::-1]
        places = enumerate(history, 1)
        return cls({at: int(each) for at, each in places if each != "-"}, int(predicted))

    @property
    def reach(self) -> int:
        return max(self.history)

    @property
    def last_set(self) -> int:
        return max(self.predicted, *self.history.values())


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


def _number_contexts(labels: Sequence[Ids], widths: Sequence[int]) -> tuple[list[Tree], Ids, int]:
    """Number the tuples of labels. Return the steps, each tuple's number, and how many exist."""
    steps: list[Tree] = [{"radix": max(widths[0], 1)}]
    contexts, count = labels[0], widths[0]
    for own, width in zip(labels[1:], widths[1:], strict=True):
        covered = (contexts != NO_ROW) & (own != NO_ROW)
        if 0 < count * width <= len(own) // 2:
            steps.append({"radix": width})
            contexts = np.where(covered, contexts * np.uint32(width) + own, np.uint32(NO_ROW))
            count *= width
        else:
            pairs, contexts = [(contexts[covered], own[covered])], np.full_like(own, NO_ROW)
            level, [contexts[covered]] = group_pairs(pairs, count, width)
            steps.append(level.tree())
            count = len(level)
    return steps, contexts, count


class _Tabulator:
    """Collects the columns of all tables, and a task for each that fills its cells."""

    def __init__(self, counts: Counts, events: Mask, power: float) -> None:
        self._counts, self._events, self._power = counts, events, power
        self._table, self.tasks = counts.table, list[Callable[[], Tree]]()
        self.labels, self.shares = _Columns(np.uint32), _Columns(np.float32)
        self.bigram_columns: list[Ids] = []
        self._weights, self._spelt = cache(self._weights_of), cache(self._spell)
        self._emissions: dict[bytes, Emission] = {}
        bigrams = self._table.ngrams[2].words
        self._word_weights = np.maximum(sum_by(bigrams, counts.weights(2, power), len(events)), 1)

    def _weights_of(self, order: int) -> Numbers:
        values = self._counts.values[order].astype(np.float32)
        values **= self._power or 1
        return values if self._power else np.sign(values)

    def _spell(self, length: int) -> Ids:
        rows = np.arange(len(self._table.histories[length]), dtype=np.uint32)
        return self._table.spell_histories(length, rows)

    def _add(
        self,
        term: int,
        length: int,
        predicted: Ids,
        maps: dict[int, Ids],
        fill: Callable[..., Tree],
        **more: int,
    ) -> None:
        """Add a table that predicts the classes `predicted` from `length` words of history.

        `fill` is called later, on some thread. It numbers the contexts, and passes them to the
        function that it is given, which sums the cells.
        """
        if (key := predicted.tobytes()) not in self._emissions:
            self._emissions[key] = Emission(predicted, self._events, self._word_weights)
        emission, weights = self._emissions[key], self._weights(length + 1)
        columns = {
            "labels": self.labels.number(emission.classes),
            "shares": self.shares.number(emission.shares),
        }
        places = [{"distance": at, "labels": self.labels.number(own)} for at, own in maps.items()]

        def cells(contexts: Ids, count: int) -> Tree:
            level, shape = self._table.ngrams[length + 1], (count, emission.count)
            return tabulate_cells(
                level, contexts, weights, emission.classes, shape, sparse=term >= SET_TERMS
            )

        def task() -> Tree:
            found = fill(cells)
            steps = [place | step for place, step in zip(places, found["steps"], strict=True)]
            return {"term": term, **columns, **more, **found, "steps": steps}

        self.tasks.append(task)

    def add_by_words(self, term: int, predicted: Ids, maps: dict[int, Ids]) -> None:
        """Add a table whose context is the labels of words. `maps` go by rising distance."""
        spelt = self._spelt(max(maps))

        def fill(cells: Callable[[Ids, int], Tree]) -> Tree:
            labels = [take(own, spelt[-at]) for at, own in maps.items()]
            steps, contexts, count = _number_contexts(labels, list(map(label_count, maps.values())))
            found = cells(contexts, count)
            if term >= SET_TERMS:  # it is not smoothed, so an empty context estimates nothing
                found["totals"][found["totals"] == 0] = _NOT_COVERED
            return {"steps": steps, "cells": found}

        self._add(term, max(maps), predicted, maps, fill)

    def add_by_pairs(self, predicted: Ids, pairs: PairClasses) -> None:
        """Add a table whose context is a pair of classes. It covers those that a bigram has."""
        bigrams, rows = self._table.ngrams[2], self._table.ngram_rows(2)

        def fill(cells: Callable[[Ids, int], Tree]) -> Tree:
            labels = take(pairs.newer, bigrams.words), take(pairs.older, bigrams.parents())
            steps, contexts, count = _number_contexts(labels, list(map(label_count, pairs[::-1])))
            found = cells(take(contexts, rows, NO_ROW), count)
            found["totals"][sum_by(contexts, np.ones(len(contexts)), count) == 0] = _NOT_COVERED
            return {"steps": steps, "cells": found}

        self._add(1, 2, predicted, {1: pairs.newer, 2: pairs.older}, fill)

    def add_by_bigrams(self, predicted: Ids, labels: Ids) -> None:
        """Add a table whose context is the class of the last two words taken together."""
        rows = self._table.ngram_rows(2)

        def fill(cells: Callable[[Ids, int], Tree]) -> Tree:
            return {"steps": [], "cells": cells(take(labels, rows, NO_ROW), label_count(labels))}

        self._add(1, 2, predicted, {}, fill, bigram_labels=len(self.bigram_columns))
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
    further: Sequence[FurtherTerm] = (),
    with_sets: bool = True,
) -> Tree:
    """Work out all tables from the counts, in which an n-gram of count c weighs c^power.

    `events` marks the words that are predicted. Without `with_sets`, only further terms are made.
    """
    maker = _Tabulator(counts, events, power)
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
        "tables": list(parallel_map(lambda task: task(), maker.tasks, ahead=64)),
        **maker.bigram_arrays(),
    }


class ClassTables:
    """The tree's look-ups in numpy, for tuning and for drawing. The kernel does the scoring."""

    def __init__(self, table: NgramTable, tree: Tree) -> None:
        self._table, self.tree, self.set_count = table, tree, tree["sets"]
        self.terms: list[int] = [each["term"] for each in tree["tables"]]
        self.cells = [CellTable(each["cells"]) for each in tree["tables"]]
        self._column, self._members = cache(self._copy_column), cache(self._members_of)

    def _copy_column(self, name: str, number: int) -> Numbers:
        width = self.tree["columns"][("labels", "shares", "bigram_labels").index(name)]
        return np.ascontiguousarray(self.tree[name][number::width])

    def _members_of(self, labels: int, shares: int, count: int) -> Draws:
        return Draws.by_group(self._column("labels", labels), count, self._column("shares", shares))

    def contexts(self, queries: Queries) -> Callable[[int], Ids]:
        """Return a function from a table's number to each query's context in it, or NO_ROW."""
        earlier = cache(queries.earlier)

        @cache
        def bigram_items() -> Ids:
            rows = self._table.ngrams[2].find(earlier(2), earlier(1))
            return take(self.tree["bigram_items"], rows, NO_ROW)

        def rows_in(number: int) -> Ids:
            own, rows = self.tree["tables"][number], np.zeros(len(queries.words), np.uint32)
            if not own["steps"]:
                return take(
                    self._column("bigram_labels", own["bigram_labels"]), bigram_items(), NO_ROW
                )
            for step in own["steps"]:
                labels = take(
                    self._column("labels", step["labels"]), earlier(step["distance"]), NO_ROW
                )
                if "radix" in step:
                    covered = (rows != NO_ROW) & (labels != NO_ROW)
                    rows = np.where(
                        covered, rows * np.uint32(step["radix"]) + labels, np.uint32(NO_ROW)
                    )
                else:
                    rows = Level.of_tree(step).find(rows, labels)
            return rows

        return rows_in

    def look_up(self, number: int, rows: Ids, words: Ids) -> Cells:
        own = self.tree["tables"][number]
        ys = take(self._column("labels", own["labels"]), words, NO_ROW)
        return self.cells[number].look_up(
            rows, ys, take(self._column("shares", own["shares"]), words)
        )

    def add_estimates(
        self, query: Queries, weights: Sequence[tuple[float, float, float]], sums: Floats
    ) -> None:
        """Add every word's estimates after one history to `sums`.

        Each term has a weight, an `add` and a prior count. Tables that predict the same classes are
        summed by class first, so the words are visited once for each map of classes.
        """
        rows_in, by_map = self.contexts(query), dict[tuple[int, int], Floats]()
        for number, (own, cells) in enumerate(zip(self.tree["tables"], self.cells, strict=True)):
            weight, add, prior_count = weights[self.terms[number]]
            if weight:
                key = own["labels"], own["shares"]
                if key not in by_map:
                    by_map[key] = np.zeros(cells.width)
                cells.add_row(int(rows_in(number)[0]), weight, add, prior_count, by_map[key])
        for (labels, shares), by_class in by_map.items():
            by_word = take(by_class, self._column("labels", labels))
            by_word *= self._column("shares", shares)
            sums += by_word

    def draw(self, number: int, rows: Ids, add: float, random: Random) -> Ids:
        """Draw a class after each context, with `add` added to every cell, and then its word."""
        own, cells = self.tree["tables"][number], self.cells[number]
        members = self._members(own["labels"], own["shares"], cells.width)
        return members.draw(cells.draw(rows, add, random), random)
