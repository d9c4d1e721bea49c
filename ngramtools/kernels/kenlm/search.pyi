from typing import Any

from ngramtools.core.arrays import Ids, Numbers
from ngramtools.kernels.tables.search import Scorer
from ngramtools.kernels.text.words import WordIndex

class HashedWords(WordIndex):
    def know(self, sorted_hashes: Numbers) -> HashedWords: ...

class KenlmSearch(Scorer):
    def __init__(
        self,
        file_ids: Ids,
        unigrams: Ids,
        levels: list[Any],
        order: int,
        has_zeros: bool,
        zero_word: int,
    ) -> None: ...

class ProbingSearch(KenlmSearch): ...
