from libc.stdint cimport uint32_t

from ..machine cimport NO_ROW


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


cdef inline uint32_t scale_of(uint32_t word_count) noexcept nogil:
    """A word times this is its share of the range of all words, in units of 2^-32."""
    return NO_ROW // max(word_count, 1)
