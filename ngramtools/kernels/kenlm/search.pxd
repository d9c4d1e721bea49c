from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from ..tables.levels cimport BATCH
from ..tables.search cimport Scorer

cdef enum:
    ORDERS = 256


cdef struct Walks:  # each goes from a newest word backwards, until an n-gram is missing
    int count
    uint8_t[BATCH] alive
    uint32_t[BATCH] words  # the next older one, by the file's ids
    uint64_t[BATCH] nodes, stops  # where each has got to
    uint32_t[BATCH] lengths
    float[BATCH] logprobs


cdef class KenlmSearch(Scorer):
    cdef const uint32_t[::1] file_ids
    cdef const uint32_t[:, ::1] unigrams
    cdef int file_order
    cdef uint32_t zero_word
    cdef bint has_zeros

    cdef void begin(self, Walks *walks, int i) noexcept nogil
    cdef void extend(self, Walks *walks, int order, float *weights) noexcept nogil
    cdef void walk(
        self, Walks *walks, const uint32_t *tokens, const int64_t *positions,
        const uint32_t *newest, int count, int order, float *weights,
    ) noexcept nogil
