from collections.abc import Sequence

from ngramtools.core.arrays import Floats, Ids

class Merging:
    def __init__(
        self,
        sides: Sequence[tuple[Ids, Ids, Floats]],
        node_totals: Floats,
        item_count: int,
        width: int,
    ) -> None: ...
    def admit(self, item: int) -> None: ...
    def merge_best(self) -> tuple[int, int, float]: ...
