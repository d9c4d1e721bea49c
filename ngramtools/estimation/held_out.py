"""A held-out text, reduced once to what the recursion needs, so that tuning builds no model."""

from collections.abc import Mapping

import numpy as np

from ngramtools.core.arrays import MOST_ROWS, NO_ROW, Floats, Ids, Mask, ranges, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import group_pairs
from ngramtools.core.threads import parallel_map
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.recursion import interpolate
from ngramtools.estimation.successors import Successors
from ngramtools.kernels.rows import sum_by
from ngramtools.models.backoff import WordTerms
from ngramtools.models.interface import Queries


class _ReducedOrder:
    """Each token's count, and for each history that occurs, how many words have which count."""

    def __init__(
        self, counts: Counts, order: int, events: Mask, histories: Ids, words: Ids
    ) -> None:
        level, values = counts.table.ngrams[order], counts.values[order]
        used, places = np.unique(histories, return_inverse=True)
        known = used[used != NO_ROW]
        firsts = level.starts[known].astype(np.int64)
        sizes = level.starts[known + 1] - firsts
        rows, owners = (
            ranges(firsts, sizes),
            np.repeat(np.arange(len(known), dtype=np.uint32), sizes),
        )
        seen = (values[rows] * events[level.words[rows]]).astype(np.float64)
        self.totals = sum_by(owners, seen, len(used))

        keys = np.minimum(seen, MOST_ROWS).astype(np.uint32)
        groups, [group_rows] = group_pairs(
            [(owners, keys)], len(used), int(keys.max(initial=0)) + 1
        )
        types = sum_by(group_rows, np.minimum(seen, 1), len(groups))
        self.histogram = Successors(groups.parents(), groups.words.astype(float), types, len(used))
        own_counts = take(values, level.find(histories, words)).astype(np.float64)
        self.tokens = Successors(places.astype(np.uint32), own_counts, np.ones(0), len(used))
        self._recent: dict[tuple[object, ...], tuple[Floats, Floats]] = {}

    def shares(self, discount: InterpolatingDiscount) -> tuple[Floats, Floats]:
        """Each token's own share, and each history's weight. Tuning often asks for the same."""
        key = (type(discount), *discount.parameters)
        found = self._recent.pop(key, None) or (
            discount.own(self.tokens, self.totals),
            discount.back(self.histogram, self.totals),
        )
        self._recent = dict([*self._recent.items(), (key, found)][-8:])
        return found


class HeldOutText:
    def __init__(self, counts: Counts, events: Mask, queries: Queries) -> None:
        """`counts` are those that the discounts act on; the queries ask for events only."""
        histories = {
            0: np.zeros(len(queries.words), np.uint32),
            **queries.history_rows(counts.table),
        }
        self._uniform = np.full(len(queries.words), 1 / events.sum())
        self._orders = list(
            parallel_map(
                lambda n: _ReducedOrder(counts, n, events, histories[n - 1], queries.words),
                counts.table.orders,
            )
        )

    def word_terms(self, discounts: Mapping[int, InterpolatingDiscount]) -> WordTerms:
        terms, lower = WordTerms(len(self._orders), {}, {}), self._uniform
        for n, reduced in enumerate(self._orders, 1):
            own, back = reduced.shares(discounts[n])
            lower = terms.probabilities[n] = interpolate(reduced.tokens, own, back, lower)
            terms.backs[n] = reduced.tokens.spread(back)
        return terms
