"""Kneser-Ney for a chosen set of n-grams (Siivola, Hirsimäki and Virpioja 2007).

Plain Kneser-Ney counts an n-gram once for each word before it, since longer n-grams cover the
rest. After pruning they do not, so here it keeps each occurrence that no listed one covers:

    a(g) = c(g) - sum over listed vg of (c(vg) - 1)
"""

from collections.abc import Iterable, Mapping

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, exp10, log10, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import parent_chunks
from ngramtools.core.table import NgramTable
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.recursion import interpolate
from ngramtools.estimation.successors import Successors, TableSuccessors, successor_ranges
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import BackoffModel

# For each order: some rows with their counts, and some histories with their totals.
Found = list[tuple[tuple[Ids, Floats], tuple[Ids, Floats]]]


def _nonzero(values: Floats) -> tuple[Ids, Floats]:
    rows = np.flatnonzero(values).astype(np.uint32)
    return rows, values[rows]


def look_up(table: NgramTable, events: Mask, counts: Counts) -> Found:
    """What these counts, or this shard of them, say of another table's rows."""
    found, histories, types = [], np.zeros(1, np.uint32), events.astype(np.float64)
    for n, level in table.ngrams.items():
        if n > 1:
            shorter = table.histories[n - 1]
            histories = counts.table.histories[n - 1].find(
                take(histories, shorter.parents()), shorter.words
            )
        rows = counts.table.ngrams[n].find(take(histories, level.parents()), level.words)
        own, totals = take(counts.values[n], rows).astype(np.float64), np.zeros(len(histories))
        known = np.flatnonzero(histories != NO_ROW)
        theirs = histories[known].astype(np.int64)  # these rise, as both tables sort alike
        for part in successor_ranges(counts, n):
            first, stop = np.searchsorted(theirs, [part.start, part.stop])
            sums = TableSuccessors(counts, n, part, types).totals
            totals[known[first:stop]] = sums[theirs[first:stop] - part.start]
        found.append((_nonzero(own * take(types, level.words)), _nonzero(totals)))
    return found


def refit(
    model: BackoffModel,
    events: Mask,
    discounts: Mapping[int, InterpolatingDiscount],
    parts: Iterable[Found],
) -> None:
    """In place, from the results of `look_up`. Its table must hold just its n-grams."""
    table = model.table
    raw = {n: np.zeros(len(level)) for n, level in table.ngrams.items()}
    totals = {n: np.zeros(len(level.starts) - 1) for n, level in table.ngrams.items()}
    for found in parts:
        for n, ((ngrams, counts), (histories, sums)) in enumerate(found, 1):
            raw[n][ngrams], totals[n][histories] = counts, sums
    for n, level in table.ngrams.items():
        counts = raw.pop(n)
        covered = (
            sum_by(table.suffix_rows(n + 1), np.maximum(raw[n + 1] - 1, 0), len(level))
            if raw
            else 0
        )
        adjusted = np.maximum(counts - covered, np.minimum(counts, 1))
        for part in parent_chunks(level.starts):
            rows = level.rows_of(part)
            owners = level.parents(rows) - np.uint32(part.start)
            successors = Successors(
                owners, adjusted[rows], np.sign(counts[rows]), part.stop - part.start
            )
            own = discounts[n].discounted(
                successors, totals[n][part] - successors.sum(counts[rows] - adjusted[rows])
            )
            back = np.maximum(1 - successors.sum(own), 0)
            lower = (
                exp10(take(model.logprobs[n - 1], table.suffix_rows(n)[rows]))
                if n > 1
                else events / events.sum()
            )
            columns = [(model.logprobs[n][rows], interpolate(successors, own, back, lower))]
            for logs, values in columns + ([(model.backoffs[n - 1][part], back)] if n > 1 else []):
                np.copyto(logs, log10(np.minimum(values, 1)), "same_kind", ~np.isnan(logs))
