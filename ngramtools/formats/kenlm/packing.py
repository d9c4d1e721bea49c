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
    """Sort the values into bins of equal size, and return the mean of each bin.

    An empty bin repeats the mean before it, or has -inf if there is none.
    """
    values = np.sort(values)
    bounds = len(values) * np.arange(bins + 1) // bins
    sizes = np.diff(bounds)
    sums = np.zeros(bins)
    filled = np.flatnonzero(sizes)
    for group in chunks(len(filled), max(1, _PART * bins // (len(values) + 1))):
        firsts, stop = bounds[filled[group]], bounds[filled[group][-1] + 1]
        binned = values[firsts[0] : stop].astype(np.float64)
        sums[filled[group]] = np.add.reduceat(binned, firsts - firsts[0])
    means = np.full(bins, -np.inf, np.float32)
    means[filled] = sums[filled] / sizes[filled]
    return np.maximum.accumulate(means)


def _code_tables(variant: Variant, ngrams: TrieOrder, is_top: bool) -> list[Logs]:
    """Return one order's codebooks: for log probabilities and, below the top order, for weights."""
    tables = [_bin_means(ngrams.logprobs, 1 << variant.logprob_bits)]
    if not is_top:
        means = _bin_means(ngrams.weights[ngrams.weights != 0], (1 << variant.weight_bits) - 2)
        tables.append(np.concatenate([_ZERO_WEIGHTS, means]))
    return tables


def _value_fields(
    ngrams: TrieOrder, tables: list[Logs], shape: RecordShape, part: slice
) -> list[tuple[Ids, int]]:
    """Return the value fields of some records in the file's order, each with its width in bits.

    Without codebooks, the log probability comes first and loses its sign bit. With them, the code
    of the weight comes first.
    """
    logprobs, weights = ngrams.logprobs[part], ngrams.weights[part]
    if not tables:
        return [
            (logprobs.view(np.uint32) & ~SIGN, shape.logprob_bits),
            (weights.view(np.uint32), shape.weight_bits),
        ]
    fields = [(nearest_codes(tables[0], logprobs), shape.logprob_bits)]
    if shape.weight_bits:
        codes = nearest_codes(tables[1][len(_ZERO_WEIGHTS) :], weights) + np.uint32(
            len(_ZERO_WEIGHTS)
        )
        fields.insert(0, (np.where(weights == 0, ~np.signbit(weights), codes), shape.weight_bits))
    return fields


def _records(ngrams: TrieOrder, tables: list[Logs], starts: Ids, shape: RecordShape) -> Bytes:
    """Pack one order's records: the word, the values, and the low bits of the pointer.

    `starts` has the pointers, which say where each record's children start in the next order.
    """
    data = np.zeros(shape.size, np.uint8)

    def pack(part: slice) -> None:
        pointers = starts[part] & np.uint32((1 << shape.pointer_bits) - 1)
        fields = [
            (ngrams.level.words[part], shape.word_bits),
            *_value_fields(ngrams, tables, shape, part),
        ]
        size = ((part.stop - part.start) * shape.stride + 7) // 8
        offset = 0
        piece = np.zeros(size + 8, np.uint8)
        for values, width in (*fields, (pointers, shape.pointer_bits)):
            pack_field(values, offset, shape.stride, piece)
            offset += width
        data[part.start * shape.stride // 8 :][:size] = piece[:size]

    parallel_for(pack, chunks(shape.entries + 1, _PART))
    return data


def _pointer_table(starts: Ids, shape: RecordShape, most_bits: int, offset: int) -> Bytes:
    """Build the table that gives, for each value of the pointers' top bits, its first record.

    `offset` is the table's position in the file, modulo 8, since the items are aligned to 8 bytes.
    """
    tops = (np.arange(shape.table_items) << shape.pointer_bits).astype(np.uint32)
    items = np.searchsorted(starts, tops).astype("<u8").view(np.uint8)
    table = np.zeros(shape.table_size, np.uint8)
    first = 8 + -offset % 8
    table[1] = most_bits  # byte 0 is the table's version, which is 0
    table[first : first + len(items)] = items
    return table


def packed_parts(trie: Trie, hashes: Numbers, variant: Variant) -> Iterator[Numbers]:
    """Yield the arrays of a trie file, from the end of the header up to the list of words."""
    orders, top = trie.orders, len(trie.orders)
    counts = [len(each.level) for each in orders.values()]
    for ngrams in orders.values():  # -0 is to mark only the n-grams that are no history
        ngrams.weights[ngrams.is_history & (ngrams.weights == 0)] = 0
    yield np.concatenate([np.array([len(hashes)], np.uint64), hashes, np.zeros(1, np.uint64)])

    tables: dict[int, list[Logs]] = {n: [] for n in range(2, top + 1)}
    if variant.logprob_bits:
        found = parallel_map(lambda n: _code_tables(variant, orders[n], n == top), list(tables))
        tables = dict(zip(tables, found, strict=True))
        opening = [_QUANTISER_VERSION, variant.logprob_bits, variant.weight_bits, 0, 0, 0, 0, 0]
        yield np.array(opening, np.uint8)
        yield from (table for codebooks in tables.values() for table in codebooks)

    unigrams = np.zeros((counts[0] + 2, 4), np.uint32)
    unigrams[:-2, :2] = np.column_stack([orders[1].logprobs, orders[1].weights]).view(np.uint32)
    unigrams[:-1, 2] = orders[2].level.starts
    yield unigrams

    offset = header_size(top) + quantiser_size(variant, top)  # the other parts are multiples of 8
    for n, codebooks in tables.items():
        shape = record_shape(variant, counts, n)
        starts = orders[n + 1].level.starts if n < top else np.zeros(0, np.uint32)
        if shape.table_items:
            yield _pointer_table(starts, shape, variant.pointer_bits or 0, offset)
        yield _records(orders[n], codebooks, starts, shape)
        offset += shape.table_size + shape.size
