from ngramtools.core.arrays import Floats, Ids, Indices, Logs

def find_rows(starts: Ids, level_words: Ids, parents: Ids, words: Ids, out: Ids) -> None: ...

class Scorer:
    order: int
    damage: Exception
    def score(
        self, tokens: Ids, positions: Indices, words: Ids, order: int
    ) -> tuple[Floats, Ids]: ...
    def advance(self, states: Ids, words: Ids) -> tuple[Floats, Ids]: ...
    def context_lengths(self, tokens: Ids, positions: Indices) -> Ids: ...

class BackoffSearch(Scorer):
    def __init__(
        self, histories: list[tuple[Ids, Ids, Logs]], ngrams: list[tuple[Ids, Ids, Logs]]
    ) -> None: ...
