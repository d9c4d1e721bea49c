"""List each n-gram's suffixes. PocketSphinx makes up wrong values for those that are missing."""

import numpy as np

from ngramtools.core.arrays import Ids, Logs, take
from ngramtools.core.table import Spelt, build_table, column_of
from ngramtools.models.backoff import BackoffModel


def lacking_suffix(model: BackoffModel, order: int) -> Spelt:
    """The listed n-grams that are not listed without their oldest word."""
    lower = take(model.logprobs[order - 1], model.table.suffix_rows(order), np.nan)
    rows = np.flatnonzero(np.isnan(lower) & ~np.isnan(model.logprobs[order]))
    model.table.forget_suffix_rows(order)
    return model.table.spell(order, rows.astype(np.uint32))


def _rows(values: Logs) -> Ids:
    return np.flatnonzero(~np.isnan(values)).astype(np.uint32)


def with_suffixes(model: BackoffModel) -> BackoffModel:
    """They come at their backed-off values, so no probability changes."""
    table = model.table
    added = {n: np.zeros((n, 0), np.uint32) for n in table.orders}
    for order in range(model.order, 2, -1):
        # A new n-gram needs its own suffix, and its history as well.
        longer = added[order]
        spelt = np.hstack([lacking_suffix(model, order)[1:], longer[1:], longer[:-1]])
        is_new = np.isnan(take(model.logprobs[order - 1], table.find(spelt), np.nan))
        added[order - 1] = spelt.compress(is_new, axis=1)
    if not any(each.size for each in added.values()):
        return model
    listed = {n: _rows(model.logprobs[n]) for n in table.orders}
    contexts = {k: _rows(model.backoffs[k]) for k in table.histories}
    larger, ngram_rows, history_rows = build_table(
        len(model.vocabulary),
        {n: np.hstack([table.spell(n, rows), added[n]]) for n, rows in listed.items()},
        {k: table.spell_histories(k, rows) for k, rows in contexts.items()},
    )
    result = BackoffModel(model.vocabulary, larger, {}, {})
    for n, rows in ngram_rows.items():
        values = np.concatenate([model.logprobs[n][listed[n]], model.score_ngrams(added[n])])
        result.logprobs[n] = column_of(rows, values.astype(np.float32), len(larger.ngrams[n]))
    for k, rows in history_rows.items():
        values = model.backoffs[k][contexts[k]]
        result.backoffs[k] = column_of(rows, values, len(larger.histories[k]))
    return result
