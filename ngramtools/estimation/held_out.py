"""A held-out text, reduced once to what the recursion needs, so that tuning builds no model."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import MOST_ROWS, NO_ROW, Floats, Ids, Mask, ranges, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import group_pairs
from ngramtools.core.threads import parallel_map
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.recursion import interpolate
from ngramtools.estimation.successors import Successors
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import WordTerms
from ngramtools.models.interface import Queries


class Sightings(NamedTuple):
    """What some counts of one order say of the tokens whose history they hold."""

    tokens: Ids
    histories: Ids  # of each of these, numbered from 0
    counts: Floats
    totals: Floats  # of each history
    histogram: Successors  # for each history, how many words have which count


def _sightings(counts: Counts, order: int, events: Mask, histories: Ids, words: Ids) -> Sightings:
    level, values = counts.table.ngrams[order], counts.values[order]
    tokens = np.flatnonzero(histories != NO_ROW).astype(np.uint32)
    known, places = np.unique(histories[tokens], return_inverse=True)
    firsts = level.starts[known].astype(np.int64)
    sizes = level.starts[known + 1] - firsts
    rows, owners = ranges(firsts, sizes), np.repeat(np.arange(len(known), dtype=np.uint32), sizes)
    seen = (values[rows] * events[level.words[rows]]).astype(np.float64)
    totals, keys = sum_by(owners, seen, len(known)), np.minimum(seen, MOST_ROWS).astype(np.uint32)
    groups, [group_rows] = group_pairs([(owners, keys)], len(known), int(keys.max(initial=0)) + 1)
    types = sum_by(group_rows, np.minimum(seen, 1), len(groups))
    filled = totals[places] > 0
    tokens = tokens[filled]
    own_counts = take(values, level.find(histories[tokens], words[tokens])).astype(np.float64)
    histogram = Successors(groups.parents(), groups.words.astype(float), types, len(known))
    return Sightings(tokens, places[filled].astype(np.uint32), own_counts, totals, histogram)


def sightings(counts: Counts, events: Mask, queries: Queries) -> list[Sightings]:
    """For each order. `counts` are those that the discounts act on; queries ask for events only."""
    histories = {0: np.zeros(len(queries.words), np.uint32), **queries.history_rows(counts.table)}
    return list(
        parallel_map(
            lambda n: _sightings(counts, n, events, histories[n - 1], queries.words),
            counts.table.orders,
        )
    )


class ReducedOrder:
    """Each token's count, and each history's total and histogram. History 0 is any unseen one."""

    def __init__(self, token_count: int, parts: Sequence[Sightings]) -> None:
        histories, counts = np.zeros(token_count, np.uint32), np.zeros(token_count)
        owners, size = [], 1
        for part in parts:
            histories[part.tokens] = part.histories + np.uint32(size)
            counts[part.tokens] = part.counts
            owners.append(part.histogram.owners + np.uint32(size))
            size += len(part.totals)
        self.tokens = Successors(histories, counts, np.ones(0), size)
        self.totals = np.concatenate([[0], *(part.totals for part in parts)])
        self.histogram = Successors(
            np.concatenate(owners),
            np.concatenate([part.histogram.counts for part in parts]),
            np.concatenate([part.histogram.types for part in parts]),
            size,
        )
        self._recent: dict[tuple[object, ...], tuple[Floats, Floats]] = {}

    def shares(self, discount: InterpolatingDiscount) -> tuple[Floats, Floats]:
        """Each token's own share, and each history's weight. Tuning often asks for the same."""
        key = (type(discount), *discount.parameters)
        found = self._recent.pop(key, None) or (
            discount.discounted(self.tokens, self.totals),
            discount.lower_weights(self.histogram, self.totals),
        )
        self._recent = dict([*self._recent.items(), (key, found)][-3:])
        return found


class HeldOutText:
    def __init__(self, events: Mask, queries: Queries, parts: Iterable[list[Sightings]]) -> None:
        """Each part holds the `sightings` in one shard of the counts."""
        self.uniform = np.full(len(queries.words), 1 / events.sum())
        self.orders = {
            n: ReducedOrder(len(queries.words), own)
            for n, own in enumerate(zip(*parts, strict=True), 1)
        }

    @classmethod
    def under(cls, counts: Counts, events: Mask, queries: Queries) -> "HeldOutText":
        return cls(events, queries, [sightings(counts, events, queries)])

    def probabilities(self, discounts: Mapping[int, InterpolatingDiscount]) -> Floats:
        lower = self.uniform
        for n, reduced in self.orders.items():
            lower = interpolate(reduced.tokens, *reduced.shares(discounts[n]), lower)
        return lower

    def word_terms(self, discounts: Mapping[int, InterpolatingDiscount]) -> WordTerms:
        terms, lower = WordTerms(len(self.orders), {}, {}), self.uniform
        for n, reduced in self.orders.items():
            own, back = reduced.shares(discounts[n])
            lower = terms.probabilities[n] = interpolate(reduced.tokens, own, back, lower)
            terms.backs[n] = reduced.tokens.spread(back)
        return terms
