from libc.stdint cimport int64_t, uint32_t

from .levels cimport Level


cdef class Scorer:
    cdef readonly int order
    cdef Py_ssize_t scratch_size  # in uint32, aligned for doubles
    cdef bint is_damaged
    cdef public object damage

    cdef int check(self) except -1

    cdef int expect(self, Py_ssize_t query_count) except -1

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil

    cdef void advance_batch(
        self, const uint32_t *states, const uint32_t *words, int count, Py_ssize_t width,
        uint32_t *scratch, double *scores, uint32_t *after,
    ) noexcept nogil

    cdef uint32_t step(
        self, const uint32_t *tokens, int64_t position, uint32_t *scratch, double *score,
        uint32_t *length,
    ) noexcept nogil


cdef class BackoffSearch(Scorer):
    cdef Level *histories
    cdef Level *ngrams
    cdef list owned  # the arrays that the levels point into
    cdef int64_t patience  # the queries that are left until guides are made

    cdef int descend(
        self, const uint32_t *tokens, const int64_t *positions, int count, int order,
        uint32_t *history_rows,
    ) noexcept nogil
