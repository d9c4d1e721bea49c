"""Adaptation to other unigram marginals (Kneser, Peters and Klakow 1997)."""

from collections.abc import Callable

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, exp10, log10, ratio, take
from ngramtools.core.draws import Random
from ngramtools.models.interface import LanguageModel, Queries, Scores, Wrapper


class Adapted(Wrapper):
    """r(w) P(w|h), normalised over the events, with r = (target / base)^power; 0 if either is."""

    def __init__(
        self, model: LanguageModel, events: Mask, target: Floats, base: Floats, power: float
    ) -> None:
        """`target` and `base` are logarithms."""
        super().__init__(model)
        usable = np.isfinite(target) & np.isfinite(base)
        self._factors = np.zeros(len(events))
        self._factors[usable] = exp10(power * (target[usable] - base[usable]))
        self._largest = (self._factors * events).max()
        self._normaliser = model.expectation(self._factors * events)

    def answer(self, queries: Queries, ask: Callable[[Queries], Scores]) -> Scores:
        totals, scores = self._normaliser(queries), ask(queries)
        raised = exp10(scores.logprobs) * take(self._factors, queries.words)
        return scores._replace(logprobs=log10(ratio(raised, totals)))

    def propose(self, queries: Queries, random: Random) -> Ids:
        """The other model's word is kept with a chance in proportion to its factor."""
        words = self.model.propose(queries, random)
        is_kept = random.random(len(words)) * self._largest < take(self._factors, words)
        return np.where(is_kept, words, np.uint32(NO_ROW))
