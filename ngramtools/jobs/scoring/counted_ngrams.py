"""Score a count file: each n-gram's last word, as many times as it is counted."""

import os
from collections.abc import Mapping

import numpy as np

from ngramtools.core.arrays import Numbers, take
from ngramtools.core.table import Spelt
from ngramtools.counting.from_rows import count_rows, spell_counts
from ngramtools.evaluation.perplexity import ScoredText, Totals
from ngramtools.formats.counts.reader import count_blocks, count_lines
from ngramtools.formats.scores import listing
from ngramtools.jobs.scoring.texts import TextScorer
from ngramtools.models.interface import Queries
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.outputs import Output

_Batch = Mapping[int, list[tuple[Spelt, Numbers]]]


def write_count_listing(
    scorer: TextScorer, path: str, order: int, real_counts: bool, detail: int, output: Output
) -> None:
    """Write what `ngram -counts` prints. Escape lines are copied, and cut the file into batches."""
    total = Totals.zero()
    batch: _Batch = {n: [] for n in range(1, order + 1)}
    with Source(path, "a count file") as source:
        for block in count_blocks(source, promptly=True):
            lines, escaped = scorer.split_off_escapes(Lines.split(block))
            lines, counts = count_lines(lines, "keep" if real_counts else "refuse")
            sections = np.searchsorted(escaped.indices, lines.indices)
            for section, copy in enumerate([*escaped.raw(), None]):
                for n, pieces in batch.items():
                    if (which := (sections == section) & (lines.sizes == n)).any():
                        words = lines.select(which).columns(0, n)
                        ids = scorer.rules.ids(words, scorer.model.vocabulary)
                        pieces.append((ids.reshape(n, -1), counts[which]))
                if copy is not None:
                    total = total.plus_all(_score_batch(scorer, batch, detail, output))
                    output.write(copy)
    total = total.plus_all(_score_batch(scorer, batch, detail, output))
    output.write(listing.file_summary(os.fsencode(path), total))
    scorer.warn_of_bad_sums()


def _score_batch(scorer: TextScorer, batch: _Batch, detail: int, output: Output) -> Totals:
    """Print the batch's listing and summary, and empty it."""
    total = Totals.zero()
    if not any(batch.values()):
        return total
    listed = {}
    for n, pieces in batch.items():
        spelt = np.hstack([np.zeros((n, 0), np.uint32), *(piece[0] for piece in pieces)])
        listed[n] = spelt, np.concatenate([np.zeros(0), *(piece[1] for piece in pieces)])
        pieces.clear()
    summed = count_rows(scorer.model.vocabulary, listed)
    for n in batch:
        spelt, counts = spell_counts(summed, n)
        rows = np.flatnonzero(counts).astype(np.uint32)
        if detail >= 2:
            rows = rows[np.lexsort(spelt[::-1, rows])]
        spelt, counts = spelt[:, rows], take(counts, rows)
        queries = Queries.of_ngrams(spelt)
        scored = ScoredText(queries, scorer.model.score(queries), np.arange(len(rows) + 1))
        total = total.plus_all(scored.totals(scorer.end, scorer.unknown, counts))
        if detail >= 2:
            sums = scorer.sums(queries) if detail >= 3 else None
            output.write(
                listing.ngram_lines(scorer.model, spelt, scored.scores, counts, sums).text()
            )
    if detail:
        output.write(listing.summaries(total, end=b"\n").text())
    return total
