"""A backoff model as the fixed weights of an exponential one, for MDI adaptation."""

import numpy as np

from ngramtools.core.arrays import Floats, Mask, take
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import chunks
from ngramtools.models.backoff import BackoffModel

# Zero has no logarithm. These floors are far below what a text can show.
_LEAST_LOGPROB, _LEAST_BACKOFF = -30, -10


def prior_weights(prior: BackoffModel, table: NgramTable, events: Mask) -> list[Floats]:
    """ln q(w|h) - ln backoff(h) - ln q(w|h') for each n-gram. The backoff weights cancel in Z."""
    logprobs = {n: np.maximum(each, _LEAST_LOGPROB) for n, each in prior.logprobs.items()}
    backoffs = {k: np.maximum(each, _LEAST_BACKOFF) for k, each in prior.backoffs.items()}
    floored = BackoffModel(prior.vocabulary, prior.table, logprobs, backoffs)
    weights = [np.where(events, logprobs[1].astype(np.float64), -np.inf)]
    for n in table.orders[1:]:
        weights.append(np.zeros(len(table.ngrams[n])))
        for part in chunks(len(weights[-1]), 1 << 21) if n <= prior.order else ():
            spelt = table.spell(n, np.arange(part.start, part.stop, dtype=np.uint32))
            own = take(logprobs[n], prior.table.find(spelt), np.nan)
            listed = np.flatnonzero(~np.isnan(own) & events[spelt[-1]])
            spelt = spelt.take(listed, axis=1)
            backoff = np.nan_to_num(take(backoffs[n - 1], prior.table.find_histories(spelt[:-1])))
            weights[-1][part][listed] = own[listed] - (backoff + floored.score_ngrams(spelt[1:]))
    return [each * np.log(10) for each in weights]
