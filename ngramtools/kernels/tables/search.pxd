from libc.stdint cimport int64_t, uint32_t


cdef enum:
    BATCH = 128  # enough searches to hide a cache miss; their indices must fit in a byte


cdef struct Level:  # the rows of parent p are starts[p] to starts[p + 1]
    const uint32_t *starts
    const uint32_t *words
    const float *values
    uint32_t parent_count
    uint32_t size
    const uint32_t *guide  # or NULL
    uint32_t scale  # of the words, for the guide


cdef Level make_level(const uint32_t[::1] starts, const uint32_t[::1] words) except *

cdef void find_batch(
    const Level *level, const uint32_t *parents, const uint32_t *words, int count, uint32_t *rows
) noexcept nogil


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
