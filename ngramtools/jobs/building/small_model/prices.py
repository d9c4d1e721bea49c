"""Rank the features of a small model by their worth for each bit.

At a *price* in nats a bit, a feature gains its worth less the price of its bits. A history is kept
if the features and the longer histories under it gain more than the price of its own bits. So each
feature and each history has a highest price at which it is still kept. These prices are stored as
whole numbers on a logarithmic scale, and a model is all that reaches some price.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Indices, Numbers, offsets_of, ratio, take
from ngramtools.core.table import build_table
from ngramtools.formats.models.binary_model import table_arrays
from ngramtools.jobs.building.small_model.candidates import CLASS_TREE, TREE_OF, WORD_TREE, Layout
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.classes.model_m import BY_CLASS, BY_WORD, NGRAMS, FeatureKey
from ngramtools.sharding.array_store import ArrayStore
from ngramtools.sharding.folder import table_of

# The bits of a quantised value, chosen on validation text for files of equal size.
CODE_BITS = {BY_CLASS: 6, BY_WORD: 5, NGRAMS: 5}
_START_BITS = 14  # about what it takes to say where a list starts
_LEAST_PRICE = 1e-6  # what gains less is never kept
_STEPS_PER_NAT = 512  # of the scale of prices
PRICE_COUNT = (1 << 15) - 1
_CARRIED = ("logs", "expected", "rows", "tasks")  # the columns that come after a feature's worth


def costs_of(layout: Layout, in_bits: bool) -> dict[str, int]:
    """Return the bits of each kind of feature and of history, or else 1 for each feature."""
    if not in_bits:
        return dict.fromkeys(CODE_BITS, 1) | {WORD_TREE: 0, CLASS_TREE: 0}
    word_bits, class_bits = len(layout.ranks).bit_length(), layout.class_count.bit_length()
    return {
        BY_CLASS: class_bits + CODE_BITS[BY_CLASS],
        BY_WORD: class_bits + CODE_BITS[BY_WORD],
        NGRAMS: word_bits + CODE_BITS[NGRAMS],
        WORD_TREE: word_bits + _START_BITS * (2 + (layout.order > 3)),
        CLASS_TREE: class_bits + _START_BITS,
    }


def history_prices(owners: Ids, prices: Floats, costs: Floats, overhead: int, count: int) -> Floats:
    """Return the most worth for each bit that some items of each history give, with its overhead.

    Items that are priced below the average only lower it. So they are dropped, and the average is
    taken again, until it stops rising (Dinkelbach 1967).
    """
    best = np.zeros(count)
    while len(owners):
        found = ratio(
            sum_by(owners, prices * costs, count), sum_by(owners, costs, count) + overhead
        )
        is_rising = found > best
        best = np.maximum(best, found)
        stays = is_rising[owners] & (prices > take(best, owners))
        owners, prices, costs = owners[stays], prices[stays], costs[stays]
    return best


def _on_scale(prices: Floats) -> Numbers:
    steps = np.log(np.maximum(prices / _LEAST_PRICE, 1)) * _STEPS_PER_NAT
    return np.asarray(np.minimum(steps, PRICE_COUNT - 1), np.int16)


class Range(NamedTuple):
    tree: str
    number: int

    @property
    def name(self) -> str:
        return f"priced-{self.tree}-{self.number}"


def price_range(
    arrays: ArrayStore,
    layout: Layout,
    bits: Mapping[str, int],
    sent: Mapping[FeatureKey, list[str]],
    own: Range,
) -> Indices:
    """Save a range's features as a table with prices, and return the cost of all at each price."""
    spelt, received = {1: np.zeros((1, 0), np.uint32)}, {}
    for n in range(2, layout.order + 1):
        kinds = [kind for kind, tree in TREE_OF.items() if tree == own.tree]
        columns = arrays.receive([name for kind in kinds for name in sent[kind, n - 1]], own.number)
        spelt[n], received[n] = np.array(columns[:n]), columns[n:]
    table, rows, _ = build_table(layout.width(own.tree), spelt)
    del spelt, columns
    saved = table_arrays(table)

    # The items are the features and histories of this length or longer, the shortest first.
    owners, prices, costs = np.zeros(0, np.uint32), np.zeros(0), np.zeros(0)
    sizes: list[tuple[str, int]] = []
    for length in reversed(table.histories):
        level, histories = table.ngrams[length + 1], table.histories[length]
        order = np.empty(len(level), np.uint32)
        order[rows.pop(length + 1)] = np.arange(len(level))
        worths, *carried = (take(each, order) for each in received.pop(length + 1))
        saved |= {f"{name}{length}": each for name, each in zip(_CARRIED, carried, strict=True)}
        by_class = bits[BY_CLASS if own.tree == CLASS_TREE else BY_WORD]
        own_costs = np.where(level.words < layout.class_count, float(by_class), bits[NGRAMS])
        owners = np.append(level.parents(), owners)
        prices, costs = np.append(worths / own_costs, prices), np.append(own_costs, costs)
        sizes.insert(0, (f"prices{length}", len(level)))
        if length > 1:  # at length 1, every word or class has a row anyway
            highest = history_prices(owners, prices, costs, bits[own.tree], len(histories))
            prices = np.append(highest, np.minimum(prices, take(highest, owners)))
            costs = np.append(np.full(len(histories), float(bits[own.tree])), costs)
            owners = np.append(histories.parents(), take(histories.parents(), owners))
            sizes.insert(0, (f"history_prices{length}", len(histories)))
    scaled = _on_scale(prices)
    ends = offsets_of(np.array([size for _, size in sizes]))[1:-1]
    saved |= zip((name for name, _ in sizes), np.split(scaled, ends), strict=True)
    arrays.save(own.name, saved)
    return np.bincount(scaled, costs, PRICE_COUNT).astype(np.int64)


class Listed(NamedTuple):
    """The lists of one kind that a range has at some price."""

    sizes: Ids  # of the list under each history that is kept
    entries: Ids  # words, classes or ranks
    columns: list[Numbers]  # what was asked for, for each entry


def listed_at(
    arrays: ArrayStore,
    layout: Layout,
    price: int,
    key: FeatureKey,
    columns: tuple[str, ...],
    own: Range,
) -> Listed:
    """Return the features of a kind, or the histories if `key` names a tree, that reach a price."""
    (kind, length), saved = key, arrays.load(own.name)
    table = table_of(saved, layout.width(own.tree), layout.order)
    if kind == own.tree:
        level, kept = table.histories[length], saved[f"history_prices{length}"] >= price
    else:
        level, kept = table.ngrams[length + 1], saved[f"prices{length}"] >= price
        kept &= (level.words >= layout.class_count) == (kind == NGRAMS)
    parent_length = length - (kind == own.tree)
    parents = np.flatnonzero(
        layout.ranges[own.tree] == own.number
        if parent_length == 1
        else saved[f"history_prices{parent_length}"] >= price
    )
    before = offsets_of(kept)
    sizes = before[level.starts[parents + 1]] - before[level.starts[parents]]
    rows = np.flatnonzero(kept).astype(np.uint32)
    entries = take(level.words, rows) - np.uint32(layout.class_count * (kind == NGRAMS))
    values = [take(saved[f"{name}{length}"], rows) for name in columns]
    return Listed(sizes.astype(np.uint32), entries, values)
