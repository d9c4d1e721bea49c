"""Look-ups in the sorted n-gram table, and the interface through which kernels call any model.

A level of the table holds, for each parent row, a sorted slice of words. Finding a word is a binary
search in its parent's slice, and nearly every step of that is a cache miss. So up to BATCH searches
advance in step: each takes one step and prefetches the place of its next, and by the time that its
turn comes again the memory has arrived. The last WINDOW words are compared at once.

A level that is searched often gets a *guide*, which spares most of the steps. It cuts the range of
all words into equal parts, about one for every two rows of a long slice, and says at which row each
part starts. A slice keeps its parts at half its own rows' places, so the guide needs no index.
"""

import threading

import numpy as np

from libc.math cimport INFINITY, fabs, isnan
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc

from ..machine cimport NO_ROW, prefetch, publish, trailing_zeros, words_equal

cdef enum:
    WINDOW = 8
    ROWS_PER_QUERY = 20  # guides pay once a model has had a query for every so many rows


cdef Level make_level(const uint32_t[::1] starts, const uint32_t[::1] words) except *:
    if not starts.shape[0]:
        raise ValueError("a level has no starts")
    return Level(&starts[0], &words[0], NULL, starts.shape[0] - 1, words.shape[0], NULL, 0)


cdef inline uint32_t _scale_of(uint32_t word_count) noexcept nogil:
    """A word times this is its share of the range of all words, in units of 2^-32."""
    return NO_ROW // max(word_count, 1)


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
    cdef uint32_t start, stop, row, place, scale = _scale_of(word_count)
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
        level.guide, level.scale = &guide[0], _scale_of(word_count)
    with nogil:
        while at < count:
            find_batch(&level, &parents[at], &words[at], min(count - at, <int>BATCH), &out[at])
            at += BATCH


cdef inline void _write_state(
    const uint32_t *history_end, uint32_t length, Py_ssize_t width, uint32_t *state
) noexcept nogil:
    """Copy up to `length` words from before `history_end` into a state of `width` ids."""
    cdef Py_ssize_t distance
    cdef uint32_t word = 0
    for distance in range(1, width + 1):
        if word != NO_ROW:
            word = history_end[-distance]
        word |= -<uint32_t>(distance > length or distance == width)
        state[width - distance] = word


def states_before(
    const uint32_t[::1] tokens, const int64_t[::1] positions, const uint32_t[::1] lengths, int width
):
    """Return the last `lengths[i]` words before each position as a state of `width` ids."""
    result = np.empty((positions.shape[0], width), np.uint32)
    cdef uint32_t[:, ::1] states = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(positions.shape[0]):
            _write_state(&tokens[0] + positions[i], lengths[i], width, &states[i, 0])
    return result


