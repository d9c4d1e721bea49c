"""Make a backoff model sum to 1 again, in place, after its n-grams have changed."""

from functools import partial

import numpy as np

from ngramtools.core.arrays import Mask, exp10, log10, take
from ngramtools.core.errors import warn
from ngramtools.estimation.backoff_weights import leftover, share_leftover, weights_and_scales
from ngramtools.models.backoff import BackoffModel, Listed
from ngramtools.models.interface import LanguageModel


def renormalise(model: BackoffModel, events: Mask) -> None:
    """Events without a unigram enter the model here, with equal shares of the mass left."""
    probabilities = np.nan_to_num(exp10(model.logprobs[1]))
    [left] = leftover(probabilities.sum(keepdims=True))
    if left < 0:
        warn(f"the unigrams sum to {1 - left:.7g}, and are left as they are")
    else:
        takers = share_leftover(probabilities, events, left)
        model.logprobs[1][takers] = log10(probabilities[takers])
    recompute_weights(model)


def warn_of_overfull(count: int) -> None:
    if count:
        warn(f"after {count} histories the n-grams sum to more than 1, so their weight is 0")


def recompute_weights(model: BackoffModel, warns: bool = True) -> None:
    overfull = []

    def reweigh(length: int, listed: Listed) -> None:
        mass = listed.sum(exp10(listed.logprobs))
        weights, scales = weights_and_scales(mass, listed.sum(exp10(listed.lower)))
        backoffs = model.backoffs[length][listed.histories]
        np.copyto(backoffs, log10(weights), casting="same_kind", where=~np.isnan(backoffs))
        if (scales != 1).any():
            model.logprobs[length + 1][listed.rows] += take(log10(scales), listed.owners)
        overfull.append(int((leftover(mass) < 0).sum()))

    for length in model.table.histories:
        model.for_each_listed(length + 1, partial(reweigh, length))
        model.table.forget_suffix_rows(length + 1)
    if warns:
        warn_of_overfull(sum(overfull))


def rescore(model: BackoffModel, source: LanguageModel, events: Mask) -> None:
    """Give each n-gram the probability that another model of the same vocabulary gives it."""
    for order, logprobs in model.logprobs.items():
        rows = np.flatnonzero(~np.isnan(logprobs)).astype(np.uint32)
        logprobs[rows] = source.score_ngrams(model.table.spell(order, rows))
    renormalise(model, events)
