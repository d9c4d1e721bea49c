"""A model mixed with the relative frequencies of the latest words (Kuhn and De Mori 1990)."""

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Mask, exp10, log10, ratio, take
from ngramtools.core.draws import Random
from ngramtools.models.interface import Composite, LanguageModel, Needs, Queries, Scores

_LARGEST_CACHE = 1 << 31  # words, so that arithmetic on places stays within 64 bits


class Cached(Composite):
    """(1 - weight) P(w|h) + weight times the share of w among the last `size` scored events.

    The cache runs on across sentences. Non-events never enter it.
    """

    needs = Needs.NO_MEMORY
    purpose = "a second cache"

    def __init__(self, model: LanguageModel, events: Mask, size: int, weight: float) -> None:
        super().__init__([model])
        self.has_memory = True
        self.is_thread_safe = False
        self.model = model
        self.size = min(size, _LARGEST_CACHE)
        self.weight = weight
        self._event_flags = events.astype(np.uint32)
        self._recent: Ids = np.zeros(0, np.uint32)

    def _mixed(self, queries: Queries, is_event: Mask, event_shares: Floats) -> Scores:
        scores = self.model.score(queries)
        shares = np.full(len(is_event), np.nan)
        shares[is_event] = event_shares
        mixed = (1 - self.weight) * exp10(scores.logprobs) + self.weight * np.nan_to_num(shares)
        return Scores(log10(mixed), scores.ngram_lengths, shares)

    def score(self, queries: Queries) -> Scores:
        is_event = take(self._event_flags, queries.words) > 0
        stream = np.concatenate([self._recent, queries.words[is_event]])
        new = slice(len(self._recent), None)
        places = np.arange(len(stream))
        cache_sizes = np.minimum(places, self.size)[new]
        # Sorted by word and then by place, a word's uses in the cache are the keys just before it.
        keys = stream.astype(np.int64) * len(stream) + places
        ordered = np.sort(keys)
        oldest = np.searchsorted(ordered, keys[new] - cache_sizes)
        uses = np.searchsorted(ordered, keys[new]) - oldest
        self._recent = stream[-self.size :]
        return self._mixed(queries, is_event, ratio(uses, cache_sizes))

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