cdef class Scorer:
    """A language model as kernels call it. models/interface.py describes queries and states.

    A subclass writes `score_batch`, and `context_batch` if its states can be shorter than its
    order allows. Neither gets more than BATCH positions at once. The token before a sentence is
    NO_ROW. The caller lends `scratch_size` ids of memory, so that threads can share a scorer.

    Those methods cannot raise. One that finds its file unsound sets `is_damaged`, and the caller
    must call `check` before it uses the results.
    """

    cdef int check(self) except -1:
        if self.is_damaged:
            raise self.damage
        return 0

    cdef int expect(self, Py_ssize_t query_count) except -1:
        """Hear of queries before they come, in case it pays to prepare for many."""
        return 0

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        """Give each word's base-10 log probability, and the length of the n-gram that was found.

        No n-gram longer than `order` is used.
        """

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        """Give the number of tokens before each position that can matter to what follows."""
        cdef int i
        for i in range(count):
            lengths[i] = self.order - 1

    cdef uint32_t step(
        self, const uint32_t *tokens, int64_t position, uint32_t *scratch, double *score,
        uint32_t *length,
    ) noexcept nogil:
        """Score one token and return the length of the state after it. Only token 0 is NO_ROW."""
        cdef uint32_t kept
        cdef int64_t after = position + 1
        self.score_batch(
            tokens, &position, tokens + position, 1, self.order, scratch, score, length
        )
        self.context_batch(tokens, &after, 1, scratch, &kept)
        return min(kept, <uint32_t>position)

    def score(
        self, const uint32_t[::1] tokens, const int64_t[::1] positions, const uint32_t[::1] words,
        int order,
    ):
        """Return the two results of `score_batch` as arrays, for any number of queries."""
        cdef Py_ssize_t at = 0, count = positions.shape[0]
        order = min(order, self.order)
        self.expect(count)
        score_array, length_array = np.empty(count), np.empty(count, np.uint32)
        cdef double[::1] scores = score_array
        cdef uint32_t[::1] lengths = length_array
        cdef uint32_t[::1] scratch = np.empty(self.scratch_size, np.uint32)
        with nogil:
            while at < count:
                self.score_batch(
                    &tokens[0], &positions[at], &words[at], min(count - at, <int>BATCH), order,
                    &scratch[0], &scores[at], &lengths[at],
                )
                at += BATCH
        self.check()
        return score_array, length_array

    cdef void advance_batch(
        self, const uint32_t *states, const uint32_t *words, int count, Py_ssize_t width,
        uint32_t *scratch, double *scores, uint32_t *after,
    ) noexcept nogil:
        """Score a word after each state. `scratch` needs `BATCH * (width + 1)` further ids."""
        cdef uint32_t *tokens = scratch + self.scratch_size
        cdef int64_t[BATCH] positions
        cdef uint32_t[BATCH] lengths
        cdef Py_ssize_t i, k
        for i in range(count):
            positions[i] = i * (width + 1) + width
            for k in range(width):
                tokens[positions[i] - width + k] = states[i * width + k]
            tokens[positions[i]] = words[i]
        self.score_batch(tokens, positions, words, count, self.order, scratch, scores, lengths)
        for i in range(count):
            positions[i] += 1
        self.context_batch(tokens, positions, count, scratch, lengths)
        for i in range(count):
            _write_state(tokens + positions[i], lengths[i], width, after + i * width)

    def advance(self, const uint32_t[:, ::1] states, const uint32_t[::1] words):
        """Return the log probability of each word after its state, and the states that follow."""
        cdef Py_ssize_t at = 0, count = states.shape[0], width = states.shape[1]
        arrays = np.empty(count), np.empty((count, width), np.uint32)
        cdef double[::1] scores = arrays[0]
        cdef uint32_t[:, ::1] after = arrays[1]
        cdef uint32_t[::1] scratch = np.empty(self.scratch_size + BATCH * (width + 1), np.uint32)
        self.expect(count)
        with nogil:
            while at < count:
                self.advance_batch(
                    &states[at, 0], &words[at], min(count - at, <int>BATCH), width, &scratch[0],
                    &scores[at], &after[at, 0],
                )
                at += BATCH
        self.check()
        return arrays

    def context_lengths(self, const uint32_t[::1] tokens, const int64_t[::1] positions):
        """Return the result of `context_batch` as an array, for any number of positions."""
        cdef Py_ssize_t at = 0, count = positions.shape[0]
        result = np.empty(count, np.uint32)
        cdef uint32_t[::1] lengths = result, scratch = np.empty(self.scratch_size, np.uint32)
        with nogil:
            while at < count:
                self.context_batch(
                    &tokens[0], &positions[at], min(count - at, <int>BATCH), &scratch[0],
                    &lengths[at],
                )
                at += BATCH
        self.check()
        return result


cdef tuple _as_arrays(const uint32_t *tokens, const int64_t *positions, int count):
    """Copy the positions, and the tokens from the start of their first sentence to the last."""
    cdef int64_t first = positions[0], stop = positions[0]
    cdef int i
    for i in range(count):
        first = min(first, positions[i])
        stop = max(stop, positions[i])
    first -= 1
    while tokens[first] != NO_ROW:
        first -= 1
    token_array = np.array(<const uint32_t[:stop - first]>(tokens + first))
    return token_array, np.array(<const int64_t[:count]>positions) - first


cdef class CallbackSearch(Scorer):
    """A model that has no kernel, and is asked in Python.

    `answer(tokens, positions, words)` and `tell_lengths(tokens, positions)` return what `score` and
    `context_lengths` do. An exception from either waits, in its own thread, for `check`.
    """

    cdef object answer, tell_lengths, this_thread

    def __init__(self, int order, answer, tell_lengths):
        self.order = order
        self.answer = answer
        self.tell_lengths = tell_lengths
        self.this_thread = threading.local()

    cdef int check(self) except -1:
        error = vars(self.this_thread).pop("error", None)
        if error is not None:
            raise error
        return 0

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef int i
        for i in range(count):
            scores[i] = -INFINITY
            lengths[i] = 0
        with gil:
            try:
                if count and not hasattr(self.this_thread, "error"):
                    word_array = np.array(<const uint32_t[:count]>words)
                    answers = self.answer(*_as_arrays(tokens, positions, count), word_array)
                    np.asarray(<double[:count]>scores)[:] = answers[0]
                    np.asarray(<uint32_t[:count]>lengths)[:] = answers[1]
            except BaseException as error:
                self.this_thread.error = error

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        Scorer.context_batch(self, tokens, positions, count, scratch, lengths)
        with gil:
            try:
                if count and not hasattr(self.this_thread, "error"):
                    told = self.tell_lengths(*_as_arrays(tokens, positions, count))
                    np.asarray(<uint32_t[:count]>lengths)[:] = told
            except BaseException as error:
                self.this_thread.error = error


