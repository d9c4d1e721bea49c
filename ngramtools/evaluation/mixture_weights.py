"""The mixture weights that suit a text best, by expectation maximisation."""

from collections.abc import Iterator

import numpy as np

from ngramtools.core.arrays import Floats, exp10, power_of_ten


def improve_weights(
    logprobs: Floats, counts: Floats, weights: Floats
) -> Iterator[tuple[float, Floats]]:
    """Without end: the perplexity under the last weights, and the next weights.

    `logprobs` has a row for each model, and no token that all of them give zero.
    """
    peaks = logprobs.max(axis=0)
    scaled, total = exp10(logprobs - peaks), counts.sum()
    while True:
        mixed = np.maximum(np.einsum("m,mt->t", weights, scaled), 1e-300)
        perplexity = power_of_ten(-((np.log10(mixed) + peaks) * counts).sum() / total)
        weights = weights * np.einsum("mt,t->m", scaled, counts / mixed)
        weights /= weights.sum()
        yield perplexity, weights
