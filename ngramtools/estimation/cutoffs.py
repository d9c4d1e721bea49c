"""Backoff models as SRILM estimates them: the recursion, wrapped in cut-offs and special cases."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Logs, Mask, Numbers, exp10, log10, take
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
from ngramtools.models.backoff import BackoffModel, make_contexts


class OrderSmoothing(NamedTuple):
    discount: Discount
    min_count: float = 1
    interpolated: bool = False

    @property
    def is_unsmoothed(self) -> bool:
        return self.discount.takes_nothing and self.min_count <= 1


class Estimate(NamedTuple):
    """A model that still lists every row, and the rows that the cut-offs keep; {} for all."""

    model: BackoffModel
    kept: dict[int, Mask]


def estimate_backoff(
    counts: Counts,
    rules: WordRules,
    smoothing: Mapping[int, OrderSmoothing],
    trust_totals: bool = False,
    uses_up: bool = False,
) -> Estimate:
    """With `trust_totals`, a history's total is its own count, not the sum of those after it.

    With `uses_up`, the counts are overwritten.
    """
    estimator = _Estimator(counts, rules, smoothing)
    for length in range(1, counts.order if trust_totals else 0):
        estimator.trusted[length] = take(counts.values[length], counts.table.ngram_rows(length))
    model = smooth_all_orders(counts, estimator.events, estimator.smooth, uses_up=uses_up)
    model.logprobs[1][~listed_words(counts, estimator.events, with_contexts=False)] = np.nan
    if not rules.unknown_is_event:
        model.logprobs[1][counts.vocabulary.id(rules.unknown)] = np.nan
    return Estimate(model, estimator.kept)


def _stored(probabilities: Floats) -> Logs:
    """Weights must make up for the probabilities as they are stored, rounding included."""
    return log10(probabilities).astype(np.float32)


class _Estimator:
    """Gives every row its probability in the model, and notes which rows are entries."""

    def __init__(
        self, counts: Counts, rules: WordRules, smoothing: Mapping[int, OrderSmoothing]
    ) -> None:
        self.smoothing = smoothing
        self.events = rules.events(counts.vocabulary)
        self.event_count = int(self.events.sum())
        self.kept = {n: np.empty(len(values), np.bool_) for n, values in counts.values.items()}
        self.trusted: dict[int, Numbers] = {}
        self.barred = barred_histories(counts, rules)

    def smooth(self, successors: TableSuccessors, lower: Floats) -> tuple[Logs, Logs]:
        logprobs, kept, listed_mass = self._entries(successors, lower)
        self.kept[successors.order][successors.rows] = kept
        if successors.order == 1:
            unigrams = exp10(logprobs)
            share_leftover(unigrams, self.events, max(leftover(listed_mass)[0], 0))
            return _stored(unigrams), np.zeros(1, np.float32)
        weights, scales = weights_and_scales(listed_mass, successors.sum(lower * kept))
        if (scales != 1).any():
            scales = successors.spread(scales)
            logprobs = np.where(scales == 1, logprobs, _stored(exp10(logprobs) * scales))
        if kept.all() and successors.distinct.all():
            return logprobs, _stored(weights)
        backoffs = _stored(weights)
        backed_off = _stored(successors.spread(exp10(backoffs)) * lower)
        backoffs[successors.sum(kept.astype(np.float64)) == 0] = np.nan
        return np.where(kept, logprobs, backed_off), backoffs

    def _entries(self, successors: TableSuccessors, lower: Floats) -> tuple[Logs, Mask, Floats]:
        """The log probability of each entry, which rows are entries, and each history's sum."""
        plan, counts = self.smoothing[successors.order], successors.counts
        totals = successors.totals
        if successors.order - 1 in self.trusted:
            totals[:] = self.trusted[successors.order - 1][successors.histories]
        if successors.order > 1:
            totals[self.barred[successors.order - 1][successors.histories]] = 0
        eligible = successors.is_event
        if not totals.all():
            eligible = eligible & (successors.spread(totals) > 0)
        own = plan.discount.discounted(successors, totals)
        kept = eligible & (counts > 0) & (own > 0)
        if not plan.is_unsmoothed:
            kept &= counts >= plan.min_count

        def entries(probabilities: Floats) -> tuple[Logs, Floats]:
            logprobs = _stored(probabilities)
            return logprobs, successors.sum(exp10(logprobs))

        def is_full(listed_mass: Floats) -> Mask:
            has_unseen = successors.distinct < self.event_count
            return (listed_mass > 1 - EPSILON) & has_unseen & (not plan.is_unsmoothed)

        if plan.interpolated and isinstance(plan.discount, InterpolatingDiscount):
            back = plan.discount.lower_weights(successors, np.ceil(totals))
            sharing = kept | eligible & (counts == 0) if successors.order == 1 else kept
            logprobs, mass = entries(interpolate(successors, own * kept, back, lower * sharing))
            if (full := is_full(mass)).any():
                back[full] = 0
                logprobs, mass = entries(interpolate(successors, own * kept, back, lower * sharing))
        else:
            logprobs, mass = entries(own * kept)
        if (full := is_full(mass)).any():
            raised = _raised_totals(successors, plan.discount, kept, full)
            again, _ = entries(plan.discount.discounted(successors, raised) * kept)
            logprobs = np.where(full[successors.owners], again, logprobs)
            mass = successors.sum(exp10(logprobs))
        return logprobs, kept, mass


def _raised_totals(successors: Successors, discount: Discount, kept: Mask, full: Mask) -> Floats:
    """Raise each full history's total by the least whole number that leaves it some mass."""
    totals = successors.totals
    too_little, enough = np.zeros(len(totals)), np.where(full, np.inf, 0)
    while (searching := enough - too_little > np.maximum(1, too_little * 1e-12)).any():
        trial = np.where(np.isinf(enough), 2 * too_little + 1, np.floor((too_little + enough) / 2))
        stored = exp10(_stored(discount.discounted(successors, totals + trial) * kept))
        still_full = successors.sum(stored) > 1 - EPSILON
        too_little = np.where(searching & still_full, trial, too_little)
        enough = np.where(searching & ~still_full, trial, enough)
    raised: Floats = totals + enough
    return raised


def barred_histories(counts: Counts, rules: WordRules) -> dict[int, Mask]:
    """Histories that end a sentence, or that hold the unknown word while it is no event."""
    foreign = counts.vocabulary.mask([] if rules.unknown_is_event else [rules.unknown])
    barred = {1: foreign | counts.vocabulary.mask([END])}
    for length in range(2, counts.order):
        level = counts.table.histories[length]
        barred[length] = np.zeros(len(level), np.bool_)
        if (barred[length - 1] & level.has_rows).any():
            barred[length] |= barred[length - 1][level.parents()]
        for word in np.flatnonzero(foreign):
            barred[length] |= level.words == word
    return barred


def with_contexts_listed(estimate: Estimate) -> BackoffModel:
    """Unlist the rows that are cut off, unless a longer n-gram needs them as a context."""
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
