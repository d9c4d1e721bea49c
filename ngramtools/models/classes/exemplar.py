"""The exemplar-theoretic model of Schütze and Walsh (2011), alone or mixed with the word model.

It uses one history h: the last two words if they have a class, else the last word if it has one,
else none. p = (c(hw) - min(D, c(hw))) / C(h) + [sum of min(D, c(h.)) / C(h)] P_class(w|h).
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache, partial

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, Numbers, Tree, column, ratio, take
from ngramtools.core.counts import Counts
from ngramtools.core.draws import Draws, Random, grouped
from ngramtools.core.level import Level
from ngramtools.core.parameters import Values
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import WordTerms
from ngramtools.models.classes.cell_sums import CellSums
from ngramtools.models.classes.cells import CellTable
from ngramtools.models.classes.class_model import Combine, MixedPart
from ngramtools.models.classes.class_set import ClassSet, Emission, LastWords, label_count
from ngramtools.models.interface import Queries


def _by_history(level: Level, values: Floats) -> Floats:
    return sum_by(level.parents(), values, len(level.starts) - 1)


def _tabulate_set(
    table: NgramTable, events: Mask, counts: dict[int, Floats], classes: ClassSet
) -> Tree:
    """Each training event counts once, under the class of the history that the model picks."""
    pair_classes = classes.bigram_classes(table)
    emission = Emission(classes.predicted, events, np.maximum(counts[1], 1))
    one_word = take(classes.one_word, table.ngrams[2].parents())
    xs = np.where(one_word == NO_ROW, np.uint32(classes.empty_history), one_word)
    words, weights = table.ngrams[2].words, counts[2]
    if table.order > 2:
        longer = take(pair_classes, table.context_rows(3))
        covered = np.flatnonzero(longer != NO_ROW)
        moved = counts[3][covered]
        left = np.maximum(weights - sum_by(table.suffix_rows(3)[covered], moved, len(weights)), 0)
        xs, weights = np.concatenate([xs, longer[covered]]), np.concatenate([left, moved])
        words = np.concatenate([words, table.ngrams[3].words[covered]])
    shape = (
        max(label_count(classes.one_word, pair_classes), classes.empty_history + 1),
        emission.count,
    )
    one_each = Level(np.arange(len(words) + 1, dtype=np.uint32), words)
    return {
        "empty_history": classes.empty_history,
        "one_word": classes.one_word,
        "two_words": pair_classes,
        "classes": emission.classes,
        "shares": emission.shares,
        "cells": CellSums.of(one_each, xs, weights, emission.classes, shape).tree(),
    }


def tabulate_exemplars(counts: Counts, events: Mask, sets: Sequence[ClassSet], *_: object) -> Tree:
    """Make the tree that `Exemplars` reads: the counts of three orders, and a table a set."""
    table, longer = counts.table, range(2, min(counts.order, 3) + 1)
    own = {n: counts.weights(n) * events[table.ngrams[n].words] for n in longer}
    own[1] = sum_by(table.ngrams[2].words, own[2], len(events))
    orders = [
        {
            "counts": own[n],
            "totals": _by_history(table.ngrams[n], own[n]),
            "types": _by_history(table.ngrams[n], np.minimum(own[n], 1)),
        }
        for n in sorted(own)
    ]
    tables = parallel_map(partial(_tabulate_set, table, events, own), sets)
    return {"orders": orders, "sets": list(tables)}


class _Set:
    def __init__(self, tree: Tree, size: int) -> None:
        self.cells, self._empty = CellTable(tree["cells"]), np.uint32(tree["empty_history"])
        self._one_word, self._two_words = (
            column(tree, name, np.uint32) for name in ("one_word", "two_words")
        )
        self.classes = column(tree, "classes", np.uint32, size)
        self.shares = column(tree, "shares", np.float64, size)

    def histories(self, last: LastWords) -> tuple[Numbers, Ids]:
        """Return the length of the history that the model uses, and that history's class."""
        one, two = (
            take(self._one_word, last.newer, NO_ROW),
            take(self._two_words, last.bigram_rows, NO_ROW),
        )
        lengths = np.where(two != NO_ROW, 2, one != NO_ROW)
        return lengths, np.choose(lengths, [np.full_like(one, self._empty), one, two])

    @cached_property
    def members(self) -> Draws:
        return Draws.by_group(self.classes, self.cells.width, self.shares)


