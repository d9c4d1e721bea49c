"""A model whose tables are mapped from a file that something else might write to."""

from collections.abc import Callable

from ngramtools.core.arrays import Floats, Ids
from ngramtools.models.interface import LanguageModel, Queries, Scores, Wrapper


class Watched(Wrapper):
    def __init__(self, model: LanguageModel, watch: Callable[[], None]) -> None:
        super().__init__(model)
        self._watch = watch

    def answer(self, queries: Queries, ask: Callable[[Queries], Scores]) -> Scores:
        self._watch()
        scores = ask(queries)
        self._watch()
        return scores

    def distribution(self, history: Ids) -> Floats:
        self._watch()
        return self.model.distribution(history)
