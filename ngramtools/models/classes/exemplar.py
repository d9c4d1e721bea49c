"""The exemplar-theoretic model of Schütze and Walsh (2011), alone or mixed with the word model.

It uses one history h: the last two words if they have a class, else the last word if it has one,
else none. p = (c(hw) - min(D, c(hw))) / C(h) + [sum of min(D, c(h.)) / C(h)] P_class(w|h).
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, ratio, take
from ngramtools.core.counts import Counts
from ngramtools.core.threads import parallel_map
from ngramtools.kernels.rows import sum_by
from ngramtools.models.backoff import WordTerms
from ngramtools.models.classes.class_model import ClassPart, Combine
from ngramtools.models.classes.class_set import (
    CellTable,
    ClassSet,
    Emission,
    LastWords,
    label_count,
)
from ngramtools.models.interface import Queries


class Exemplars(ClassPart):
    def __init__(self, counts: Counts, events: Mask, sets: Sequence[ClassSet]) -> None:
        table = self._table = counts.table
        self._events, longer = events, range(2, min(table.order, 3) + 1)
        self._counts = {n: counts.weights(n) * events[table.ngrams[n].words] for n in longer}
        self._counts[1] = sum_by(table.ngrams[2].words, self._counts[2], len(events))
        self._taken = lru_cache(maxsize=4)(self._sum_by_history)
        self._contexts = {n: table.context_rows(n) for n in longer}
        self._suffixes = table.suffix_rows(3) if table.order > 2 else np.zeros(0, np.uint32)
        self._sets = list(parallel_map(self._tabulate, sets))

    def _sum_by_history(self, most: float) -> dict[int, Floats]:
        """The sum of min(most, c) after each history, by order."""
        levels = self._table.ngrams
        return {
            n: sum_by(levels[n].parents(), np.minimum(counts, most), len(levels[n].starts) - 1)
            for n, counts in self._counts.items()
        }

    def _tabulate(self, classes: ClassSet) -> tuple[ClassSet, Ids, Emission, CellTable]:
        """Each training event counts once, under the class of the history that the model picks."""
        table, pair_classes = self._table, classes.two_word_classes(self._table)[0]
        emission = Emission(classes.predicted, self._events, np.maximum(self._counts[1], 1))
        one_word = take(classes.one_word, self._contexts[2])
        xs = np.where(one_word == NO_ROW, np.uint32(classes.empty_history), one_word)
        words, weights = table.ngrams[2].words, self._counts[2]
        if table.order > 2:
            longer = take(pair_classes, self._contexts[3])
            covered = np.flatnonzero(longer != NO_ROW)
            moved = self._counts[3][covered]
            left = np.maximum(weights - sum_by(self._suffixes[covered], moved, len(weights)), 0)
            xs, weights = np.concatenate([xs, longer[covered]]), np.concatenate([left, moved])
            words = np.concatenate([words, table.ngrams[3].words[covered]])
        rows = max(label_count(classes.one_word, pair_classes), classes.empty_history + 1)
        cells = CellTable(xs, take(emission.classes, words), weights, (rows, emission.count))
        return classes, pair_classes, emission, cells

    def look_up(self, queries: Queries) -> Combine:
        table, (_, last_words, last_pairs) = self._table, LastWords.before(queries, self._table)
        histories = {0: np.zeros(len(last_words), np.uint32), **queries.history_rows(table)}
        orders = sorted(self._counts)

        def by_order(values: dict[int, Floats]) -> list[Floats]:
            return [take(values[n], histories[n - 1]) for n in orders]

        own = [
            take(self._counts[n], table.ngrams[n].find(histories[n - 1], queries.words))
            for n in orders
        ]
        totals, found = by_order(self._taken(np.inf)), []
        for classes, pair_classes, emission, cells in self._sets:
            empty = np.full_like(last_words, classes.empty_history)
            xs = [
                empty,
                take(classes.one_word, last_words, NO_ROW),
                take(pair_classes, last_pairs, NO_ROW),
            ]
            length = np.where(xs[2] != NO_ROW, 2, xs[1] != NO_ROW)
            ys = take(emission.classes, queries.words, NO_ROW)
            shares = take(emission.shares, queries.words)
            looked_up = cells.look_up(np.choose(length, xs), ys, shares)
            found.append((length, np.choose(length, own), np.choose(length, totals), looked_up))

        def combine(words: WordTerms, values: Mapping[str, float]) -> Floats:
            discount, weight = values["discount"], values.get("weight", 1)
            # Counts are whole, so below 1 the mass taken is proportional to the discount.
            taken, scale = by_order(self._taken(max(discount, 1))), min(discount, 1)
            result = (1 - weight) * words.probabilities[words.order]
            for length, counts, total, cells in found:
                back = ratio(scale * np.choose(length, taken), total, otherwise=1)
                kept = ratio(np.maximum(counts - discount, 0), total)
                result += weight / len(found) * (kept + back * cells.probabilities(values["add"]))
            return result

        return combine