class Exemplars(MixedPart):
    def __init__(self, table: NgramTable, tree: Tree) -> None:
        self._table, self._sets = (
            table,
            [_Set(each, table.vocabulary_size) for each in tree["sets"]],
        )
        self._orders = table.orders[:3]
        self._counts, self._totals, self._types = (
            {n: column(tree["orders"][n - 1], name, np.float64) for n in self._orders}
            for name in ("counts", "totals", "types")
        )
        self._taken, self._kept = lru_cache(4)(self._taken_from), lru_cache(4)(self._kept_of)

    def _taken_from(self, order: int, most: float) -> Floats:
        """Return what a discount of `most` takes from the counts after each history."""
        return _by_history(self._table.ngrams[order], np.minimum(self._counts[order], most))

    def _kept_of(self, order: int, discount: float) -> Draws:
        """Prepare to draw words by what the discount leaves of their counts."""
        level = self._table.ngrams[order]
        return Draws(level.starts, level.words, lambda rows: self._counts[order][rows] - discount)

    def _histories(self, queries: Queries) -> list[Ids]:
        return [np.zeros_like(queries.words), *queries.history_rows(self._table).values()][:3]

    def _backs(self, histories: Sequence[Ids], discount: float) -> list[Floats]:
        """Return the weight of the class estimate, for each length of history."""
        backs = []
        for n, rows in enumerate(histories, 1):
            # Counts are whole, so below 1 the mass taken is proportional to the discount.
            taken = self._types[n] if discount <= 1 else self._taken(n, discount)
            totals = take(self._totals[n], rows)
            backs.append(ratio(min(discount, 1) * take(taken, rows), totals, otherwise=1))
        return backs

    def word_weight(self, values: Values) -> float:
        return 1 - values.get("weight", 1)

    def look_up(self, queries: Queries) -> Combine:
        last, histories = LastWords.before(queries, self._table), self._histories(queries)
        own, totals, found = [], [], []
        for n, rows in enumerate(histories, 1):
            own.append(take(self._counts[n], self._table.ngrams[n].find(rows, queries.words)))
            totals.append(take(self._totals[n], rows))
        for each in self._sets:
            lengths, xs = each.histories(last)
            ys, shares = take(each.classes, queries.words, NO_ROW), take(each.shares, queries.words)
            count, total = (np.choose(lengths, values, mode="clip") for values in (own, totals))
            found.append((lengths, count, total, each.cells.look_up(xs, ys, shares)))

        def combine(words: WordTerms, values: Values) -> Floats:
            discount, weight = values["discount"], values.get("weight", 1)
            backs, result = (
                self._backs(histories, discount),
                (1 - weight) * words.probabilities[words.order],
            )
            for lengths, counts, total, cells in found:
                by_class = np.choose(lengths, backs, mode="clip") * cells.probabilities(
                    values["add"]
                )
                result += (
                    weight
                    / len(found)
                    * (ratio(np.maximum(counts - discount, 0), total) + by_class)
                )
            return result

        return combine

    def draw(self, queries: Queries, values: Values, random: Random) -> Ids:
        """Pick a class set, and then draw from the history's counts or through its class."""
        words, count = np.empty_like(queries.words), len(self._sets)
        for index, which in grouped(
            random.integers(count, size=len(words), dtype=np.uint32), count
        ):
            each, own = self._sets[index], queries.select(which)
            lengths, xs = each.histories(LastWords.before(own, self._table))
            drawn, histories = (
                each.members.draw(each.cells.draw(xs, values["add"], random), random),
                self._histories(own),
            )
            backs = self._backs(histories, values["discount"])
            for length, rows in enumerate(histories):
                is_counted = (lengths == length) & (random.random(len(rows)) >= backs[length])
                drawn[is_counted] = self._kept(length + 1, values["discount"]).draw(
                    rows[is_counted], random
                )
            words[which] = drawn
        return words
