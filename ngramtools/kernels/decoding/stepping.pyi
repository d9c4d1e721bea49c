from collections.abc import Callable

from ngramtools.core.arrays import Bytes
from ngramtools.kernels.tables.search import Scorer
from ngramtools.kernels.text.words import WordIndex

class State:
    def __getstate__(self) -> tuple[int, ...]: ...
    def __setstate__(self, words: tuple[int, ...]) -> None: ...
    def __lt__(self, other: State) -> bool: ...
    def __le__(self, other: State) -> bool: ...

class Stepper:
    def _prepare(
        self,
        search: Scorer | None,
        advance: Callable[[tuple[int, ...], int], tuple[float, tuple[int, ...], int]],
        order: int,
        index: WordIndex,
        is_known: Bytes,
        unknown: int,
        zero: float,
        encode: Callable[[object], bytes],
        watch: Callable[[], None] | None,
    ) -> None: ...
    def BaseScore(self, in_state: State, word: str | bytes, out_state: State) -> float: ...
    def _full_step(
        self, in_state: State, word: str | bytes, out_state: State
    ) -> tuple[float, int, bool]: ...
    def __contains__(self, word: str | bytes) -> bool: ...
