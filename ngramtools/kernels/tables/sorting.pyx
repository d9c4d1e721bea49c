"""Sort positions by words, one word at a time, inside segments that are already in order.

Counting sorts the positions of a text by the words before them. After the pass for distance d, a
segment holds the positions that agree in their last d words, so each segment is one history, and
its runs of equal next words are its n-grams. Each pass sorts only inside the segments of the last,
which keeps the work in the cache.

What is sorted are *items*: a word in the upper half of 64 bits, and what it carries in the lower.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from ..machine cimport NO_ROW, prefetch


cdef extern from "ranks.h" nogil:
    const int PLACE_BITS, SHORT_SEGMENT
    void sort_short_segments(uint64_t *items, const uint32_t *starts, Py_ssize_t segments)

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


cdef inline uint32_t _token_at(
    const uint32_t *tokens, Py_ssize_t size, Py_ssize_t place
) noexcept nogil:
    return tokens[place] if <size_t>place < <size_t>size else NO_ROW


def gather_items(
    const uint32_t[::1] tokens, const uint32_t[::1] positions, uint32_t[:, ::1] windows
):
    """Return the items of order 2 for `count_order`, for histories that end at these positions.

    If `windows` is given, each of its rows gets the tokens up to the predicted one.
    """
    cdef Py_ssize_t i, j, place, count = positions.shape[0], size = tokens.shape[0]
    cdef Py_ssize_t width = 0 if windows is None else windows.shape[1], reach = max(width - 2, 1)
    result = np.empty(count, np.uint64)
    cdef uint64_t[::1] items = result
    cdef const uint32_t *text = &tokens[0]
    with nogil:
        for i in range(count):
            place = positions[min(i + AHEAD, count - 1)]
            prefetch(text + place - reach)
            prefetch(text + place + 1)
            place = positions[i]
            items[i] = <uint64_t>_token_at(text, size, place + 1) << 32 | (
                <uint32_t>i if width else _token_at(text, size, place - 1)
            )
            for j in range(width):
                windows[i, j] = _token_at(text, size, place + 2 - width + j)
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
            prefetch(spare + low_places[digit] + 16)
            spare[low_places[digit]] = items[i]
            low_places[digit] += 1
        for i in range(count):
            digit = spare[i] >> shift >> width & mask
            prefetch(items + high_places[digit] + 16)
            items[high_places[digit]] = spare[i]
            high_places[digit] += 1
        shift += 2 * width


cdef void _sort_items(
    uint64_t *items, uint64_t *spare, const uint32_t *starts, Py_ssize_t segments, int bits
) noexcept nogil:
    """Sort each segment stably by words that have so many bits."""
    cdef Py_ssize_t i, longest_done = 1
    if bits + PLACE_BITS < 32:
        sort_short_segments(items, starts, segments)
        longest_done = SHORT_SEGMENT
    for i in range(segments):
        if starts[i + 1] - starts[i] > longest_done:
            _radix_sort(items + starts[i], spare, starts[i + 1] - starts[i], bits)


cdef int _bits_of(uint32_t vocabulary_size):
    return max(1, int(vocabulary_size).bit_length())  # so NO_ROW sorts last


def count_order(
    uint64_t[::1] items, const uint32_t[::1] starts, const uint32_t[:, ::1] windows, int n,
    int order, uint32_t vocabulary_size,
):
    """Sort the items of each segment, and find the histories and the n-grams of order n in them.

    At order 2 an item's word is the predicted one, and later the oldest of the history. It carries
    its row of `windows`; or without those, which serves up to order 3, the n-gram's other word.
    Items whose word is NO_ROW are dropped, and the others are made ready for the next order.

    Return each segment's first history; each history's oldest word, first item and first n-gram;
    and each n-gram's word and first item.
    """
    cdef Py_ssize_t count = items.shape[0], segments = starts.shape[0] - 1, i
    cdef int bits = _bits_of(vocabulary_size)
    cdef uint64_t[::1] spare = np.empty(count + 1, np.uint64)
    first_array, found = np.empty(segments + 1, np.uint32), np.empty((5, count + 1), np.uint32)
    cdef uint32_t[::1] first_histories = first_array, oldest = found[0], history_starts = found[1]
    cdef uint32_t[::1] first_rows = found[2], words = found[3], row_starts = found[4]
    cdef uint32_t *marks = <uint32_t *>&spare[0]
    cdef const uint32_t *predicted = NULL
    if windows is not None:
        predicted = &windows[0, order - 1]
    cdef Py_ssize_t older = min(n, order - 1)  # how far before the predicted word the next key is
    cdef uint32_t key, word, carried, last_key = 0, last_word = 0, is_kept, is_new
    cdef uint32_t kept = 0, histories = 0, rows = 0, splits = n > 2
    cdef const uint32_t *window
    with nogil:
        _sort_items(&items[0], &spare[0], &starts[0], segments, bits)
        memset(marks, 0, sizeof(uint32_t) * count)
        for i in range(segments):
            marks[starts[i]] = 1
        for i in range(count):
            key, carried = items[i] >> 32, <uint32_t>items[i]
            if predicted == NULL:
                word = carried if splits else key
                items[kept] = <uint64_t>carried << 32 | key
            else:
                window = predicted + <uint32_t>items[min(i + AHEAD, count - 1)] * <size_t>order
                prefetch(window)
                prefetch(window - older)
                window = predicted + carried * <size_t>order
                word = window[0]
                items[kept] = <uint64_t>window[-older] << 32 | carried
            is_kept = key != NO_ROW
            is_new = is_kept & (marks[i] | splits & (key != last_key))
            marks[i] = histories
            oldest[histories], history_starts[histories], first_rows[histories] = key, kept, rows
            words[rows], row_starts[rows] = word, kept
            histories += is_new
            rows += is_new | is_kept & (word != last_word)
            kept += is_kept
            last_key, last_word = key, word
        marks[count], history_starts[histories], first_rows[histories] = histories, kept, rows
        row_starts[rows] = kept
        for i in range(segments + 1):
            first_histories[i] = marks[starts[i]]
    sizes = histories, histories + 1, histories + 1, rows, rows + 1
    return first_array, *[each[:size] for each, size in zip(found, sizes)]


def sort_segments(
    const uint32_t[::1] tokens, const uint32_t[::1] positions, const uint32_t[::1] starts,
    uint32_t vocabulary_size,
):
    """Sort each segment of `positions` stably by the token at the position.

    Positions whose token is NO_ROW are dropped. Return the tokens in their new order, where
    in `positions` each came from, and the segments' new starts.
    """
    cdef Py_ssize_t count = positions.shape[0], segments = starts.shape[0] - 1, i
    cdef int bits = _bits_of(vocabulary_size)
    cdef uint64_t[::1] items = np.empty(count + 1, np.uint64)
    cdef uint64_t[::1] spare = np.empty(count + 1, np.uint64)
    key_array, origin_array = np.empty(count + 1, np.uint32), np.empty(count + 1, np.uint32)
    start_array = np.empty(segments + 1, np.uint32)
    cdef uint32_t[::1] keys = key_array, origins = origin_array, new_starts = start_array
    cdef uint32_t *kept_before = <uint32_t *>&spare[0]
    cdef uint32_t kept = 0
    with nogil:
        for i in range(count):
            prefetch(&tokens[positions[min(i + AHEAD, count - 1)]])
            items[i] = <uint64_t>tokens[positions[i]] << 32 | i
        _sort_items(&items[0], &spare[0], &starts[0], segments, bits)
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
