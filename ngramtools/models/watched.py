"""A model whose tables are mapped from a file, which may be damaged or overwritten."""

from collections.abc import Callable

from ngramtools.core.arrays import Floats, Ids
from ngramtools.core.draws import Random
from ngramtools.models.interface import Expectation, LanguageModel, Queries, Scores, Wrapper


class Watched(Wrapper):
    """`check` fails unless what these queries read is sound; with None, unless all of it is."""

    def __init__(self, model: LanguageModel, check: Callable[[Queries | None], object]) -> None:
        super().__init__(model)
        self._check = check

    def answer(self, queries: Queries, ask: Callable[[Queries], Scores]) -> Scores:
        self._check(queries)
        return ask(queries)

    def checked(self) -> LanguageModel:
        self._check(None)
        return self.model

    def distribution(self, history: Ids) -> Floats:
        return self.checked().distribution(history)

    def expectation(self, values: Floats) -> Expectation:
        return self.checked().expectation(values)

    def context_lengths(self, queries: Queries) -> Ids:
        return self.checked().context_lengths(queries)

    def advance(self, states: Ids, words: Ids) -> tuple[Floats, Ids]:
        return self.checked().advance(states, words)

    def propose(self, queries: Queries, random: Random) -> Ids:
        return self.checked().propose(queries, random)