cdef class BackoffSearch(Scorer):
    """The look-up of a backoff model. NaN marks a missing probability or weight.

    Histories are stored with their newest word first, so one descent finds the rows of a history
    and of all its suffixes. The word is then sought under each of them, from the longest down, and
    each history that lacks it adds its backoff weight.
    """

    def __cinit__(self, list histories, list ngrams):
        """Both lists hold a level's (starts, words, values), from a length of one word up."""
        cdef const float[::1] values
        cdef int n
        self.order, self.owned = len(ngrams), [histories, ngrams]
        self.patience = sum(len(words) for _, words, _ in ngrams) // ROWS_PER_QUERY + BATCH
        self.scratch_size = (self.order + 1) * BATCH
        self.histories = <Level *>malloc(2 * (self.order + 1) * sizeof(Level))
        if not self.histories:
            raise MemoryError
        self.ngrams = self.histories + self.order
        for n in range(1, self.order + 1):
            starts, words, values = ngrams[n - 1]
            self.ngrams[n] = make_level(starts, words)
            self.ngrams[n].values = &values[0]
            self.ngrams[n].scale = _scale_of(self.ngrams[1].size)
        for n in range(1, self.order):
            starts, words, values = histories[n - 1]
            self.histories[n] = make_level(starts, words)
            self.histories[n].values = &values[0]
            self.histories[n].scale = self.ngrams[1].scale

    def __dealloc__(self):
        free(self.histories)

    cdef int expect(self, Py_ssize_t query_count) except -1:
        """Make the guides when they are due. Other threads may search on meanwhile."""
        cdef Level *level
        cdef const uint32_t[::1] guide
        cdef bint is_due = 0 <= self.patience < query_count
        self.patience -= query_count
        for kind, levels in enumerate(self.owned[:2] if is_due else ()):
            for length, (starts, words, _) in enumerate(levels[1:], 2):
                self.owned.append(array := np.zeros(len(words) // 2 + 1, np.uint32))
                fill_guide(starts, words, self.ngrams[1].size, array)
                level, guide = (self.ngrams if kind else self.histories) + <int>length, array
                publish(&level.guide, &guide[0])
        return 0

    cdef int descend(
        self, const uint32_t *tokens, const int64_t *positions, int count, int order,
        uint32_t *history_rows,
    ) noexcept nogil:
        """Find the histories before each position, and return the greatest length that is found.

        `history_rows[length * BATCH + i]` gets the row of position i's history of that length.
        """
        cdef uint32_t[BATCH] older
        cdef uint32_t *shorter
        cdef int length, i, alive
        for i in range(count):
            history_rows[BATCH + i] = tokens[positions[i] - 1]
        for length in range(2, order):
            shorter, alive = history_rows + (length - 1) * BATCH, 0
            for i in range(count):
                alive |= shorter[i] != NO_ROW
                older[i] = tokens[max(positions[i] - length, 0)]
            if not alive:
                return length - 1
            find_batch(&self.histories[length], shorter, older, count, shorter + BATCH)
        return order - 1

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *history_rows, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef uint32_t[BATCH] parents, sought, rows
        cdef uint8_t[BATCH + 1] pending
        cdef int n, i, k, left, active = count
        cdef const Level *ngrams
        cdef const Level *histories
        cdef float value
        for i in range(count):
            pending[i], scores[i], lengths[i] = i, 0, 0
        for n in range(self.descend(tokens, positions, count, order, history_rows) + 1, 1, -1):
            ngrams, histories = &self.ngrams[n], &self.histories[n - 1]
            for k in range(active):
                parents[k] = history_rows[(n - 1) * BATCH + pending[k]]
                sought[k] = words[pending[k]]
            find_batch(ngrams, parents, sought, active, rows)
            for k in range(active):
                prefetch(ngrams.values + rows[k] if rows[k] != NO_ROW
                         else histories.values + parents[k])
            left = 0
            for k in range(active):
                i = pending[k]
                if rows[k] != NO_ROW and not isnan(ngrams.values[rows[k]]):
                    scores[i] += ngrams.values[rows[k]]
                    lengths[i] = n
                    continue
                if parents[k] < histories.size:
                    value = histories.values[parents[k]]
                    scores[i] += 0 if isnan(value) else value
                pending[left] = i
                left += 1
            active = left
        for k in range(active):
            i = pending[k]
            if words[i] < self.ngrams[1].size and not isnan(self.ngrams[1].values[words[i]]):
                scores[i] += self.ngrams[1].values[words[i]]
                lengths[i] = 1
            else:
                scores[i] = -INFINITY

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *history_rows,
        uint32_t *lengths,
    ) noexcept nogil:
        """Give the length of the longest history that has n-grams or a backoff weight.

        An older word cannot matter later either, since the start of such a history is one too.
        """
        cdef int i, length, longest
        cdef uint32_t row
        cdef const Level *ngrams
        for i in range(count):
            lengths[i] = 0
        longest = self.descend(tokens, positions, count, self.order, history_rows)
        for length in range(1, longest + 1):
            ngrams = &self.ngrams[length + 1]
            for i in range(count):
                row = history_rows[length * BATCH + i]
                if row < ngrams.parent_count and (
                    ngrams.starts[row] < ngrams.starts[row + 1]
                    or fabs(self.histories[length].values[row]) > 0
                ):
                    lengths[i] = length
