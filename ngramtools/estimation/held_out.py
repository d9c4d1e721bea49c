"""A held-out text, reduced once to what the recursion needs, so that tuning builds no model.

At each order, a token's probability depends on only three things: the count of its n-gram, the
total of its history, and how many words have each count after that history (the history's
histogram). These are looked up once. A trial of some discounts then costs a few array operations
over the tokens, however large the counts are.
"""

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

# While tuning nudges the parameters of other orders, it keeps asking for the same discount here.
_CACHED_DISCOUNTS = 3


class Sightings(NamedTuple):
    """What some counts of one order say of the held-out tokens whose history they have seen."""

    tokens: Ids  # the places of those tokens in the text
    histories: Ids  # for each of the tokens, its history, as an index into `totals`
    counts: Floats  # for each of the tokens, the count of its n-gram
    totals: Floats  # for each history, the summed counts of the events after it
    histogram: Successors  # a row for each history and count; `types` says how many words have it
    is_cut_off: Mask  # for each row of the histogram; words that are cut off have rows of their own


def _totals_and_histogram(
    counts: Counts, order: int, events: Mask, histories: Ids
) -> tuple[Floats, Successors, Mask]:
    """Sum up the counts after some distinct histories, which are given as rows of the table."""
    level = counts.table.ngrams[order]
    history_count = len(histories)
    firsts = level.starts[histories].astype(np.int64)
    sizes = level.starts[histories + 1] - firsts
    rows = ranges(firsts, sizes)
    owners = np.repeat(np.arange(history_count, dtype=np.uint32), sizes)
    event_counts = (counts.values[order][rows] * events[level.words[rows]]).astype(np.float64)
    totals = sum_by(owners, event_counts, history_count)

    # The counts take the place of words, so that equal counts after a history share a row.
    # The lowest bit says whether the n-gram is cut off.
    keys = 2 * np.minimum(event_counts, MOST_ROWS // 2).astype(np.uint32)
    if order in counts.kept:
        keys += ~counts.kept[order][rows]
    key_count = int(keys.max(initial=0)) + 1
    groups, [group_rows] = group_pairs([(owners, keys)], history_count, key_count)
    types = sum_by(group_rows, np.minimum(event_counts, 1), len(groups))
    histogram = Successors(
        groups.parents(), (groups.words // 2).astype(float), types, history_count
    )
    return totals, histogram, groups.words % 2 > 0


def _sightings(counts: Counts, order: int, events: Mask, histories: Ids, words: Ids) -> Sightings:
    """`histories` has the row of each token's history, or NO_ROW, and `words` has its word."""
    tokens = np.flatnonzero(histories != NO_ROW).astype(np.uint32)
    distinct_histories, places = np.unique(histories[tokens], return_inverse=True)
    totals, histogram, is_cut_off = _totals_and_histogram(counts, order, events, distinct_histories)
    has_total = totals[places] > 0
    tokens = tokens[has_total]
    rows = counts.table.ngrams[order].find(histories[tokens], words[tokens])
    ngram_counts = take(counts.values[order], rows).astype(np.float64)
    if order in counts.kept:
        is_listed = rows != NO_ROW
        ngram_counts[is_listed] *= counts.kept[order][rows[is_listed]]
    owners = places[has_total].astype(np.uint32)
    return Sightings(tokens, owners, ngram_counts, totals, histogram, is_cut_off)


def sightings(counts: Counts, events: Mask, queries: Queries) -> list[Sightings]:
    """Look the held-out tokens up in the counts, or in one shard of them, at each order from 1.

    The counts must be those that the discounts act on, such as continuation counts. Every query
    must ask for an event.
    """
    histories = {0: np.zeros(len(queries.words), np.uint32), **queries.history_rows(counts.table)}
    return list(
        parallel_map(
            lambda n: _sightings(counts, n, events, histories[n - 1], queries.words),
            counts.table.orders,
        )
    )


class ReducedOrder:
    """One order of the held-out text, joined from the sightings in all shards.

    `tokens` has a row for each token, with its history and the count of its n-gram. `totals` and
    `histogram` describe those histories. History 0 stands for all that were never seen.
    """

    def __init__(self, token_count: int, parts: Sequence[Sightings]) -> None:
        histories = np.zeros(token_count, np.uint32)
        counts = np.zeros(token_count)
        owners = []
        history_count = 1
        for part in parts:
            histories[part.tokens] = part.histories + np.uint32(history_count)
            counts[part.tokens] = part.counts
            owners.append(part.histogram.owners + np.uint32(history_count))
            history_count += len(part.totals)
        self.tokens = Successors(histories, counts, np.ones(0), history_count)
        self.totals = np.concatenate([[0], *(part.totals for part in parts)])
        self.histogram = Successors(
            np.concatenate(owners),
            np.concatenate([part.histogram.counts for part in parts]),
            np.concatenate([part.histogram.types for part in parts]),
            history_count,
        )
        self._cut_off = self.histogram.types * np.concatenate([part.is_cut_off for part in parts])
        self._recent: dict[tuple[object, ...], tuple[Floats, Floats]] = {}

    def _lower_weights(self, discount: InterpolatingDiscount) -> Floats:
        """What the n-grams that are cut off would have got goes to the lower order too."""
        histogram = self.histogram
        weights = discount.lower_weights(histogram, self.totals)
        if not self._cut_off.any():
            return weights
        return weights + histogram.sum(discount.discounted(histogram, self.totals) * self._cut_off)

    def shares(self, discount: InterpolatingDiscount) -> tuple[Floats, Floats]:
        """Return each token's discounted probability, and each history's lower-order weight."""
        key = (type(discount), *discount.parameters)
        found = self._recent.pop(key, None) or (
            discount.discounted(self.tokens, self.totals),
            self._lower_weights(discount),
        )
        oldest_first = [*self._recent.items(), (key, found)]
        self._recent = dict(oldest_first[-_CACHED_DISCOUNTS:])
        return found


class HeldOutText:
    """A text that can be scored under any interpolating discounts of fixed counts."""

    def __init__(self, events: Mask, queries: Queries, parts: Iterable[list[Sightings]]) -> None:
        """Each part holds the `sightings` in one shard of the counts."""
        self.uniform = np.full(len(queries.words), 1 / events.sum())
        self.orders = {
            n: ReducedOrder(len(queries.words), of_order)
            for n, of_order in enumerate(zip(*parts, strict=True), 1)
        }

    @classmethod
    def under(cls, counts: Counts, events: Mask, queries: Queries) -> "HeldOutText":
        """Reduce the text under counts that are all in memory."""
        return cls(events, queries, [sightings(counts, events, queries)])

    def probabilities(self, discounts: Mapping[int, InterpolatingDiscount]) -> Floats:
        """Return each token's probability in the model that has these discounts, by order."""
        lower = self.uniform
        for n, reduced in self.orders.items():
            lower = interpolate(reduced.tokens, *reduced.shares(discounts[n]), lower)
        return lower

    def word_terms(self, discounts: Mapping[int, InterpolatingDiscount]) -> WordTerms:
        """Return each token's probability and lower-order weight, at every order."""
        terms = WordTerms(len(self.orders), {}, {})
        lower = self.uniform
        for n, reduced in self.orders.items():
            discounted, lower_weights = reduced.shares(discounts[n])
            lower = terms.probabilities[n] = interpolate(
                reduced.tokens, discounted, lower_weights, lower
            )
            terms.backs[n] = reduced.tokens.spread(lower_weights)
        return terms
