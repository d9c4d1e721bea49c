"""Find words in the levels of the sorted n-gram table.

A level of the table holds, for each parent row, a sorted slice of words. Finding a word is a binary
search in its parent's slice, and nearly every step of that is a cache miss. So up to BATCH searches
advance in step: each takes one step and prefetches the place of its next, and by the time that its
turn comes again the memory has arrived. The last WINDOW words are compared at once.

A level that is searched often gets a *guide*, which spares most of the steps. It cuts the range of
all words into equal parts, about one for every two rows of a long slice, and says at which row each
part starts. A slice keeps its parts at half its own rows' places, so the guide needs no index.
"""

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from ..machine cimport NO_ROW, prefetch, trailing_zeros, words_equal

cdef enum:
    WINDOW = 8


cdef Level make_level(const uint32_t[::1] starts, const uint32_t[::1] words) except *:
    if not starts.shape[0]:
        raise ValueError("a level has no starts")
    return Level(&starts[0], &words[0], NULL, starts.shape[0] - 1, words.shape[0], NULL, 0)


cdef inline uint32_t _part_of(
    uint32_t word, uint32_t scale, uint32_t start, uint32_t stop
) noexcept nogil:
    """Return the place in a guide of a word's part. The next place has the end of that part."""
    cdef uint32_t first = start - (start >> 1)
    return first + (<uint64_t><uint32_t>(word * scale) * ((stop >> 1) - first - 1) >> 32)


def fill_guide(
    const uint32_t[::1] starts, const uint32_t[::1] words, uint32_t word_count, uint32_t[::1] guide
):
    """Fill the guide for the parents that these `starts` cover. It must hold zeros before."""
    cdef uint32_t start, stop, row, place, scale = scale_of(word_count)
    cdef Py_ssize_t parent
    with nogil:
        for parent in range(starts.shape[0] - 1):
            start, stop = starts[parent], min(starts[parent + 1], <uint32_t>words.shape[0])
            if start >= stop or stop - start <= WINDOW:
                continue
            for row in range(start, stop):
                guide[_part_of(words[row], scale, start, stop) + 1] = row + 1
            row = start
            for place in range(start - (start >> 1), stop >> 1):
                row = guide[place] = max(row, guide[place])


cdef inline void _narrow(const uint32_t *part, uint32_t *start, uint32_t *stop) noexcept nogil:
    """Narrow a slice to a part of it. At least one row is left, whatever the guide says."""
    start[0] = min(max(part[0], start[0]), stop[0] - 1)
    stop[0] = max(min(part[1], stop[0]), start[0] + 1)


cdef inline void _fetch_slice(const uint32_t *words, uint32_t size) noexcept nogil:
    """Prefetch what the next step reads: a window, which may lie in two cache lines."""
    words += 0 if size <= WINDOW else (size >> 1) - WINDOW // 2
    prefetch(words)
    prefetch(words + WINDOW - 1)


cdef inline uint32_t _find_one(const Level *level, uint32_t parent, uint32_t word) noexcept nogil:
    """Search alone. With no others to overlap, prefetch wherever the next two steps may lead."""
    if parent >= level.parent_count:
        return NO_ROW
    cdef uint32_t row = level.starts[parent], stop = min(level.starts[parent + 1], level.size)
    if row >= stop:
        return NO_ROW
    if level.guide != NULL and stop - row > WINDOW:
        _narrow(level.guide + _part_of(word, level.scale, row, stop), &row, &stop)
    cdef uint32_t size = stop - row, half, eighth
    while size > 1:
        half, eighth = size >> 1, size >> 3
        prefetch(level.words + row + eighth)
        prefetch(level.words + row + 3 * eighth)
        prefetch(level.words + row + half + eighth)
        prefetch(level.words + row + half + 3 * eighth)
        prefetch(level.values + row + half)
        row += half & -<uint32_t>(level.words[row + half] <= word)
        size -= half
    return row if level.words[row] == word else NO_ROW


cdef void find_batch(
    const Level *level, const uint32_t *parents, const uint32_t *words, int count, uint32_t *rows
) noexcept nogil:
    """Put the row of each word under its parent into `rows`, or NO_ROW.

    The lists of unfinished searches are kept without branches: an index is always stored, and the
    count grows only if it is to stay. A damaged table cannot lead outside `level.words`.
    """
    cdef uint32_t[BATCH] sizes, places
    cdef uint8_t[BATCH + 1] searching, started
    cdef Level own = level[0]  # the compiler cannot know that `rows` does not overlap it
    cdef int i, k, left, active = 0, begun = 0
    cdef uint32_t half, row, stop, matches
    if count == 1 or own.size < WINDOW:
        for i in range(count):
            rows[i] = _find_one(level, parents[i], words[i])
        return
    for i in range(count):
        rows[i] = NO_ROW
        started[active] = i
        active += parents[i] < own.parent_count
        prefetch(own.starts + parents[i])
    left, active = active, 0
    for k in range(left):
        i = started[k]
        row, stop = own.starts[parents[i]], min(own.starts[parents[i] + 1], own.size)
        rows[i] = row if row < stop else NO_ROW
        sizes[i] = stop - row if row < stop else 0
        started[begun] = searching[active] = i
        begun += row < stop
        active += sizes[i] > WINDOW
        _fetch_slice(own.words + row, sizes[i] if own.guide == NULL else 0)
    if own.guide != NULL:
        for k in range(active):
            i = searching[k]
            places[k] = _part_of(words[i], own.scale, rows[i], rows[i] + sizes[i])
            prefetch(own.guide + places[k])
        left, active = active, 0
        for k in range(left):
            i = searching[k]
            row, stop = rows[i], rows[i] + sizes[i]
            _narrow(own.guide + places[k], &row, &stop)
            rows[i], sizes[i] = row, stop - row
            _fetch_slice(own.words + row, sizes[i])
            searching[active] = i
            active += sizes[i] > WINDOW
    while active:
        left = 0
        for k in range(active):
            i = searching[k]
            half = sizes[i] >> 1
            row = rows[i] + (half & -<uint32_t>(own.words[rows[i] + half] <= words[i]))
            half = sizes[i] - half
            rows[i], sizes[i] = row, half
            _fetch_slice(own.words + row, half)
            searching[left] = i
            left += half > WINDOW
        active = left
    for k in range(begun):
        i = started[k]
        row = min(rows[i], own.size - WINDOW)
        matches = words_equal(own.words + row, words[i]) >> (rows[i] - row) & (1 << sizes[i]) - 1
        # All ones is NO_ROW.
        rows[i] = rows[i] + trailing_zeros(matches | 1 << WINDOW) | -<uint32_t>(matches == 0)


def find_rows(
    const uint32_t[::1] starts, const uint32_t[::1] level_words, const uint32_t[::1] parents,
    const uint32_t[::1] words, uint32_t[::1] out, const uint32_t[::1] guide=None,
    uint32_t word_count=0,
):
    """Put the row of each word under its parent into `out`, or NO_ROW."""
    cdef Level level = make_level(starts, level_words)
    cdef Py_ssize_t at = 0, count = parents.shape[0]
    if guide is not None:
        level.guide, level.scale = &guide[0], scale_of(word_count)
    with nogil:
        while at < count:
            find_batch(&level, &parents[at], &words[at], min(count - at, <int>BATCH), &out[at])
            at += BATCH
