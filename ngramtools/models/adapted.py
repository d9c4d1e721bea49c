"""Adaptation to other unigram marginals (Kneser, Peters and Klakow 1997).

Each word gets the factor r(w) = (target(w) / base(w))^power, or 0 if either unigram is zero. The
adapted probability is r(w) P(w|h), divided by the sum of r(v) P(v|h) over all events v.
"""

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, exp10, log10, ratio, take
from ngramtools.core.draws import Random
from ngramtools.models.interface import Ask, LanguageModel, Needs, Queries, Scores, Wrapper


class Adapted(Wrapper):
    needs = Needs.NO_MEMORY  # the divisor of each history is worked out only once
    purpose = "adapting the marginals"

    def __init__(
        self, model: LanguageModel, events: Mask, target: Floats, base: Floats, power: float
    ) -> None:
        """`target` and `base` have a log probability for each word."""
        super().__init__(model)
        usable = np.isfinite(target) & np.isfinite(base)
        self._factors = np.zeros(len(events))
        self._factors[usable] = exp10(power * (target[usable] - base[usable]))
        self._largest_factor = (self._factors * events).max()
        self._normaliser = model.expectation(self._factors * events)

    def answer(self, queries: Queries, ask: Ask) -> Scores:
        totals = self._normaliser(queries)
        scores = ask(queries)
        raised = exp10(scores.logprobs) * take(self._factors, queries.words)
        return scores._replace(logprobs=log10(ratio(raised, totals)))

    def propose(self, queries: Queries, random: Random) -> Ids:
        """Keep the other model's word with a chance in proportion to its factor."""
        words = self.model.propose(queries, random)
        is_kept = random.random(len(words)) * self._largest_factor < take(self._factors, words)
        return np.where(is_kept, words, np.uint32(NO_ROW))
