from typing import Any

from numpy.typing import NDArray

from ngramtools.core.arrays import Floats, Ids

def take(values: NDArray[Any], rows: Ids, missing: float, out: NDArray[Any]) -> None: ...
def put(values: NDArray[Any], rows: Ids, out: NDArray[Any]) -> None: ...
def parents_between(starts: Ids, first: int, stop: int) -> Ids: ...
def sum_by(groups: Ids, values: Floats, group_count: int) -> Floats: ...
def link_suffixes(
    children: Ids,
    lower_starts: Ids,
    lower_words: Ids,
    starts: Ids,
    words: Ids,
    row_of_word: Ids,
    out: Ids,
) -> None: ...
def add_into(rows: Ids, values: NDArray[Any], sums: NDArray[Any]) -> None: ...
