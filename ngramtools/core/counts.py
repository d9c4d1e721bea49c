"""N-gram counts."""

from dataclasses import dataclass

import numpy as np

from ngramtools.core.arrays import Ids, Mask, Numbers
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

    @property
    def order(self) -> int:
        return self.table.order

    def stored_rows(self, order: int) -> Ids:
        if order in self.stored:
            return np.flatnonzero(self.stored[order]).astype(np.uint32)
        return np.arange(len(self.values[order]), dtype=np.uint32)
