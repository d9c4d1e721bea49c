"""Search and list the packed records of KenLM's tries."""

import numpy as np

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from ..machine cimport load8, prefetch
from ..tables.levels cimport BATCH
from .search cimport ORDERS, KenlmSearch, Walks
from .tables cimport SIGN, key_in, real_of

cdef enum:
    GUESSES = 8  # then halve, so that no file can make a search slow


cdef struct Records:
    const uint8_t *data
    uint64_t count, stride, word_bits, logprob_bits, weight_bits, pointer_bits
    const float *logprobs  # by their codes, if the file is quantised
    const float *weights
    const uint64_t *firsts  # for each value of the pointers' top bits, the first record with it
    uint64_t first_count


cdef inline uint64_t _field(const Records *level, uint64_t bit, uint64_t width) noexcept nogil:
    """Read `width` bits of the packed records, from the bit offset `bit` on."""
    return load8(level.data + (bit >> 3)) >> (bit & 7) & ((<uint64_t>1 << width) - 1)


cdef inline uint32_t _word(const Records *level, uint64_t row) noexcept nogil:
    return _field(level, row * level.stride, level.word_bits)


cdef inline float _logprob(const Records *level, uint64_t row) noexcept nogil:
    cdef uint64_t bit = row * level.stride + level.word_bits
    if level.logprobs:
        return level.logprobs[_field(level, bit + level.weight_bits, level.logprob_bits)]
    return real_of(_field(level, bit, 31) | SIGN)


cdef inline float _weight(const Records *level, uint64_t row) noexcept nogil:
    cdef uint64_t bit = row * level.stride + level.word_bits
    if level.logprobs:
        return level.weights[_field(level, bit, level.weight_bits)]
    return real_of(_field(level, bit + 31, 32))


cdef inline uint64_t _low_pointer(const Records *level, uint64_t row) noexcept nogil:
    """Read the low bits of a record's pointer to its first child. `firsts` has the top bits."""
    return _field(level, (row + 1) * level.stride - level.pointer_bits, level.pointer_bits)


cdef inline void _children(
    const Records *level, uint64_t row, uint64_t *first, uint64_t *stop
) noexcept nogil:
    """Set `first` and `stop` to the range of a record's children in the next order."""
    cdef uint64_t top = 0, size = level.first_count
    while size > 1:
        top += (size >> 1) & -<uint64_t>(level.firsts[top + (size >> 1)] <= row)
        size -= size >> 1
    first[0] = top << level.pointer_bits | _low_pointer(level, row)
    while top + 1 < level.first_count and level.firsts[top + 1] <= row + 1:
        top += 1
    stop[0] = top << level.pointer_bits | _low_pointer(level, row + 1)


cdef class TrieSearch(KenlmSearch):
    """Searches a trie. A walk's node and stop bound a range of the next order's records."""

    cdef Records[ORDERS] levels
    cdef list owned

    def __init__(self, file_ids, unigrams, list levels, *rest):
        cdef const uint8_t[::1] data
        cdef const float[::1] logprobs, weights
        cdef const uint64_t[::1] firsts
        cdef Records *level
        super().__init__(file_ids, unigrams, levels, *rest)
        self.owned = levels
        for order, (shape, data, logprobs, weights, firsts) in enumerate(levels, 2):
            level = &self.levels[order]
            level.data, level.count, level.stride = &data[0], shape.entries, shape.stride
            level.word_bits, level.logprob_bits = shape.word_bits, shape.logprob_bits
            level.weight_bits, level.pointer_bits = shape.weight_bits, shape.pointer_bits
            level.logprobs = &logprobs[0] if logprobs.shape[0] else NULL
            level.weights, level.firsts = &weights[0], &firsts[0]
            level.first_count = firsts.shape[0]

    cdef void begin(self, Walks *walks, int i) noexcept nogil:
        walks.nodes[i] = key_in(&self.unigrams[walks.words[i], 2])
        walks.stops[i] = key_in(&self.unigrams[walks.words[i] + 1, 2])

    cdef void extend(self, Walks *walks, int order, float *weights) noexcept nogil:
        """Find each walk's word in its range, by interpolation searches that advance in step.

        Interpolation suits the ids, which are ranks of hashes and so are spread evenly.
        """
        cdef const Records *level = &self.levels[order]
        cdef uint8_t[BATCH + 1] searching, found
        cdef uint64_t[BATCH] rows
        cdef uint32_t[BATCH] lows, highs  # the words of the range are from low to below high
        cdef int i, k, left, active = walks.count, found_count = 0, guesses = 0
        cdef uint32_t word
        cdef uint64_t size, step
        cdef bint is_below
        for k in range(active):
            i = searching[k] = walks.alive[k]
            lows[i], highs[i] = 0, self.unigrams.shape[0]
            if walks.nodes[i] > walks.stops[i] or walks.stops[i] > level.count:
                self.is_damaged, active = True, 0
                break
        while active:
            for k in range(active):
                i = searching[k]
                size = walks.stops[i] - walks.nodes[i]
                step = size >> 1
                if guesses < GUESSES:
                    step = <uint32_t>(
                        <float>(walks.words[i] - lows[i]) / <float>(highs[i] - lows[i])
                        * <float>min(size, <uint64_t>1 << 31)
                    )
                rows[i] = walks.nodes[i] + min(step, size - 1)
                prefetch(level.data + (rows[i] * level.stride >> 3))
            left, guesses = 0, guesses + 1
            for k in range(active):
                i = searching[k]
                word = _word(level, rows[i])
                is_below = word < walks.words[i]
                lows[i] = word + 1 if is_below else lows[i]
                highs[i] = highs[i] if is_below else word
                walks.nodes[i] = rows[i] + 1 if is_below else walks.nodes[i]
                walks.stops[i] = walks.stops[i] if is_below else rows[i]
                found[found_count] = searching[left] = i
                found_count += word == walks.words[i]
                left += (word != walks.words[i]) & (walks.nodes[i] < walks.stops[i])
            active = left
        walks.count = found_count
        for k in range(found_count):
            prefetch(level.data + ((rows[found[k]] + 2) * level.stride >> 3))
        for k in range(found_count):
            i = walks.alive[k] = found[k]
            walks.lengths[i], walks.logprobs[i] = order, _logprob(level, rows[i])
            if order < self.file_order:
                weights[i] = _weight(level, rows[i])
                _children(level, rows[i], &walks.nodes[i], &walks.stops[i])

    def entries(self, int order):
        """Unpack an order into arrays: words, log10 probabilities, weights, and first children.

        The last has one more entry than there are records. The top order has no weights or
        children.
        """
        cdef const Records *level = &self.levels[order]
        cdef uint64_t row, top = 0, inner = level.count if order < self.file_order else 0
        arrays = (
            np.empty(level.count, np.uint32), np.empty(level.count, np.float32),
            np.empty(inner, np.float32), np.zeros(inner + 1, np.uint64),
        )
        cdef uint32_t[::1] words = arrays[0]
        cdef float[::1] logprobs = arrays[1], weights = arrays[2]
        cdef uint64_t[::1] starts = arrays[3]
        with nogil:
            for row in range(level.count):
                words[row], logprobs[row] = _word(level, row), _logprob(level, row)
            for row in range(inner):
                weights[row] = _weight(level, row)
            for row in range(inner + (order < self.file_order)):
                while top + 1 < level.first_count and level.firsts[top + 1] <= row:
                    top += 1
                starts[row] = top << level.pointer_bits | _low_pointer(level, row)
        return arrays
