"""A model whose tables are mapped from a file, which another program may overwrite."""

from collections.abc import Callable
from functools import cached_property

from ngramtools.core.arrays import Floats, Ids
from ngramtools.core.draws import Random
from ngramtools.kernels.tables.search import Scorer
from ngramtools.models.interface import Ask, Expectation, LanguageModel, Queries, Scores, Wrapper


class Watched(Wrapper):
    """It calls `watch` before each batch, and that raises an error if the file has changed."""

    def __init__(self, model: LanguageModel, watch: Callable[[], None]) -> None:
        super().__init__(model)
        self._watch = watch

    def _unchanged(self) -> LanguageModel:
        self._watch()
        return self.model

    @cached_property
    def search(self) -> Scorer:
        """A kernel cannot watch, so its caller must look at the file between calls."""
        return self.model.search

    def answer(self, queries: Queries, ask: Ask) -> Scores:
        self._watch()
        return ask(queries)

    def distribution(self, history: Ids) -> Floats:
        return self._unchanged().distribution(history)

    def expectation(self, values: Floats) -> Expectation:
        return self._unchanged().expectation(values)

    def context_lengths(self, queries: Queries) -> Ids:
        return self._unchanged().context_lengths(queries)

    def advance(self, states: Ids, words: Ids) -> tuple[Floats, Ids]:
        return self._unchanged().advance(states, words)

    def propose(self, queries: Queries, random: Random) -> Ids:
        return self._unchanged().propose(queries, random)
