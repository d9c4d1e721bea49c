"""Kneser-Ney for a chosen set of n-grams (Siivola, Hirsimäki and Virpioja 2007).

Plain Kneser-Ney counts an n-gram once for each word before it, since longer n-grams cover the
rest. After pruning they do not, so here it keeps each occurrence that no listed one covers:

    a(g) = c(g) - sum over listed vg of (c(vg) - 1)

If "york" occurs 10 times and only "new york", with 7, is listed, then a(york) = 10 - 6 = 4. The
recursion then runs on these adjusted counts, and the lower order gets all mass that is not listed.
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Logs, Mask, exp10, log10, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import parent_chunks
from ngramtools.core.table import NgramTable
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.recursion import interpolate
from ngramtools.estimation.successors import Successors, TableSuccessors, successor_ranges
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import BackoffModel

# Sparse values: the rows at which they are not 0, and the values there.
_Sparse = tuple[Ids, Floats]
# For each order from 1: the counts of a model's n-grams, and the totals of its histories.
Found = list[tuple[_Sparse, _Sparse]]


def _nonzero(values: Floats) -> _Sparse:
    rows = np.flatnonzero(values).astype(np.uint32)
    return rows, values[rows]


def look_up(table: NgramTable, events: Mask, counts: Counts) -> Found:
    """Find the counts and totals of a model's table in the counts, or in one shard of them."""
    found = []
    event_types = events.astype(np.float64)
    histories = np.zeros(1, np.uint32)  # for each history of `table`, its row in the counts
    for n, level in table.ngrams.items():
        if n > 1:
            shorter = table.histories[n - 1]
            histories = counts.table.histories[n - 1].find(
                take(histories, shorter.parents()), shorter.words
            )
        rows = counts.table.ngrams[n].find(take(histories, level.parents()), level.words)
        ngram_counts = take(counts.values[n], rows).astype(np.float64)
        totals = np.zeros(len(histories))
        known = np.flatnonzero(histories != NO_ROW)
        known_rows = histories[known].astype(np.int64)  # these rise, as both tables sort alike
        for part in successor_ranges(counts, n):
            first, stop = np.searchsorted(known_rows, [part.start, part.stop])
            sums = TableSuccessors(counts, n, part, event_types).totals
            totals[known[first:stop]] = sums[known_rows[first:stop] - part.start]
        found.append((_nonzero(ngram_counts * take(event_types, level.words)), _nonzero(totals)))
    return found


def refit(
    model: BackoffModel,
    events: Mask,
    discounts: Mapping[int, InterpolatingDiscount],
    parts: Iterable[Found],
) -> None:
    """Estimate the model's probabilities and backoff weights again, in place.

    `parts` holds the result of `look_up` for each shard. The model's table must hold only the
    n-grams that the model lists.
    """
    table = model.table
    raw = {n: np.zeros(len(level)) for n, level in table.ngrams.items()}
    totals = {n: np.zeros(len(level.starts) - 1) for n, level in table.ngrams.items()}
    for found in parts:
        for n, ((ngrams, counts), (histories, sums)) in enumerate(found, 1):
            raw[n][ngrams] = counts
            totals[n][histories] = sums
    for n, level in table.ngrams.items():
        counts = raw.pop(n)
        covered: Floats | int = 0
        if n < table.order:
            covered = sum_by(table.suffix_rows(n + 1), np.maximum(raw[n + 1] - 1, 0), len(level))
        # An n-gram that was seen keeps a count of at least 1.
        adjusted = np.maximum(counts - covered, np.minimum(counts, 1))
        for part in parent_chunks(level.starts):
            rows = level.rows_of(part)
            owners = level.parents(rows) - np.uint32(part.start)
            successors = Successors(
                owners, adjusted[rows], np.sign(counts[rows]), part.stop - part.start
            )
            adjusted_totals = totals[n][part] - successors.sum(counts[rows] - adjusted[rows])
            discounted = discounts[n].discounted(successors, adjusted_totals)
            weights = np.maximum(1 - successors.sum(discounted), 0)
            if n > 1:
                lower = exp10(take(model.logprobs[n - 1], table.suffix_rows(n)[rows]))
                _overwrite_listed(model.backoffs[n - 1][part], weights)
            else:
                lower = events / events.sum()
            probabilities = interpolate(successors, discounted, weights, lower)
            _overwrite_listed(model.logprobs[n][rows], probabilities)


def _overwrite_listed(logs: Logs, values: Floats) -> None:
    """Store the logarithms of the values, except where NaN says that a row is not listed."""
    np.copyto(logs, log10(np.minimum(values, 1)), "same_kind", where=~np.isnan(logs))
