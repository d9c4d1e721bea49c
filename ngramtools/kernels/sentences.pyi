from ngramtools.core.arrays import Bytes, Ids, Indices
from ngramtools.kernels.search import Scorer
from ngramtools.kernels.words import WordIndex

def advance(
    search: Scorer, zero: float, state: tuple[int, ...], word: int
) -> tuple[float, tuple[int, ...], int]: ...

class SentenceReader:
    def __init__(
        self, index: WordIndex, is_known: Bytes, start: int, end: int, unknown: int
    ) -> None: ...
    def read(
        self, data: Bytes, spans: Indices, bos: bool, eos: bool
    ) -> tuple[Ids, Indices, Ids]: ...
    def count_words(self, sentence: bytes) -> int: ...
    def word(self, word: bytes) -> int: ...
    def score(
        self, search: Scorer, sentence: bytes, bos: bool, eos: bool, zero: float, single: bool
    ) -> float: ...
