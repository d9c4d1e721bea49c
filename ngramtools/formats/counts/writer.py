"""Write count files."""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Indices, offsets_of, take
from ngramtools.core.counts import Counts
from ngramtools.core.progress import progress
from ngramtools.core.threads import CHUNK_ROWS, chunks
from ngramtools.formats.columns import Rows, interleaved, ngram_words, numbers
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.streams.outputs import Output


def count_lines_of(counts: Counts, order: int, rows: Ids) -> Rows:
    words = ngram_words(counts.vocabulary, counts.table, order, rows)
    return Rows(*words, numbers(take(counts.values[order], rows), b"\t"))


def write_counts(counts: Counts, orders: Sequence[int], output: Output, sort: bool) -> None:
    """Write the n-grams of the given orders, each with its count.

    With `sort`, the lines are sorted as tuples of words. Without it they come in the table's order,
    which is faster.
    """
    orders = [order for order in orders if order <= counts.order]
    rows = {order: counts.stored_rows(order) for order in orders}
    total = sum(map(len, rows.values()))
    with progress(f"writing {output.name}", total) as advance:
        if not sort:
            tasks = [(n, rows[n][part]) for n in orders for part in chunks(len(rows[n]))]
            output.write_each(
                lambda task: count_lines_of(counts, *task).text(),
                tasks,
                lambda: advance(CHUNK_ROWS),
            )
        elif orders:
            places = _sorted_places(counts, orders)
            order_at, row_at = np.empty(total, np.uint16), np.empty(total, np.uint32)
            for order in orders:
                line_numbers = places.pop(order)[rows[order]]
                order_at[line_numbers], row_at[line_numbers] = order, rows.pop(order)

            def render(part: slice) -> memoryview:
                where = {n: np.flatnonzero(order_at[part] == n) for n in orders}
                lines = [
                    (count_lines_of(counts, n, row_at[part][at]).strings(), at)
                    for n, at in where.items()
                ]
                return interleaved(lines).text()

            output.write_each(render, chunks(total), lambda: advance(CHUNK_ROWS))


def _sorted_places(counts: Counts, orders: Sequence[int]) -> dict[int, Indices]:
    """Return each order's line numbers by row, if every n-gram is followed by its extensions.

    A pass from the highest order down counts the lines under each n-gram. A pass back up places
    each history's n-grams right after the line of that history.
    """
    table, top = counts.table, max(orders)
    is_written = {}
    lines_before = {}
    extensions = np.zeros(len(table.ngrams[top]))
    for order in range(top, 0, -1):
        is_written[order] = counts.stored.get(order, np.True_) & (order in orders)
        sizes = (extensions + is_written[order]).astype(np.int64)
        lines_before[order] = offsets_of(sizes)
        if order > 1:
            by_history = np.diff(lines_before[order][table.ngrams[order].starts]).astype(float)
            extensions = sum_by(
                table.ngram_rows(order - 1), by_history, len(table.ngrams[order - 1])
            )

    places = {1: lines_before.pop(1)[:-1]}
    for order in range(2, top + 1):
        level = table.ngrams[order]
        before = lines_before.pop(order)
        prefixes = table.ngram_rows(order - 1)
        first_lines = np.append(places[order - 1] + is_written[order - 1], 0)
        shifts = first_lines[np.where(prefixes == NO_ROW, -1, prefixes.astype(np.int64))]
        shifts -= before[level.starts[:-1]]
        places[order] = before[:-1] + shifts[level.parents()]
    return places
