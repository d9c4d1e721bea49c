"""Sort positions by words, one word at a time, inside segments that are already in order.

Counting sorts the positions of a text by the words before them. After the pass for distance d, a
segment holds the positions that agree in their last d words, so each segment is one history, and
its runs of equal next words are its n-grams. Each pass sorts only inside the segments of the last,
which keeps the work in the cache.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from ..machine cimport NO_ROW, prefetch


cdef extern from "ranks.h" nogil:
    const int PLACE_BITS, SHORT_SEGMENT
    void sort_short_segments(
        const uint32_t *words, const uint32_t *starts, Py_ssize_t segments, uint64_t *items
    )

cdef enum:
    WIDEST_DIGIT = 11
    AHEAD = 64


def tally(const uint32_t[::1] keys, uint32_t[::1] counts):
    """Add to each key's count. Keys past the end of `counts` are skipped."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
            if i + AHEAD < keys.shape[0]:
                prefetch(&counts[keys[i + AHEAD]])
            if keys[i] < counts.shape[0]:
                counts[keys[i]] += 1


def mark(const uint32_t[::1] keys, uint8_t[::1] marks):
    """Like `tally`, but several threads may mark at once."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
            if keys[i] < marks.shape[0]:
                marks[keys[i]] = 1


def deal(const uint32_t[::1] keys, uint32_t first, uint32_t[::1] next_free, uint32_t[::1] out):
    """Put `first + i` at the next free place of key i. Keys without a place are skipped."""
    cdef Py_ssize_t i, last = keys.shape[0] - 1
    cdef uint32_t key
    with nogil:
        for i in range(keys.shape[0]):
            prefetch(&next_free[keys[min(i + 2 * AHEAD, last)]])
            key = keys[min(i + AHEAD, last)]
            if key < next_free.shape[0]:
                prefetch(&out[next_free[key]])
            key = keys[i]
            if key < next_free.shape[0] and next_free[key] != NO_ROW:
                out[next_free[key]] = first + i
                next_free[key] += 1


def gather_windows(const uint32_t[::1] tokens, const uint32_t[::1] positions, Py_ssize_t width):
    """For each position, the `width` tokens up to the next one; NO_ROW beyond the array."""
    cdef Py_ssize_t i, j, first, count = positions.shape[0], size = tokens.shape[0]
    result = np.empty((count, width), np.uint32)
    cdef uint32_t[:, ::1] windows = result
    cdef uint32_t *row
    with nogil:
        for i in range(count):
            first = positions[min(i + AHEAD, count - 1)]
            prefetch(&tokens[first + 2 - width])
            prefetch(&tokens[first + 1])
            first, row = <Py_ssize_t>positions[i] + 2 - width, &windows[i, 0]
            for j in range(width):
                row[j] = tokens[first + j] if 0 <= first + j < size else NO_ROW
    return result


cdef void _radix_sort(uint64_t *items, uint64_t *spare, Py_ssize_t count, int bits) noexcept nogil:
    """Sort stably by the lowest `bits` of the upper halves, in two passes or four."""
    cdef uint32_t[1 << WIDEST_DIGIT] low_places, high_places
    cdef int width = (bits + 1) // 2 if bits <= 2 * WIDEST_DIGIT else (bits + 3) // 4, shift = 32
    cdef uint64_t mask = (1 << width) - 1, digit
    cdef uint32_t low_total, high_total
    cdef Py_ssize_t i
    while shift < 32 + bits:
        memset(low_places, 0, sizeof(uint32_t) << width)
        memset(high_places, 0, sizeof(uint32_t) << width)
        for i in range(count):
            low_places[items[i] >> shift & mask] += 1
            high_places[items[i] >> shift >> width & mask] += 1
        low_total = high_total = 0
        for i in range(1 << width):
            low_total, low_places[i] = low_total + low_places[i], low_total
            high_total, high_places[i] = high_total + high_places[i], high_total
        for i in range(count):
            digit = items[i] >> shift & mask
            spare[low_places[digit]] = items[i]
            low_places[digit] += 1
        for i in range(count):
            digit = spare[i] >> shift >> width & mask
            items[high_places[digit]] = spare[i]
            high_places[digit] += 1
        shift += 2 * width


def sort_segments(
    const uint32_t[::1] tokens, uint32_t distance, const uint32_t[::1] positions,
    const uint32_t[::1] starts, uint32_t vocabulary_size,
):
    """Sort each segment of `positions` stably by the token `distance` before the position.

    Positions whose token is NO_ROW are dropped. Return the tokens in their new order, where
    in `positions` each came from, and the segments' new starts.
    """
    cdef Py_ssize_t count = positions.shape[0], segments = starts.shape[0] - 1, i, size
    cdef int bits = max(1, int(vocabulary_size).bit_length())  # so NO_ROW sorts last
    cdef uint64_t[::1] items = np.empty(count + 1, np.uint64)
    cdef uint64_t[::1] spare = np.empty(count + 1, np.uint64)
    key_array, origin_array = np.empty(count + 1, np.uint32), np.empty(count + 1, np.uint32)
    start_array = np.empty(segments + 1, np.uint32)
    cdef uint32_t[::1] keys = key_array, origins = origin_array, new_starts = start_array
    cdef uint32_t *kept_before = <uint32_t *>&spare[0]
    cdef uint32_t kept = 0, longest_done = 1
    with nogil:
        for i in range(count):
            prefetch(&tokens[positions[min(i + AHEAD, count - 1)] - distance])
            keys[i] = tokens[positions[i] - distance]
        for i in range(count):
            items[i] = <uint64_t>keys[i] << 32 | i
        if bits + PLACE_BITS < 32:
            sort_short_segments(&keys[0], &starts[0], segments, &items[0])
            longest_done = SHORT_SEGMENT
        for i in range(segments):
            size = starts[i + 1] - starts[i]
            if size > longest_done:
                _radix_sort(&items[starts[i]], &spare[0], size, bits)
        for i in range(count):
            kept_before[i] = kept
            keys[kept], origins[kept] = items[i] >> 32, <uint32_t>items[i]
            kept += items[i] >> 32 != NO_ROW
        kept_before[count] = kept
        for i in range(segments + 1):
            new_starts[i] = kept_before[starts[i]]
    return key_array[:kept], origin_array[:kept], start_array


def find_runs(const uint32_t[::1] keys, const uint32_t[::1] starts):
    """Group equal neighbours inside each segment.

    Return each segment's first run, each run's key and start, and the run of each key.
    """
    cdef Py_ssize_t count = keys.shape[0], segments = starts.shape[0] - 1, i
    first_array, key_array = np.empty(segments + 1, np.uint32), np.empty(count + 1, np.uint32)
    start_array, run_array = np.empty(count + 1, np.uint32), np.zeros(count + 1, np.uint32)
    cdef uint32_t[::1] first_runs = first_array, run_keys = key_array
    cdef uint32_t[::1] run_starts = start_array, runs = run_array
    cdef int64_t found = 0
    cdef uint32_t previous = 0
    with nogil:
        for i in range(segments):
            runs[starts[i]] = 1
        for i in range(count):
            run_keys[found], run_starts[found] = keys[i], i
            found += runs[i] | (keys[i] != previous)
            previous, runs[i] = keys[i], found - 1
        run_starts[found], runs[count] = count, found
        for i in range(segments + 1):
            first_runs[i] = runs[starts[i]]
    return first_array, key_array[:found], start_array[:found + 1], run_array[:count]


def strictly_ascend(const uint32_t[::1] parents, const uint32_t[::1] words):
    cdef Py_ssize_t i = 1
    with nogil:
        while i < parents.shape[0] and (
            <uint64_t>parents[i] << 32 | words[i] > <uint64_t>parents[i - 1] << 32 | words[i - 1]
        ):
            i += 1
    return i >= parents.shape[0]


def merge_repeats(const uint32_t[::1] parents, const uint32_t[::1] words):
    """Drop each pair that equals the one before it.

    Return the pairs that stay, and which of them each pair became.
    """
    cdef Py_ssize_t count = parents.shape[0], i, kept = 0
    parent_array, word_array = np.empty(count + 1, np.uint32), np.empty(count + 1, np.uint32)
    row_array = np.empty(count, np.uint32)
    cdef uint32_t[::1] kept_parents = parent_array, kept_words = word_array, rows = row_array
    cdef uint64_t pair, previous = 0
    with nogil:
        for i in range(count):
            pair = (<uint64_t>parents[i] << 32 | words[i]) + 1
            kept_parents[kept], kept_words[kept] = parents[i], words[i]
            kept += pair != previous
            previous, rows[i] = pair, kept - 1
    return parent_array[:kept], word_array[:kept], row_array


def count_keys_up_to(const uint32_t[:, ::1] keys, const uint32_t[:, ::1] sought, uint32_t fill):
    """How many of the sorted keys, one to a row, do not exceed each column of `sought`.

    A column that is shorter than the keys goes on with `fill`.
    """
    cdef Py_ssize_t width = keys.shape[1], given = sought.shape[0], i, k = 0, low, high, middle
    cdef uint32_t word = 0
    result = np.empty(sought.shape[1], np.uint32)
    cdef uint32_t[::1] counts = result
    with nogil:
        for i in range(counts.shape[0]):
            low, high = 0, keys.shape[0]
            while low < high:
                middle = (low + high) >> 1
                for k in range(width):
                    word = sought[k, i] if k < given else fill
                    if word != keys[middle, k]:
                        break
                if word >= keys[middle, k]:
                    low = middle + 1
                else:
                    high = middle
            counts[i] = low
    return result
