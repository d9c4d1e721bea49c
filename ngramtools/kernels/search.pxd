from libc.stdint cimport int64_t, uint32_t


cdef enum:
    BATCH = 128


cdef struct Level:
    const uint32_t *starts
    const uint32_t *words
    const float *values
    uint32_t parent_count
    uint32_t size


cdef class BackoffSearch:
    cdef Level *histories
    cdef Level *ngrams
    cdef int order
    cdef object owned

    cdef int _descend(
        self, const uint32_t *tokens, const int64_t *positions, int count, int order,
        uint32_t *history_rows,
    ) noexcept nogil

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *history_rows, double *scores, uint32_t *lengths,
    ) noexcept nogil
