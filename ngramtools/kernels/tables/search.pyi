from collections.abc import Callable

from ngramtools.core.arrays import Floats, Ids, Indices, Logs

def states_before(tokens: Ids, positions: Indices, lengths: Ids, width: int) -> Ids: ...

class Scorer:
    order: int
    damage: Exception
    def score(
        self, tokens: Ids, positions: Indices, words: Ids, order: int
    ) -> tuple[Floats, Ids]: ...
    def advance(self, states: Ids, words: Ids) -> tuple[Floats, Ids]: ...
    def context_lengths(self, tokens: Ids, positions: Indices) -> Ids: ...

class CallbackSearch(Scorer):
    def __init__(
        self,
        order: int,
        answer: Callable[[Ids, Indices, Ids], tuple[Floats, Ids]],
        tell_lengths: Callable[[Ids, Indices], Ids],
    ) -> None: ...

class BackoffSearch(Scorer):
    def __init__(
        self, histories: list[tuple[Ids, Ids, Logs]], ngrams: list[tuple[Ids, Ids, Logs]]
    ) -> None: ...
