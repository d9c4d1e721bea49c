from collections.abc import Callable

from ngramtools.core.arrays import Floats, Ids, Indices, Mask
from ngramtools.kernels.tables.search import Scorer

class Splitter:
    work: int
    is_narrowed: bool
    is_done: bool
    def __init__(
        self,
        firsts: Indices,
        sources: Ids,
        words: Ids,
        asks: Mask,
        scores: Floats,
        state: Ids,
        scale: float,
        bound: int,
        beam: float,
        keeps_all: bool,
    ) -> None: ...
    def result(self) -> tuple[int, Ids, Floats] | None: ...
    def all_questions(self) -> Ids: ...

def take_turn(
    splitters: list[Splitter], advance: Callable[[Ids, Ids], tuple[Floats, Ids]]
) -> None: ...
def search_alone(splitters: list[Splitter], model: Scorer, most_work: int) -> None: ...
