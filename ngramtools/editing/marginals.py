"""How often a backoff model says each word, and the model with those frequencies changed.

The change is that of models/adapted.py, which a backoff model can hold exactly. Each word gets a
factor r(w), and Z(h) is the sum of r(w) P(w|h). A listed n-gram is multiplied by r(w) / Z(h), and a
backoff weight by Z(h') / Z(h).
"""

import numpy as np

from ngramtools.core.arrays import Floats, exp10, log10, take
from ngramtools.core.level import parent_chunks
from ngramtools.core.threads import chunks, parallel_for, parallel_map
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import Queries

_ROWS_A_TASK = 1 << 19  # each task returns a number for every word


def _listed_gains(model: BackoffModel, order: int, weights: Floats, backoffs: Floats) -> Floats:
    """Sum by word what the n-grams of one order have above backing off, given their histories."""
    level, suffixes = model.table.ngrams[order], model.table.suffix_rows(order)

    def add_up(histories: slice) -> Floats:
        listed = model.listed_after(order, histories, suffixes)
        backed_off = take(backoffs[histories], listed.owners) * exp10(listed.lower)
        gains = take(weights[histories], listed.owners) * (exp10(listed.logprobs) - backed_off)
        return sum_by(level.words[listed.rows], gains, len(model.vocabulary))

    parts = parallel_map(add_up, parent_chunks(level.starts, _ROWS_A_TASK))
    return sum(parts, np.zeros(len(model.vocabulary)))


def marginals(model: BackoffModel, histories: Queries) -> Floats:
    """Return each word's mean probability after these histories.

    The unigrams do not tell this, since Kneser-Ney's count the contexts of a word, not its uses.
    The weight of a history goes to its listed words, and by its backoff weight to its suffix.
    """
    rows = histories.history_rows(model.table)
    weights = np.full(len(histories.words), 1 / len(histories.words))
    result = np.zeros(len(model.vocabulary))
    for length in reversed(rows):
        backoffs = np.nan_to_num(exp10(model.backoffs[length]), nan=1)
        by_history = sum_by(rows[length], weights, len(backoffs))
        result += _listed_gains(model, length + 1, by_history, backoffs)
        weights *= take(backoffs, rows[length], 1)
    result += weights.sum() * np.nan_to_num(exp10(model.logprobs[1]))
    return np.maximum(result, 0, out=result)


def with_factors(model: BackoffModel, factors: Floats) -> BackoffModel:
    """Return the model in which each word is likelier by its factor, after every history."""
    table, log_factors = model.table, log10(factors)
    log_sums = {length: log10(sums) for length, sums in model.history_sums(factors).items()}
    for each in log_sums.values():
        each[~np.isfinite(each)] = 0  # nothing can follow such a history
    logprobs = {n: np.empty_like(values) for n, values in model.logprobs.items()}

    def change(task: tuple[int, slice]) -> None:
        order, rows = task
        level = table.ngrams[order]
        changes = take(log_factors, level.words[rows]) - take(
            log_sums[order - 1], level.parents(rows)
        )
        logprobs[order][rows] = model.logprobs[order][rows] + changes

    parallel_for(change, [(n, rows) for n in table.orders for rows in chunks(len(logprobs[n]))])
    backoffs = {}
    for length, level in table.histories.items():
        changes = take(log_sums[length - 1], level.parents()) - log_sums[length]
        backoffs[length] = (model.backoffs[length] + changes).astype(np.float32)
    return BackoffModel(model.vocabulary, table, logprobs, backoffs)
