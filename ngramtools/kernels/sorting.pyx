"""Sort positions by words, one word at a time, inside segments that are already in order."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy, memset

from .machine cimport NO_ROW, prefetch

cdef enum:
    FEW = 20
    WIDEST_DIGIT = 11
    AHEAD = 24


def tally(const uint32_t[::1] keys, uint32_t[::1] counts):
    """Add to each key's count. Keys past the end of `counts` are skipped."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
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
            key = keys[min(i + AHEAD, last)]
            if key < next_free.shape[0]:
                prefetch(&out[next_free[key]])
            key = keys[i]
            if key < next_free.shape[0]:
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
            prefetch(&tokens[positions[min(i + 2 * AHEAD, count - 1)]])
            first, row = <Py_ssize_t>positions[i] + 2 - width, &windows[i, 0]
            for j in range(width):
                row[j] = tokens[first + j] if 0 <= first + j < size else NO_ROW
    return result


cdef inline void _rank_sort(uint64_t *items, Py_ssize_t count) noexcept nogil:
    # Quadratic, but free of branches to mispredict. The items are distinct.
    cdef uint64_t[FEW] copy
    cdef Py_ssize_t i, j, rank
    for i in range(count):
        copy[i] = items[i]
    for i in range(count):
        rank = 0
        for j in range(count):
            rank += copy[j] < copy[i]
        items[rank] = copy[i]


cdef void _radix_sort(uint64_t *items, uint64_t *spare, Py_ssize_t count, int bits) noexcept nogil:
    """Sort stably by the lowest `bits` of the upper halves."""
    cdef uint32_t[1 << WIDEST_DIGIT] places
    cdef int widest = 6 if count < 200 else 9 if count < 2000 else WIDEST_DIGIT
    cdef int passes = (bits + widest - 1) // widest
    cdef int width = (bits + passes - 1) // passes, shift
    cdef uint64_t mask = (1 << width) - 1, digit
    cdef uint64_t *source = items
    cdef uint64_t *target = spare
    cdef uint32_t total
    cdef Py_ssize_t i
    shift = 32
    while shift < 32 + bits:
        memset(places, 0, sizeof(uint32_t) << width)
        for i in range(count):
            places[source[i] >> shift & mask] += 1
        total = 0
        for i in range(1 << width):
            total, places[i] = total + places[i], total
        for i in range(count):
            digit = source[i] >> shift & mask
            target[places[digit]] = source[i]
            places[digit] += 1
        source, target = target, source
        shift += width
    if source != items:
        memcpy(items, source, count * sizeof(uint64_t))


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
    cdef uint32_t kept = 0
    with nogil:
        for i in range(count):
            prefetch(&tokens[positions[min(i + AHEAD, count - 1)] - distance])
            items[i] = <uint64_t>tokens[positions[i] - distance] << 32 | i
        for i in range(segments):
            size = starts[i + 1] - starts[i]
            if size > FEW:
                _radix_sort(&items[starts[i]], &spare[0], size, bits)
            elif size > 1:
                _rank_sort(&items[starts[i]], size)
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
