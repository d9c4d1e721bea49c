"""The interface through which kernels call any model, and the look-up of a backoff model."""

import threading

import numpy as np

from libc.math cimport INFINITY, fabs, isnan
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free, malloc

from ..machine cimport NO_ROW, prefetch, publish
from .levels cimport BATCH, Level, find_batch, make_level, scale_of

from .levels import fill_guide

cdef enum:
    ROWS_PER_QUERY = 20  # guides pay once a model has had a query for every so many rows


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
            self.ngrams[n].scale = scale_of(self.ngrams[1].size)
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
