"""Look rows up in batches, so that the cache misses of many searches overlap."""

import numpy as np

from libc.math cimport INFINITY, fabs, isnan
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free, malloc

from ..machine cimport NO_ROW, prefetch


cdef Level make_level(const uint32_t[::1] starts, const uint32_t[::1] words) except *:
    if not starts.shape[0]:
        raise ValueError("a level has no starts")
    return Level(&starts[0], &words[0], NULL, starts.shape[0] - 1, words.shape[0])


cdef inline uint32_t _find_one(const Level *level, uint32_t parent, uint32_t word) noexcept nogil:
    """With no other search to overlap, it fetches ahead wherever the next two steps may lead."""
    if parent >= level.parent_count:
        return NO_ROW
    cdef uint32_t row = level.starts[parent], stop = min(level.starts[parent + 1], level.size)
    if row >= stop:
        return NO_ROW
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
    """Binary searches that advance in step. A damaged table cannot lead outside `level.words`."""
    cdef uint32_t[BATCH] sizes
    cdef uint8_t[BATCH + 1] searching, started
    cdef int i, k, left, active = 0, begun = 0
    cdef uint32_t half, row, stop
    if count == 1:
        rows[0] = _find_one(level, parents[0], words[0])
        return
    for i in range(count):
        rows[i] = NO_ROW
        searching[active] = i
        active += parents[i] < level.parent_count
        prefetch(level.starts + parents[i])
    for k in range(active):
        i = searching[k]
        row, stop = level.starts[parents[i]], min(level.starts[parents[i] + 1], level.size)
        rows[i] = row if row < stop else NO_ROW
        sizes[i] = stop - row
        prefetch(level.words + row + (sizes[i] >> 1))
        started[begun] = i
        begun += row < stop
    active = 0
    for k in range(begun):
        searching[active] = started[k]
        active += sizes[started[k]] > 1
    while active:
        left = 0
        for k in range(active):
            i = searching[k]
            half = sizes[i] >> 1
            row = rows[i] + (half & -<uint32_t>(level.words[rows[i] + half] <= words[i]))
            half = sizes[i] - half
            rows[i], sizes[i] = row, half
            prefetch(level.words + row + (half >> 1))
            searching[left] = i
            left += half > 1
        active = left
    for k in range(begun):
        i = started[k]
        rows[i] |= -<uint32_t>(level.words[rows[i]] != words[i])


def find_rows(
    const uint32_t[::1] starts, const uint32_t[::1] level_words, const uint32_t[::1] parents,
    const uint32_t[::1] words, uint32_t[::1] out,
):
    """The row of each word under its parent, or NO_ROW."""
    cdef Level level = make_level(starts, level_words)
    cdef Py_ssize_t at = 0, count = parents.shape[0]
    with nogil:
        while at < count:
            find_batch(&level, &parents[at], &words[at], min(count - at, <int>BATCH), &out[at])
            at += BATCH


cdef class Scorer:
    """A model's compiled look-up, which serves batches and single steps alike.

    The token before a sentence is NO_ROW. No call takes more than BATCH positions. A look-up
    that finds its file unsound sets `is_damaged`, and `damage` is then raised.
    """

    cdef int check(self) except -1:
        if self.is_damaged:
            raise self.damage
        return 0

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        pass

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        cdef int i
        for i in range(count):
            lengths[i] = self.order - 1

    cdef uint32_t step(
        self, const uint32_t *tokens, int64_t position, uint32_t *scratch, double *score,
        uint32_t *length,
    ) noexcept nogil:
        """Score one token, and return how many up to it still matter. Only token 0 is NO_ROW."""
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
        """Log probability of each word after the tokens before its position, and n-gram length."""
        cdef Py_ssize_t at = 0, count = positions.shape[0]
        order = min(order, self.order)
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

    def advance(self, const uint32_t[:, ::1] states, const uint32_t[::1] words):
        """As that of a LanguageModel. A state is one NO_ROW or more, and then the last words."""
        cdef Py_ssize_t at = 0, count = states.shape[0], width = states.shape[1], i, k
        arrays = np.empty(count), np.empty((count, width), np.uint32)
        cdef double[::1] scores = arrays[0]
        cdef uint32_t[:, ::1] after = arrays[1]
        cdef uint32_t[::1] scratch = np.empty(self.scratch_size + BATCH * (width + 1), np.uint32)
        cdef uint32_t *tokens = &scratch[self.scratch_size]
        cdef int64_t[BATCH] positions
        cdef uint32_t[BATCH] lengths
        cdef uint32_t word
        cdef int size
        with nogil:
            while at < count:
                size = min(count - at, <int>BATCH)
                for i in range(size):
                    positions[i] = i * (width + 1) + width
                    for k in range(width):
                        tokens[positions[i] - width + k] = states[at + i, k]
                    tokens[positions[i]] = words[at + i]
                self.score_batch(
                    tokens, positions, &words[at], size, self.order, &scratch[0], &scores[at],
                    lengths,
                )
                for i in range(size):
                    positions[i] += 1
                self.context_batch(tokens, positions, size, &scratch[0], lengths)
                for i in range(size):
                    word = 0
                    for k in range(1, width + 1):
                        if word != NO_ROW:
                            word = tokens[positions[i] - k]
                        word |= -<uint32_t>(k > lengths[i] or k == width)
                        after[at + i, width - k] = word
                at += size
        self.check()
        return arrays

    def context_lengths(self, const uint32_t[::1] tokens, const int64_t[::1] positions):
        """How many of the tokens before each position can matter to anything that follows."""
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


cdef class BackoffSearch(Scorer):
    """The look-up of a backoff model. NaN marks a missing probability or weight."""

    def __cinit__(self, list histories, list ngrams):
        """Both lists hold (starts, words, values), from a length of one word up."""
        cdef const float[::1] values
        cdef int n
        self.order, self.owned = len(ngrams), (histories, ngrams)
        self.scratch_size = (self.order + 1) * BATCH
        self.histories = <Level *>malloc(2 * (self.order + 1) * sizeof(Level))
        if not self.histories:
            raise MemoryError
        self.ngrams = self.histories + self.order
        for n in range(1, self.order + 1):
            starts, words, values = ngrams[n - 1]
            self.ngrams[n] = make_level(starts, words)
            self.ngrams[n].values = &values[0]
        for n in range(1, self.order):
            starts, words, values = histories[n - 1]
            self.histories[n] = make_level(starts, words)
            self.histories[n].values = &values[0]

    def __dealloc__(self):
        free(self.histories)

    cdef int descend(
        self, const uint32_t *tokens, const int64_t *positions, int count, int order,
        uint32_t *history_rows,
    ) noexcept nogil:
        """Find the histories of every length before each position; return the longest's length."""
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
        """The longest history that has n-grams or a weight; every such one's prefix has too."""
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
