"""Write a backoff model as an ARPA file."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from ngramtools.core.arrays import Logs, Numbers, take
from ngramtools.core.progress import progress
from ngramtools.core.threads import CHUNK_ROWS, chunks, parallel_for
from ngramtools.formats.columns import Rows, ngram_words, reals
from ngramtools.kernels.tables.rows import put
from ngramtools.models.backoff import LOG_ZERO, BackoffModel
from ngramtools.streams.outputs import Output

CLOSING = b"\n\\end\\\n"


def opening(sizes: Mapping[int, int]) -> bytes:
    return b"\\data\\\n" + b"".join(b"ngram %d=%d\n" % each for each in sizes.items())


def section_heading(order: int) -> bytes:
    return b"\n\\%d-grams:\n" % order


def write_arpa(
    model: BackoffModel, output: Output, order: int | None = None, portable: bool = False
) -> None:
    """Write sections up to `order`, empty ones too.

    `portable` puts a weight on every lower-order line and writes no exponents.
    """
    orders = range(1, (order or model.order) + 1)
    sizes = {n: model.size(n) for n in orders}
    output.write(opening(sizes))
    with progress(f"writing {output.name}", sum(map(len, model.logprobs.values()))) as advance:
        for n in orders:
            output.write(section_heading(n))
            if sizes[n]:
                weights = weights_by_ngram(model, n, portable) if n < len(orders) else None
                model.table.forget_links(n - 1)
                render = partial(ngram_lines, model, n, weights, not portable)
                parts = chunks(len(model.logprobs[n]))
                output.write_each(render, parts, lambda: advance(CHUNK_ROWS))
                del weights, render
    output.write(CLOSING)


def weights_by_ngram(model: BackoffModel, order: int, portable: bool) -> Logs:
    """Return the log10 backoff weight of each n-gram of one order, by the n-gram's row.

    An n-gram without a weight gets NaN, or 0 if `portable` is set.
    """
    weights = np.full(len(model.logprobs[order]), 0 if portable else np.nan, np.float32)
    if order < model.order:
        rows, backoffs = model.table.ngram_rows(order), model.backoffs[order]

        def place(part: slice) -> None:
            logs = backoffs[part]
            put(
                np.where(np.isnan(logs), np.float32(0), logs) if portable else logs,
                rows[part],
                weights,
            )

        parallel_for(place, chunks(len(rows)))
    return weights


def _finite(logs: Logs) -> Numbers:
    values = logs.astype(np.float64)
    values[logs == -np.inf] = LOG_ZERO
    return values


def ngram_lines(
    model: BackoffModel, order: int, weights: Logs | None, exponents: bool, part: slice
) -> memoryview:
    """Print the ARPA lines of the listed n-grams among the rows `part` of one order."""
    rows = np.arange(part.start, part.stop, dtype=np.uint32)
    logprobs = model.logprobs[order][part]
    if (unlisted := np.isnan(logprobs)).any():
        rows, logprobs = np.compress(~unlisted, rows), np.compress(~unlisted, logprobs)
    cells = [reals(_finite(logprobs), exponents=exponents)]
    cells += ngram_words(model.vocabulary, model.table, order, rows, before=b"\t")
    if weights is not None:
        cells.append(reals(_finite(take(weights, rows)), b"\t", exponents=exponents))
    return Rows(*cells).text()
