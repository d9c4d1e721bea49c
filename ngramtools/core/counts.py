"""N-gram counts."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Mask, Numbers
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import Vocabulary


@dataclass
class Counts:
    """A count for each row of a table. Every prefix of a stored n-gram is stored.

    `stored` masks the orders in which some rows only give the table its shape. Such a row has
    count 0 and, unlike a stored n-gram of count 0, is neither written nor a word type seen.
    """

    vocabulary: Vocabulary
    table: NgramTable
    values: dict[int, Numbers]
    stored: dict[int, Mask]
    # For each word, NaN unless it is a meta tag. The count of `h tag` is then the number of unnamed
    # events seen this many times each after h; for 0 it only adds to the total.
    meta_counts: Floats | None = None
    kept: dict[int, Mask] = field(default_factory=dict)  # by cut-offs, if there are any

    @property
    def order(self) -> int:
        return self.table.order

    def weights(self, order: int, power: float = 1) -> Floats:
        """c^power for each row, and 0 for count 0. Power 0 counts each distinct n-gram once."""
        values = self.values[order].astype(np.float64)
        return values if power == 1 else np.where(values > 0, values**power, 0)

    def copy(self) -> "Counts":
        """For continuation counts, which replace all orders but the highest."""
        values = {n: each.copy() if n < self.order else each for n, each in self.values.items()}
        stored = {n: each.copy() for n, each in self.stored.items()}
        return Counts(self.vocabulary, self.table, values, stored, self.meta_counts)

    def use_cutoffs(self, least: Mapping[int, float]) -> None:
        """Note which n-grams are that frequent, before their counts are replaced."""
        self.kept = {n: self.values[n] >= each for n, each in least.items()}

    def stored_rows(self, order: int) -> Ids:
        if order in self.stored:
            return np.flatnonzero(self.stored[order]).astype(np.uint32)
        return np.arange(len(self.values[order]), dtype=np.uint32)
