from collections.abc import Callable
from typing import Any

from ngramtools.core.arrays import Bytes, Indices, Numbers

BLANK: int
BREAK: int
LETTER: int
MARK: int
DIGIT: int
UNSPACED: int
SIGN: int
CLINGING: int
SPOILER: int
NEEDS_NOTHING: int
NEEDS_NEXT: int
NEEDS_SURROUNDINGS: int
NEEDS_PARAGRAPH: int
VERBATIM: int
IN_CONTEXT: int
APART: int
HOLE: int

class ShapeTokeniser:
    def __init__(
        self,
        characters: Numbers,
        stand_ins: list[bytes],
        named: list[bytes],
        rules: Any,
        gap: bytes,
        describe: Callable[[int], tuple[int, int, int, bool, int]],
        answer: Callable[[bytes], bytes],
        by_the_rules: Callable[[bytes], bytes],
    ) -> None: ...
    def tokenise(self, data: Bytes, spans: Indices) -> tuple[Bytes, Indices]: ...
