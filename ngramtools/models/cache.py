"""A model mixed with the relative frequencies of the latest words."""

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Mask, exp10, log10, ratio, take
from ngramtools.core.draws import Random
from ngramtools.models.interface import LanguageModel, Queries, Scores


class Cached(LanguageModel):
    """The cache holds the last `size` events that were scored, across sentences."""

    has_memory = True

    def __init__(self, model: LanguageModel, events: Mask, size: int, weight: float) -> None:
        self.model, self.size, self.weight = model, min(size, 1 << 31), weight
        self.vocabulary, self.order = model.vocabulary, model.order
        self.sees_whole_sentence = model.sees_whole_sentence
        self._event_flags = events.astype(np.uint32)
        self._recent: Ids = np.zeros(0, np.uint32)

    def _mixed(self, queries: Queries, is_event: Mask, shares: Floats) -> Scores:
        scores, every_share = self.model.score(queries), np.full(len(is_event), np.nan)
        every_share[is_event] = shares
        mixed = (1 - self.weight) * exp10(scores.logprobs) + self.weight * np.nan_to_num(
            every_share
        )
        return Scores(log10(mixed), scores.ngram_lengths, every_share)

    def score(self, queries: Queries) -> Scores:
        is_event = take(self._event_flags, queries.words) > 0
        stream = np.concatenate([self._recent, queries.words[is_event]])
        # Sorted by word and then by place, a word's recent uses are its nearest neighbours.
        places = np.arange(len(stream))
        keys, reach = stream.astype(np.int64) * len(stream) + places, np.minimum(places, self.size)
        ordered, new = np.sort(keys), slice(len(self._recent), None)
        uses = np.searchsorted(ordered, keys[new]) - np.searchsorted(
            ordered, keys[new] - reach[new]
        )
        self._recent = stream[-self.size :]
        return self._mixed(queries, is_event, ratio(uses, reach[new]))

    def peek(self, queries: Queries) -> Scores:
        is_event = take(self._event_flags, queries.words) > 0
        uses = np.bincount(self._recent, minlength=len(self.vocabulary))[queries.words[is_event]]
        return self._mixed(queries, is_event, uses / max(len(self._recent), 1))

    def propose(self, queries: Queries, random: Random) -> Ids:
        words = self.model.draw(queries, random)
        if len(self._recent):
            is_recalled = random.random(len(words)) < self.weight
            words[is_recalled] = random.choice(self._recent, int(is_recalled.sum()))
        return words
