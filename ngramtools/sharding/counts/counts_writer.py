"""Write sharded counts, in the table's order or sorted word by word.

Sorting is a sample sort. A sample of the n-grams gives the bounds of ranges that fit in memory.
Each shard sends its lines to their ranges, and each range is sorted and printed by itself.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Numbers, take
from ngramtools.core.threads import chunks
from ngramtools.counting.from_rows import spell_counts
from ngramtools.formats.columns import Rows, numbers, spelt_words
from ngramtools.formats.counts.writer import count_lines_of
from ngramtools.kernels.tables.sorting import count_keys_up_to
from ngramtools.sharding.budget import sorted_lines
from ngramtools.sharding.cuts import evenly_spaced
from ngramtools.sharding.shards import Shards
from ngramtools.sharding.workers import Renderings, Workers
from ngramtools.streams.outputs import Output

_SAMPLES_PER_RANGE = 200


def _in_table_order(shards: Shards, task: tuple[int, int]) -> Renderings:
    order, shard = task
    counts = shards.load_own(shard)
    rows = counts.stored_rows(order)
    for part in chunks(len(rows)):
        yield lambda chunk=rows[part]: count_lines_of(counts, order, chunk).text()  # type: ignore[misc]


def write_in_table_order(
    workers: Workers, shards: Shards, orders: Sequence[int], output: Output
) -> None:
    tasks = [(order, shard) for order in orders for shard in range(len(shards.cuts))]
    workers.write(partial(_in_table_order, shards), tasks, output, shards.folder)


def _sample(shards: Shards, orders: Sequence[int], step: int, shard: int) -> list[Ids]:
    """Spell one stored n-gram in every `step`, in an array for each order."""
    counts = shards.load_own(shard)
    return [
        counts.table.spell(n, counts.stored_rows(n)[shard % step :: step].copy()) for n in orders
    ]


def _send(shards: Shards, orders: Sequence[int], cuts: Ids, shard: int) -> None:
    """Send each stored n-gram of a shard, with its count, to the range that will sort it."""
    counts = shards.load_own(shard)
    for n in orders:
        spelt, values = spell_counts(counts, n)
        ranges = count_keys_up_to(cuts, spelt, 0)
        shards.folder.send(shards.file(f"lines{n}", shard), [*spelt, values], ranges, len(cuts) + 1)


def _sorted_order(spelt: Ids, word_count: int) -> Numbers:
    """Return the permutation that sorts n-grams word by word, packing words into 64-bit keys.

    One is added to each id, so NO_ROW, which pads a short n-gram, wraps round and comes first.
    """
    bits = word_count.bit_length()
    keys = []
    for part in chunks(len(spelt), 64 // bits):
        keys.append(np.zeros(spelt.shape[1], np.uint64))
        for words in spelt[part]:
            keys[-1] <<= np.uint64(bits)
            keys[-1] |= words + np.uint32(1)
    return np.lexsort(keys[::-1]) if keys[1:] else np.argsort(keys[0])


def _sorted_range(shards: Shards, orders: Sequence[int], index: int) -> str:
    """Sort the lines of all orders that were sent to one range, and return their file's name."""
    parts = [shards.folder.receive(shards.files(f"lines{n}"), index) for n in orders]
    values = np.concatenate([each.pop() for each in parts])
    vocabulary = shards.folder.vocabulary()
    spelt = np.full((max(orders), len(values)), NO_ROW, np.uint32)
    stop = 0
    while parts:
        columns = parts.pop(0)
        first, stop = stop, stop + len(columns[0])
        for place, words in enumerate(columns):
            spelt[place, first:stop] = words
    order = _sorted_order(spelt, len(vocabulary)).astype(np.uint32)
    name = shards.file("sorted", index)
    shards.folder.save(name, {str(i): take(each, order) for i, each in enumerate([*spelt, values])})
    return name


def _printed(shards: Shards, name: str) -> Renderings:
    *spelt, values = shards.folder.load(name).values()

    def render(part: slice) -> memoryview:
        words = spelt_words(shards.folder.vocabulary(), np.array([each[part] for each in spelt]))
        return Rows(*words, numbers(values[part], b"\t")).text()

    return (partial(render, part) for part in chunks(len(values)))


def write_sorted(
    workers: Workers, shards: Shards, orders: Sequence[int], shard_rows: int, output: Output
) -> None:
    """Write the counts sorted word by word. Each task has the memory of `shard_rows` rows."""
    indices = range(len(shards.cuts))
    rows = sorted_lines(shard_rows, max(orders))
    step = max(1, rows // _SAMPLES_PER_RANGE)
    samples = workers.map("sampling", partial(_sample, shards, orders, step), indices)
    cuts = evenly_spaced(
        [each for of_shard in samples for each in of_shard], max(orders), rows // step
    )
    list(workers.map("exchanging", partial(_send, shards, orders, cuts), indices))
    names = list(
        workers.map("sorting", partial(_sorted_range, shards, orders), range(len(cuts) + 1))
    )
    shards.folder.discard(name for n in orders for name in shards.files(f"lines{n}"))
    workers.write(partial(_printed, shards), names, output, shards.folder)
    shards.folder.discard(names)
