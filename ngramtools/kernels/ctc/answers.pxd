cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t

from ..decoding.piles cimport RowSet
from ..tables.search cimport Scorer


cdef struct Answer:
    uint64_t question  # the state and the word, plus 1
    float logprob  # natural
    uint32_t state


@cython.final
cdef class Answers:
    cdef Scorer scorer
    cdef RowSet states
    cdef Answer *table
    cdef uint32_t *tokens
    cdef uint32_t *scratch

    cdef int64_t state_of(self, const uint32_t *row) except -1 nogil
    cdef const uint32_t *row_of(self, uint32_t state) noexcept nogil
    cdef const Answer *ask(self, uint32_t state, uint32_t word) except NULL nogil
