"""Model M laid out for scoring, with the normalisers of its word part worked out."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, Numbers, Tree, ratio, take
from ngramtools.core.draws import Draws, Random, choose
from ngramtools.core.level import Level
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import chunks, parallel_for
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.cell_sums import sparse_sums
from ngramtools.models.classes.model_m import NGRAMS, class_histories, feature_tables
from ngramtools.models.interface import PATIENCE, Queries

UNITS = 1024  # of a stored weight, to a nat
FACTORS = np.exp(np.arange(-(1 << 15), 1 << 15) / UNITS).astype(np.float32)
_LEAST_TOTAL = 1e-30  # so that a normaliser has a logarithm
Codes = NDArray[np.int16]


class ModelMCodes(NamedTuple):
    """The class part goes c0, c1, w1, c2, w2 and so on. The word part goes by n-gram."""

    classes: Ids
    class_part: Sequence[Codes]
    word_part: Sequence[Codes]


def codes_of(weights: Floats) -> Codes:
    """Round weights to what is stored. One of -inf, which the classes imply, becomes 0."""
    most = np.iinfo(np.int16).max
    return np.asarray(np.rint(np.nan_to_num(weights, neginf=0) * UNITS).clip(-most, most), np.int16)


def tables_of_features(table: NgramTable, classes: Ids) -> dict[str, NgramTable]:
    """List the features of each kind, in the order of their codes."""
    count, levels = int(classes.max()) + 1, list[Level]()
    every_class, found = np.arange(count, dtype=np.uint32), class_histories(table, classes)
    for length, (histories, contexts) in found.items():
        level = table.ngrams[length + 1]
        zeros = np.zeros(len(level), np.float32)  # only the cells matter, not their sums
        by_word = sparse_sums(level, None, zeros, classes, (len(contexts), count))[0]
        by_class = sparse_sums(by_word, contexts, zeros, every_class, (len(histories), count))[0]
        levels += [by_class, by_word]
    class_levels = {length: level for length, (level, _) in found.items()}
    return feature_tables(table, class_levels, levels) | {NGRAMS: table}


def _factors(codes: Codes) -> Numbers:
    return FACTORS.take(codes.view(np.uint16) ^ np.uint16(1 << 15))


def _raised(
    table: NgramTable, order: int, lower: Numbers, codes: Codes, as_excess: bool
) -> Numbers:
    """Each n-gram's mass, which is its suffix's times its own factor; or what it has above that."""
    result, suffixes = np.empty(len(codes), np.float32), table.suffix_rows(order)

    def fill(part: slice) -> None:
        result[part] = take(lower, suffixes[part]) * (_factors(codes[part]) - as_excess)

    with np.errstate(over="ignore"):
        parallel_for(fill, chunks(len(result)))
    return result


def tabulate_model_m(table: NgramTable, events: Mask, codes: ModelMCodes) -> Tree:
    """Z(h, c) = Z(h', c) + the sum over the words w of c of mass(hw) - mass(h'w).

    A ValueError says that the codes do not fit the n-grams.
    """
    classes, count = codes.classes, len(codes.class_part[0])
    class_masses = _factors(codes.class_part[0]).astype(np.float64)
    class_masses[-1] = 0
    masses = _factors(codes.word_part[0]) * events
    totals = sum_by(classes, masses.astype(np.float64), count)
    tree: Tree = {"classes": classes, "class_masses": class_masses, "word_masses": masses}
    tree |= {"class_totals": totals.astype(np.float32), "lengths": []}
    shorter, every_class = Level.of_all_words(count), np.arange(count, dtype=np.uint32)
    for length, (histories, contexts) in class_histories(table, classes).items():
        level, own = table.ngrams[length + 1], codes.word_part[length]
        excess = _raised(table, length + 1, masses, own, as_excess=True)
        by_word, sums = sparse_sums(level, None, excess, classes, (len(contexts), count))
        del excess
        if length + 1 < table.order:
            masses = _raised(table, length + 1, masses, own, as_excess=False)
        table.forget_suffix_rows(length + 1)
        _add_shorter(sums, by_word, table.histories[length].parents(), shorter, totals)
        by_class = sparse_sums(by_word, contexts, sums, every_class, (len(histories), count))[0]
        class_weights, word_weights = codes.class_part[2 * length - 1 : 2 * length + 1]
        if (len(class_weights), len(word_weights)) != (len(by_class), len(by_word)):
            raise ValueError(f"the features after {length} words")
        shorter, totals = by_word, sums
        stored = sums.astype(np.float32)
        np.maximum(stored, _LEAST_TOTAL, out=stored)
        tree["lengths"].append(
            {
                "histories": histories.tree(),
                "by_class": by_class.tree() | {"weights": class_weights},
                "by_word": by_word.tree() | {"weights": word_weights, "totals": stored},
                "ngram_weights": own,
            }
        )
    return tree


def _add_shorter(sums: Floats, level: Level, suffixes: Ids, shorter: Level, totals: Floats) -> None:
    def add(part: slice) -> None:
        rows = shorter.find(take(suffixes, level.parents(part)), level.words[part])
        sums[part] += take(totals, rows)

    parallel_for(add, chunks(len(sums)))


class ModelMTables:
    def __init__(self, table: NgramTable, tree: Tree) -> None:
        self._table, self.tree = table, tree

    @cached_property
    def _words(self) -> list[tuple[Level, Draws]]:
        """For each length of history: its classes, and the words that are listed in each."""
        table, classes, masses = self._table, self.tree["classes"], self.tree["word_masses"]
        count = len(self.tree["class_masses"])
        found = [(Level.of_all_words(count), Draws.by_group(classes, count, masses))]
        for order, own in enumerate(self.tree["lengths"], 2):
            level, by_word = table.ngrams[order], Level.of_tree(own["by_word"])
            masses = _raised(table, order, masses, own["ngram_weights"], as_excess=False)
            groups = by_word.find(level.parents(), take(classes, level.words))
            found.append((by_word, Draws.by_group(groups, len(by_word), masses, level.words)))
        return found

    def distribution(self, query: Queries, by_class: Floats) -> Floats:
        """Share each class's probability out among its words, after the query's one history."""
        masses = self.tree["word_masses"].astype(np.float64)
        histories = query.history_rows(self._table).items()
        for (length, [row]), own in zip(histories, self.tree["lengths"], strict=True):
            if row != NO_ROW:
                level = self._table.ngrams[length + 1]
                rows = slice(level.starts[row], level.starts[row + 1])
                masses[level.words[rows]] *= _factors(own["ngram_weights"][rows])
        totals = sum_by(self.tree["classes"], masses, len(by_class))
        masses *= take(ratio(by_class, totals), self.tree["classes"])
        return np.asarray(masses)

    def draw(self, queries: Queries, classes: Ids, random: Random) -> Ids:
        """A word of each class. One that a longer history lists is turned down."""
        histories = [np.zeros_like(classes), *queries.history_rows(self._table).values()]
        groups = [
            own.find(rows, classes) for (own, _), rows in zip(self._words, histories, strict=True)
        ]
        masses = np.array(
            [take(own.totals, rows) for (_, own), rows in zip(self._words, groups, strict=True)]
        )
        words, left = np.full_like(classes, NO_ROW), np.arange(len(classes))
        for _ in range(10 * PATIENCE):
            for length, which in choose(masses[:, left], random):
                own = left[which]
                found = self._words[length][1].draw(groups[length][own], random)
                for longer in range(length + 1, len(histories)):
                    found[
                        self._table.ngrams[longer + 1].find(histories[longer][own], found) != NO_ROW
                    ] = NO_ROW
                words[own] = found
            if not len(left := left[words[left] == NO_ROW]):
                break
        return words
