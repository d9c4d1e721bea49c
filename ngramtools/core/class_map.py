"""Classes of words and bigrams, as columns beside a table of counts."""

from typing import NamedTuple

from ngramtools.core.arrays import Ids

REST = b"<rest>"  # in a class file, the empty item: it stands for all items that are not listed


class ClassMap(NamedTuple):
    """`labels[1]` has each word's class and `labels[2]` each bigram's; NO_ROW if it has none."""

    labels: dict[int, Ids]
    rest: int | None = None
