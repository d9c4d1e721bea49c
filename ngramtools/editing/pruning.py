"""Drop n-grams from a backoff model, in place."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Mask, exp10, log10, take
from ngramtools.core.table import Spelt
from ngramtools.core.vocabulary import END, START
from ngramtools.editing.renormalising import renormalise
from ngramtools.estimation.backoff_weights import leftover
from ngramtools.models.backoff import BackoffModel, Listed, make_contexts
from ngramtools.models.interface import LanguageModel


def _context_ngrams(model: BackoffModel, order: int) -> Mask:
    """Which n-grams are contexts themselves."""
    found = np.zeros(len(model.logprobs[order]), np.bool_)
    if order < model.order:
        rows = model.table.ngram_rows(order)
        found[rows[~np.isnan(model.backoffs[order]) & (rows != NO_ROW)]] = True
    return found


def _remove(model: BackoffModel, order: int, listed: Listed, going: Mask, spared: Mask) -> None:
    """A history without n-grams stops being a context, unless a longer context ends in it."""
    model.logprobs[order][listed.rows[going]] = np.nan
    emptied = (listed.sum((~going).astype(np.float64)) == 0) & ~spared
    if order < model.order:
        longer = model.table.histories[order]
        children = longer.rows_of(listed.histories)
        parents = longer.parents(children)[~np.isnan(model.backoffs[order][children])]
        emptied[parents - np.uint32(listed.histories.start)] = False
    model.backoffs[order - 1][listed.histories][emptied] = np.nan


def history_logprobs(model: LanguageModel, events: Mask, spelt: Spelt) -> Floats:
    """A leading <s> is as likely as </s>; other non-events count for nothing."""
    start, end = model.vocabulary.id(START), model.vocabulary.id(END)
    firsts = np.where(spelt[:1] == start, np.uint32(end), spelt[:1])
    logs: Floats = np.where(events[firsts[0]], model.score_ngrams(firsts), 0)
    for length in range(2, len(spelt) + 1):
        logs += np.where(events[spelt[length - 1]], model.score_ngrams(spelt[:length]), 0)
    return logs


def entropy_rises(
    model: BackoffModel, order: int, listed: Listed, chances: Floats
) -> tuple[Floats, Mask]:
    """What the loss of each n-gram alone would cost (Stolcke 1998); and the overfull histories.

    With A and B the leftover masses of its history at its own and the lower order, p its
    probability and q the lower order's, the weight would become b* = (A + p) / (B + q), and the
    entropy would rise by -P(h) [p log(q b* / p) + A log(b* / b)]. `chances` are the log P(h).
    """
    p, q = exp10(listed.logprobs), exp10(listed.lower)
    own_left, lower_left = leftover(listed.sum(p)), leftover(listed.sum(q))
    weights = take(model.backoffs[order - 1][listed.histories], listed.owners)
    left = take(own_left, listed.owners)
    with np.errstate(invalid="ignore", divide="ignore"):
        new_weights = log10((left + p) / (take(lower_left, listed.owners) + q))
        loss = p * (listed.lower + new_weights - listed.logprobs) + left * (new_weights - weights)
        rises = -take(exp10(chances), listed.owners) * loss
    return np.where(np.isfinite(rises) & (left >= 0), rises, np.inf), own_left < 0


def for_each_rise(
    model: BackoffModel,
    events: Mask,
    order: int,
    use: Callable[[Listed, Floats, Mask], object],
    history_model: LanguageModel | None = None,
) -> None:
    def weigh(listed: Listed) -> None:
        rows = np.arange(listed.histories.start, listed.histories.stop, dtype=np.uint32)
        spelt = model.table.spell_histories(order - 1, rows)
        chances = history_logprobs(history_model or model, events, spelt)
        use(listed, *entropy_rises(model, order, listed, chances))

    model.for_each_listed(order, weigh)


def least_rise(threshold: float) -> float:
    """That of the entropy, for a share by which the perplexity rises."""
    return float(np.log10(1 + threshold))


def prune_by_entropy(
    model: BackoffModel,
    events: Mask,
    least: float,
    shortest: int,
    history_model: LanguageModel | None = None,
) -> None:
    """Drop each n-gram whose rise is below `least`, unless it is a context. Weights go stale."""

    def prune(order: int, needed: Mask, listed: Listed, rises: Floats, spared: Mask) -> None:
        _remove(model, order, listed, (rises < least) & ~needed[listed.rows], spared)

    for order in range(model.order, max(2, shortest) - 1, -1):
        use = partial(prune, order, _context_ngrams(model, order))
        for_each_rise(model, events, order, use, history_model)


def prune_low_probabilities(model: BackoffModel, events: Mask, shortest: int) -> None:
    """Drop n-grams that backing off would give more, until there are none."""
    dropped: list[int] = []

    def prune(order: int, listed: Listed) -> None:
        weights = take(model.backoffs[order - 1][listed.histories], listed.owners)
        going = listed.logprobs < (weights + listed.lower).astype(np.float32)
        dropped.append(int(going.sum()))
        _remove(model, order, listed, going, spared=np.zeros(1, np.bool_))

    while True:
        dropped.clear()
        for order in range(max(2, shortest), model.order + 1):
            model.for_each_listed(order, partial(prune, order))
        renormalise(model, events)
        if not any(dropped):
            break
    _list_contexts_again(model)


def _list_contexts_again(model: BackoffModel) -> None:
    missing = {}
    for order in range(model.order - 1, 1, -1):
        unlisted = _context_ngrams(model, order) & np.isnan(model.logprobs[order])
        missing[order] = np.flatnonzero(unlisted).astype(np.uint32)
        histories = model.table.ngrams[order].parents_of(missing[order])
        make_contexts(model.backoffs[order - 1], histories)
        model.make_suffixes_contexts()
    for order, rows in sorted(missing.items()):
        model.logprobs[order][rows] = model.score_ngrams(model.table.spell(order, rows))
