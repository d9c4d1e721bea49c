"""All the class tables of a model, as one tree of arrays that is laid out for scoring.

Each table (see cells.py) belongs to a term of the model (see terms.py). Terms 0 and 1 have a table
for each class set, with contexts of one word and of two. Any further term is a single table, whose
context is made of some of the last words or their classes. tabulation.py makes the tables.

A word has many classes, one in each map. They stand side by side in `labels`, and its shares of
them in `shares`, so that one cache miss fetches all. A table finds its context in *steps*, one for
each word of the history that it uses. A step joins the context so far with that word's label: as
context * radix + label while the possible pairs are few, and otherwise by a search among those that
occur.
"""

import re
from collections.abc import Callable, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Numbers, Tree, take
from ngramtools.core.draws import Draws, Random
from ngramtools.core.level import Level
from ngramtools.core.table import NgramTable
from ngramtools.models.classes.cells import Cells, CellTable
from ngramtools.models.interface import Queries

SET_TERMS = 2  # the terms that belong to the class sets; all later ones are further terms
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


def follow_steps(steps: Sequence[Tree], labels: Sequence[Ids]) -> Ids:
    """Return the context of each history, or NO_ROW. `labels` has its label for each step."""
    contexts = labels[0]
    for step, own in zip(steps[1:], labels[1:], strict=True):
        if "radix" in step:
            covered = (contexts != NO_ROW) & (own != NO_ROW)
            joined = contexts * np.uint32(step["radix"]) + own
            contexts = np.where(covered, joined, np.uint32(NO_ROW))
        else:
            contexts = Level.of_tree(step).find(contexts, own)
    return contexts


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
            own = self.tree["tables"][number]
            if not own["steps"]:
                return take(
                    self._column("bigram_labels", own["bigram_labels"]), bigram_items(), NO_ROW
                )
            labels = [
                take(self._column("labels", step["labels"]), earlier(step["distance"]), NO_ROW)
                for step in own["steps"]
            ]
            return follow_steps(own["steps"], labels)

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
