"""Leave-one-out probabilities under Kneser-Ney with one discount (Durrett and Klein 2011)."""

from collections.abc import Mapping

import numpy as np

from ngramtools.core.arrays import Floats, ratio
from ngramtools.estimation.held_out import HeldOutText


def jackknife(text: HeldOutText, discounts: Mapping[int, float]) -> Floats:
    """Each token's probability under the counts of its own text, less that one token.

    The token leaves its longest n-gram, and each shorter one whose extension it was alone in.
    """
    removed, leaves = {}, np.ones(len(text.uniform), np.bool_)
    for n, seen in reversed(text.orders.items()):
        removed[n] = leaves & (seen.tokens.counts > 0)
        leaves &= seen.tokens.counts <= 1
    probabilities = text.uniform
    for n, seen in text.orders.items():
        counts = seen.tokens.counts - removed[n]
        totals = seen.tokens.spread(seen.totals) - removed[n]
        distinct = seen.tokens.spread(seen.histogram.distinct) - (removed[n] & (counts == 0))
        back = ratio(discounts[n] * distinct, totals, otherwise=1)
        probabilities = ratio(np.maximum(counts - discounts[n], 0), totals) + back * probabilities
    return probabilities
