from collections.abc import Sequence

from ngramtools.core.arrays import Floats, Ids

class Exchange:
    parts: int
    objective: float
    linear_below: float
    def __init__(
        self,
        sides: Sequence[tuple[Ids, Ids, Floats]],
        class_of: Ids,
        sizes: Ids,
        cells: Floats,
        fixed_class_of: Ids | None,
        threads: int,
    ) -> None: ...
    def visit(self, first: int, stop: int) -> int: ...
    def assist(self, part: int) -> None: ...
    def dismiss(self) -> None: ...
