"""A backoff model as the fixed weights of an exponential one, for MDI adaptation.

Minimum discrimination information (MDI) adaptation trains a model of the form q(w|h) exp(sum of
weights) / Z(h), where q is the prior model. q is itself an exponential model if each n-gram hw that
it lists gets the weight

    ln q(w|h) - ln backoff(h) - ln q(w|h')

The weights of an n-gram's suffixes then add up to ln q(w|h), but for backoff weights. Those depend
only on the history, and so cancel in Z.
"""

import numpy as np

from ngramtools.core.arrays import Floats, Mask, take
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import chunks
from ngramtools.models.backoff import BackoffModel

# Zero has no logarithm. These floors are far below what a text can show.
_LEAST_LOGPROB = -30
_LEAST_BACKOFF = -10
_SPELT_ROWS = 1 << 21  # n-grams are spelt out so many at a time, which bounds the memory


def prior_weights(prior: BackoffModel, table: NgramTable, events: Mask) -> list[Floats]:
    """Return the weight of each row of the table, by order from 1. Unlisted n-grams get 0."""
    logprobs = {n: np.maximum(each, _LEAST_LOGPROB) for n, each in prior.logprobs.items()}
    backoffs = {k: np.maximum(each, _LEAST_BACKOFF) for k, each in prior.backoffs.items()}
    floored = BackoffModel(prior.vocabulary, prior.table, logprobs, backoffs)
    weights = [np.where(events, logprobs[1].astype(np.float64), -np.inf)]
    for n in table.orders[1:]:
        weights.append(np.zeros(len(table.ngrams[n])))
        if n > prior.order:
            continue
        for part in chunks(len(weights[-1]), _SPELT_ROWS):
            spelt = table.spell(n, np.arange(part.start, part.stop, dtype=np.uint32))
            prior_logprobs = take(logprobs[n], prior.table.find(spelt), np.nan)
            listed = np.flatnonzero(~np.isnan(prior_logprobs) & events[spelt[-1]])
            spelt = spelt.take(listed, axis=1)
            backoff = np.nan_to_num(take(backoffs[n - 1], prior.table.find_histories(spelt[:-1])))
            weights[-1][part][listed] = prior_logprobs[listed] - (
                backoff + floored.score_ngrams(spelt[1:])
            )
    return [each * np.log(10) for each in weights]
