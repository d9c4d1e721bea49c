"""Backoff models as SRILM estimates them: the recursion, wrapped in cut-offs and special cases.

The orders are estimated from the unigrams upwards. For each history:

1. An n-gram is kept as an entry of the model if it ends in an event, reaches the order's least
count, and has some probability left after discounting.

2. The entries get their discounted probabilities, plus a share of the lower order if the order is
interpolated.

3. A history is "full" if its entries take all the mass although some words are unseen. It then does
without interpolation. If it is still full, its total is raised until some mass is left.

4. The backoff weight makes the distribution sum to 1; see `backoff_weights.py`. Unigrams have no
lower order, so their leftover is shared out among the words.

A row that is cut off gets its backed-off probability for the time being, since the next order reads
it. `with_contexts_listed` unlists such rows at the end.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Logs, Mask, Numbers, exp10, take
from ngramtools.core.counts import Counts
from ngramtools.core.vocabulary import END
from ngramtools.core.word_rules import WordRules
from ngramtools.estimation.backoff_weights import (
    EPSILON,
    leftover,
    share_leftover,
    weights_and_scales,
)
from ngramtools.estimation.discounts import Discount, InterpolatingDiscount
from ngramtools.estimation.recursion import interpolate, listed_words, smooth_all_orders
from ngramtools.estimation.successors import Successors, TableSuccessors
from ngramtools.kernels.tables.logs import probabilities_of, stored_logs
from ngramtools.models.backoff import BackoffModel, make_contexts

# A huge total has no neighbour at distance 1 in floating point, so bisection stops at this ratio.
_BISECTION_PRECISION = 1e-12


class OrderSmoothing(NamedTuple):
    """How one order is estimated."""

    discount: Discount
    min_count: float = 1  # rarer n-grams are cut off
    interpolated: bool = False  # has no effect if the discount cannot interpolate

    @property
    def is_unsmoothed(self) -> bool:
        return self.discount.takes_nothing and self.min_count <= 1


class Estimate(NamedTuple):
    """A model before its cut-offs are applied."""

    model: BackoffModel  # it still lists every row of the table
    kept: dict[int, Mask]  # by order, the rows that the cut-offs keep; {} if they keep all


def estimate_backoff(
    counts: Counts,
    rules: WordRules,
    smoothing: Mapping[int, OrderSmoothing],
    trust_totals: bool = False,
    uses_up: bool = False,
) -> Estimate:
    """Estimate a model from the counts, with the `smoothing` of each order.

    With `trust_totals`, a history's total is the count of the n-gram of the same words, and not the
    sum of the counts after it. With `uses_up`, the counts are overwritten to save memory.
    """
    estimator = _Estimator(counts, rules, smoothing)
    if trust_totals:
        for length in range(1, counts.order):
            estimator.trusted_totals[length] = take(
                counts.values[length], counts.table.ngram_rows(length)
            )
    model = smooth_all_orders(counts, estimator.events, estimator.smooth, uses_up=uses_up)
    model.logprobs[1][~listed_words(counts, estimator.events, with_contexts=False)] = np.nan
    if not rules.unknown_is_event:
        model.logprobs[1][counts.vocabulary.id(rules.unknown)] = np.nan
    return Estimate(model, estimator.kept)


class _Estimator:
    """The estimator gives every row its probability, and notes in `kept` which rows are entries."""

    def __init__(
        self, counts: Counts, rules: WordRules, smoothing: Mapping[int, OrderSmoothing]
    ) -> None:
        self.smoothing = smoothing
        self.events = rules.events(counts.vocabulary)
        self.event_count = int(self.events.sum())
        self.kept = {n: np.empty(len(values), np.bool_) for n, values in counts.values.items()}
        self.trusted_totals: dict[int, Numbers] = {}  # by the length of the history
        self.barred = barred_histories(counts, rules)

    def smooth(self, successors: TableSuccessors, lower: Floats) -> tuple[Logs, Logs]:
        """This is a `Smoother`. A history without entries gets NaN as its backoff weight."""
        logprobs, kept, listed_mass = self._entries(successors, lower)
        self.kept[successors.order][successors.rows] = kept
        if successors.order == 1:
            unigrams = exp10(logprobs)
            share_leftover(unigrams, self.events, max(leftover(listed_mass)[0], 0))
            return stored_logs(unigrams), np.zeros(1, np.float32)
        weights, scales = weights_and_scales(listed_mass, successors.sum(lower * kept))
        if (scales != 1).any():
            scales = successors.spread(scales)
            logprobs = np.where(scales == 1, logprobs, stored_logs(exp10(logprobs) * scales))
        backoffs = stored_logs(weights)
        if kept.all() and successors.distinct.all():
            return logprobs, backoffs
        backed_off = stored_logs(successors.spread(exp10(backoffs)) * lower)
        backoffs[successors.sum(kept.astype(np.float64)) == 0] = np.nan
        return np.where(kept, logprobs, backed_off), backoffs

    def _totals(self, successors: TableSuccessors) -> Floats:
        """Settle the total of each history in `successors`, and return it. A barred one has 0."""
        length = successors.order - 1
        totals = successors.totals
        if length in self.trusted_totals:
            totals[:] = self.trusted_totals[length][successors.histories]
        if length > 0:
            totals[self.barred[length][successors.histories]] = 0
        return totals

    def _entries(self, successors: TableSuccessors, lower: Floats) -> tuple[Logs, Mask, Floats]:
        """Return each row's log probability, which rows are entries, and each history's mass."""
        plan = self.smoothing[successors.order]
        counts = successors.counts
        totals = self._totals(successors)
        eligible = successors.is_event
        if not totals.all():
            eligible = eligible & (successors.spread(totals) > 0)
        discounted = plan.discount.discounted(successors, totals)
        kept = eligible & (counts > 0) & (discounted > 0)
        if not plan.is_unsmoothed:
            kept &= counts >= plan.min_count

        def logprobs_and_mass(probabilities: Floats) -> tuple[Logs, Floats]:
            """The mass is of the rounded values, so the backoff weights make up for rounding."""
            logprobs = stored_logs(probabilities)
            return logprobs, successors.sum(probabilities_of(logprobs))

        def is_full(listed_mass: Floats) -> Mask:
            has_unseen = successors.distinct < self.event_count
            return (listed_mass > 1 - EPSILON) & has_unseen & (not plan.is_unsmoothed)

        if plan.interpolated and isinstance(plan.discount, InterpolatingDiscount):
            lower_weights = plan.discount.lower_weights(successors, np.ceil(totals))
            # Among the unigrams, the unseen events also get their share of the uniform base.
            sharing = kept | (eligible & (counts == 0)) if successors.order == 1 else kept

            def interpolated() -> Floats:
                return interpolate(successors, discounted * kept, lower_weights, lower * sharing)

            logprobs, mass = logprobs_and_mass(interpolated())
            if (full := is_full(mass)).any():
                lower_weights[full] = 0
                logprobs, mass = logprobs_and_mass(interpolated())
        else:
            logprobs, mass = logprobs_and_mass(discounted * kept)
        if (full := is_full(mass)).any():
            raised = _raised_totals(successors, plan.discount, kept, full)
            lowered, _ = logprobs_and_mass(plan.discount.discounted(successors, raised) * kept)
            logprobs = np.where(full[successors.owners], lowered, logprobs)
            mass = successors.sum(exp10(logprobs))
        return logprobs, kept, mass


def _raised_totals(successors: Successors, discount: Discount, kept: Mask, full: Mask) -> Floats:
    """Raise each full history's total by the least whole number that leaves it some mass.

    All histories are searched at once. The addition is doubled until it is enough, and then
    bisected.
    """
    totals = successors.totals
    too_little = np.zeros(len(totals))
    enough = np.where(full, np.inf, 0)
    while (
        searching := enough - too_little > np.maximum(1, too_little * _BISECTION_PRECISION)
    ).any():
        trial = np.where(np.isinf(enough), 2 * too_little + 1, np.floor((too_little + enough) / 2))
        stored = exp10(stored_logs(discount.discounted(successors, totals + trial) * kept))
        still_full = successors.sum(stored) > 1 - EPSILON
        too_little = np.where(searching & still_full, trial, too_little)
        enough = np.where(searching & ~still_full, trial, enough)
    raised: Floats = totals + enough
    return raised


def barred_histories(counts: Counts, rules: WordRules) -> dict[int, Mask]:
    """Mark, by length, the histories after which nothing is estimated.

    These end in </s>, or hold the unknown word while that is no event.
    """
    barred_anywhere = counts.vocabulary.mask([] if rules.unknown_is_event else [rules.unknown])
    barred = {1: barred_anywhere | counts.vocabulary.mask([END])}
    for length in range(2, counts.order):
        level = counts.table.histories[length]
        barred[length] = np.zeros(len(level), np.bool_)
        if (barred[length - 1] & level.has_rows).any():
            barred[length] |= barred[length - 1][level.parents()]
        for word in np.flatnonzero(barred_anywhere):
            barred[length] |= level.words == word
    return barred


def with_contexts_listed(estimate: Estimate) -> BackoffModel:
    """Unlist the rows that are cut off, unless a longer n-gram needs them as a context.

    ARPA keeps a history's backoff weight on the line of the n-gram of the same words, so that line
    must stay. The model is changed in place; NaN marks a row that is not listed.
    """
    model, kept = estimate
    if not kept:
        return model
    table = model.table
    for length in range(model.order - 1, 0, -1):
        contexts = ~np.isnan(model.backoffs[length])
        if length == 1:
            model.logprobs[1][contexts & np.isnan(model.logprobs[1])] = -np.inf
            continue
        if not kept[length].all():
            kept[length][table.ngram_rows(length)[contexts]] = True
        shorter = model.backoffs[length - 1]
        if np.isnan(shorter).any():
            for rows in (table.histories[length].parents(), table.prefix_rows(length)):
                make_contexts(shorter, rows[contexts])
    for order in range(2, model.order + 1):
        model.logprobs[order][~kept[order]] = np.nan
    return model
