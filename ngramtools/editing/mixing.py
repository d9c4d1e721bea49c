"""Put backoff models on a new table: to mix them, or to change their vocabulary."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Logs, exp10, log10, offsets_of, take
from ngramtools.core.strings import Strings
from ngramtools.core.table import BuiltTable, Runs, Spelt, build_table, column_of
from ngramtools.core.threads import chunks, parallel_for, parallel_map
from ngramtools.core.vocabulary import START, Vocabulary
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.mixture import over

_NEXT_TO_ZERO = 20  # some toolkits write zero as -98.9, and the like


class _Spelt:
    """One order of a model in new ids, without the n-grams and contexts of words that have none."""

    def __init__(self, model: BackoffModel, order: int, new_ids: Ids, all_contexts: bool) -> None:
        """Unless `all_contexts`, only those are spelt that no n-gram implies."""
        self.runs = Runs(np.zeros((order - 1, 0), np.uint32), np.zeros(1, np.uint32), new_ids[:0])
        self.logprobs: Logs = np.zeros(0, np.float32)
        self.contexts: Spelt = self.runs.histories
        self.backoffs: Logs = self.logprobs
        if order > model.order:
            return
        level = model.table.ngrams[order]
        histories = model.table.spell_histories(
            order - 1, np.arange(len(level.starts) - 1, dtype=np.uint32)
        )
        histories = take(new_ids, histories)
        known, words = (histories != NO_ROW).all(axis=0), take(new_ids, level.words)
        kept = (words != NO_ROW) & ~np.isnan(model.logprobs[order])
        if not known.all():
            kept &= known[level.parents()]
        starts, self.logprobs = level.starts, model.logprobs[order]
        if not kept.all():
            starts, words = offsets_of(kept)[starts].astype(np.uint32), words[kept]
            self.logprobs = self.logprobs[kept]
        filled = starts[1:] > starts[:-1]
        self.runs = Runs(
            histories.compress(filled, 1), np.append(starts[:-1][filled], starts[-1]), words
        )
        if order > 1:
            contexts = known & ~np.isnan(model.backoffs[order - 1]) & (all_contexts | ~filled)
            self.contexts = histories.compress(contexts, 1)
            self.backoffs = model.backoffs[order - 1][contexts]


def _common_table(parts: Sequence[dict[int, _Spelt]], size: int, contexts: bool) -> BuiltTable:
    """`contexts` keeps those of the first model, even where they have no n-grams."""
    ngrams = {}
    for order in parts[0]:
        runs = [part[order].runs for part in parts]
        shifts = offsets_of(np.array([len(each.words) for each in runs])).astype(np.uint32)
        starts = [each.first_words() + shift for each, shift in zip(runs, shifts, strict=False)]
        ngrams[order] = Runs(
            np.hstack([each.histories for each in runs]),
            np.concatenate([*starts, shifts[-1:]]),
            np.concatenate([each.words for each in runs]),
        )
    histories = {order - 1: each.contexts for order, each in parts[0].items() if order > 1}
    return build_table(size, ngrams, histories if contexts else None)


def rebuilt(model: BackoffModel, vocabulary: Vocabulary, new_ids: Ids) -> BackoffModel:
    """Without unlisted rows, and without the words whose new id is NO_ROW."""
    part = {order: _Spelt(model, order, new_ids, True) for order in model.table.orders}
    table, ngram_rows, history_rows = _common_table([part], len(vocabulary), contexts=True)
    logprobs = {
        n: column_of(rows, part[n].logprobs, len(table.ngrams[n])) for n, rows in ngram_rows.items()
    }
    backoffs = {
        k: column_of(rows, part[k + 1].backoffs, len(table.histories[k]))
        for k, rows in history_rows.items()
    }
    return BackoffModel(vocabulary, table, logprobs, backoffs)


def with_words(model: BackoffModel, words: Sequence[bytes]) -> BackoffModel:
    """Those of the words that have no probability get that of the rarest. Renormalise next."""
    if not words:
        return model
    vocabulary, (new_ids, added) = Vocabulary.collect([model.vocabulary.words, Strings.of(words)])
    model = rebuilt(model, vocabulary, new_ids)
    unigrams = model.logprobs[1] = model.logprobs[1].copy()
    is_sound = (unigrams > -_NEXT_TO_ZERO) & ~vocabulary.mask([START])
    unigrams[added[~is_sound[added]]] = unigrams[is_sound].min(initial=0)
    return model


def merged(
    models: Sequence[BackoffModel], weights: Sequence[float], contexts: bool
) -> BackoffModel:
    """All the models' n-grams, with the weighted sum of their probabilities. Renormalise next."""
    vocabulary, new_ids = Vocabulary.collect([model.vocabulary.words for model in models])
    orders = range(1, max(model.order for model in models) + 1)
    parts = list(
        parallel_map(
            lambda i: {n: _Spelt(models[i], n, new_ids[i], False) for n in orders},
            range(len(models)),
        )
    )
    table, ngram_rows, history_rows = _common_table(parts, len(vocabulary), contexts)
    views = [over(vocabulary, model) for model in models]
    result = BackoffModel(vocabulary, table, {}, {})

    def mix(order: int, columns: Sequence[Logs], span: slice) -> None:
        total, listed = np.zeros(span.stop - span.start), np.zeros(span.stop - span.start, np.bool_)
        for view, weight, column in zip(views, weights, columns, strict=True):
            logs = column[span].astype(np.float64)
            listed |= ~(lacking := np.isnan(logs))
            rows = (np.flatnonzero(lacking) + span.start).astype(np.uint32)
            logs[lacking] = view.score_ngrams(table.spell(order, rows))
            total += weight * exp10(logs)
        result.logprobs[order][span] = np.where(listed, log10(total), np.nan)

    for order, level in table.ngrams.items():
        own = [part.pop(order).logprobs for part in parts]
        rows = np.split(ngram_rows.pop(order), np.cumsum([len(each) for each in own])[:-1])
        columns = [column_of(*pair, len(level)) for pair in zip(rows, own, strict=True)]
        result.logprobs[order] = np.empty(len(level), np.float32)
        parallel_for(partial(mix, order, columns), chunks(len(level)))
        if order > 1:
            result.backoffs[order - 1] = np.where(level.has_rows, np.float32(0), np.float32(np.nan))
            if contexts:
                result.backoffs[order - 1][history_rows[order - 1]] = 0
    result.make_suffixes_contexts()
    return result
