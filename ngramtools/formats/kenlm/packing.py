"""Pack a trie into the records of KenLM's file, quantised and with short pointers if asked."""

from collections.abc import Iterator

import numpy as np

from ngramtools.core.arrays import Bytes, Ids, Logs, Numbers
from ngramtools.core.threads import chunks, parallel_for, parallel_map
from ngramtools.formats.kenlm.layout import (
    SIGN,
    RecordShape,
    Variant,
    header_size,
    quantiser_size,
    record_shape,
)
from ngramtools.formats.kenlm.trie import Trie, TrieOrder
from ngramtools.kernels.kenlm.building import nearest_codes, pack_field

_QUANTISER_VERSION = 2
_ZERO_WEIGHTS = np.array([-0.0, 0.0], np.float32)
_PART = 1 << 16  # records; a multiple of 8, so that a part starts with a byte


def _bin_means(values: Logs, bins: int) -> Logs:
    """Of bins with equally many values. An empty one repeats the one before."""
    values = np.sort(values)
    bounds = len(values) * np.arange(bins + 1) // bins
    sizes, sums = np.diff(bounds), np.zeros(bins)
    filled = np.flatnonzero(sizes)
    for group in chunks(len(filled), max(1, _PART * bins // (len(values) + 1))):
        firsts, stop = bounds[filled[group]], bounds[filled[group][-1] + 1]
        own = values[firsts[0] : stop].astype(np.float64)
        sums[filled[group]] = np.add.reduceat(own, firsts - firsts[0])
    means = np.full(bins, -np.inf, np.float32)
    means[filled] = sums[filled] / sizes[filled]
    return np.maximum.accumulate(means)


def _code_tables(variant: Variant, own: TrieOrder, is_top: bool) -> list[Logs]:
    tables = [_bin_means(own.logprobs, 1 << variant.logprob_bits)]
    if not is_top:
        means = _bin_means(own.weights[own.weights != 0], (1 << variant.weight_bits) - 2)
        tables.append(np.concatenate([_ZERO_WEIGHTS, means]))
    return tables


def _value_fields(
    own: TrieOrder, tables: list[Logs], shape: RecordShape, part: slice
) -> list[tuple[Ids, int]]:
    logprobs, weights = own.logprobs[part], own.weights[part]
    if not tables:
        return [
            (logprobs.view(np.uint32) & ~SIGN, 31),
            (weights.view(np.uint32), shape.weight_bits),
        ]
    fields = [(nearest_codes(tables[0], logprobs), shape.logprob_bits)]
    if shape.weight_bits:
        codes = nearest_codes(tables[1][len(_ZERO_WEIGHTS) :], weights) + np.uint32(
            len(_ZERO_WEIGHTS)
        )
        fields.insert(0, (np.where(weights == 0, ~np.signbit(weights), codes), shape.weight_bits))
    return fields


def _records(own: TrieOrder, tables: list[Logs], starts: Ids, shape: RecordShape) -> Bytes:
    data = np.zeros(shape.size, np.uint8)

    def pack(part: slice) -> None:
        pointers = starts[part] & np.uint32((1 << shape.pointer_bits) - 1)
        fields = [
            (own.level.words[part], shape.word_bits),
            *_value_fields(own, tables, shape, part),
        ]
        size, offset = ((part.stop - part.start) * shape.stride + 7) // 8, 0
        piece = np.zeros(size + 8, np.uint8)
        for values, width in (*fields, (pointers, shape.pointer_bits)):
            pack_field(values, offset, shape.stride, piece)
            offset += width
        data[part.start * shape.stride // 8 :][:size] = piece[:size]

    parallel_for(pack, chunks(shape.entries + 1, _PART))
    return data


def _pointer_table(starts: Ids, shape: RecordShape, most_bits: int, offset: int) -> Bytes:
    """Its items are aligned within the file, in which it starts at `offset`."""
    tops = (np.arange(shape.table_items) << shape.pointer_bits).astype(np.uint32)
    items = np.searchsorted(starts, tops).astype("<u8").view(np.uint8)
    table, first = np.zeros(shape.table_size, np.uint8), 8 + -offset % 8
    table[1], table[first : first + len(items)] = most_bits, items
    return table


def packed_parts(trie: Trie, hashes: Numbers, variant: Variant) -> Iterator[Numbers]:
    """All that follows the header, up to the words."""
    orders, top = trie.orders, len(trie.orders)
    counts = [len(each.level) for each in orders.values()]
    for own in orders.values():
        own.weights[own.is_history & (own.weights == 0)] = 0
    yield np.concatenate([np.array([len(hashes)], np.uint64), hashes, np.zeros(1, np.uint64)])

    tables: dict[int, list[Logs]] = {n: [] for n in range(2, top + 1)}
    if variant.logprob_bits:
        found = parallel_map(lambda n: _code_tables(variant, orders[n], n == top), list(tables))
        tables = dict(zip(tables, found, strict=True))
        opening = [_QUANTISER_VERSION, variant.logprob_bits, variant.weight_bits, 0, 0, 0, 0, 0]
        yield np.array(opening, np.uint8)
        yield from (table for own in tables.values() for table in own)

    unigrams = np.zeros((counts[0] + 2, 4), np.uint32)
    unigrams[:-2, :2] = np.column_stack([orders[1].logprobs, orders[1].weights]).view(np.uint32)
    unigrams[:-1, 2] = orders[2].level.starts
    yield unigrams

    offset = header_size(top) + quantiser_size(variant, top)  # the other parts are multiples of 8
    for n, own_tables in tables.items():
        shape = record_shape(variant, counts, n)
        starts = orders[n + 1].level.starts if n < top else np.zeros(0, np.uint32)
        if shape.table_items:
            yield _pointer_table(starts, shape, variant.pointer_bits or 0, offset)
        yield _records(orders[n], own_tables, starts, shape)
        offset += shape.table_size + shape.size
