"""A model whose states are numbered, and whose recent answers are remembered.

A search asks the same question in frame after frame, and so seldom reaches the model itself.
"""

cimport cython
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free

from ..decoding.piles cimport row_number
from ..machine cimport NO_ROW
from ..tables.search cimport Scorer

cdef enum:
    TABLE_BITS = 15  # small enough for the processor's cache; a new answer replaces an old one
    LEAST_LOGPROB = -99  # base 10. It stands for zero, so that a weight of 0 cancels it.

cdef double LN_10 = 2.302585092994046


@cython.final
cdef class Answers:
    """It belongs to one thread. A state's row is as models/interface.py describes it."""

    def __cinit__(self, Scorer scorer not None):
        self.scorer = scorer
        self.states.width = scorer.order
        self.states.rows.item_bytes = scorer.order * sizeof(uint32_t)
        self.table = <Answer *> calloc(1 << TABLE_BITS, sizeof(Answer))
        self.tokens = <uint32_t *> calloc(2 * scorer.order + 1, sizeof(uint32_t))
        self.scratch = <uint32_t *> calloc(scorer.scratch_size + 1, sizeof(uint32_t))
        if not self.table or not self.tokens or not self.scratch:
            raise MemoryError

    def __dealloc__(self):
        free(self.table)
        free(self.tokens)
        free(self.scratch)
        free(self.states.rows.data)
        free(self.states.slots)

    cdef int64_t state_of(self, const uint32_t *row) except -1 nogil:
        return row_number(&self.states, row, self.states.width)

    cdef const uint32_t *row_of(self, uint32_t state) noexcept nogil:
        return <uint32_t *> self.states.rows.data + state * self.states.width

    cdef const Answer *ask(self, uint32_t state, uint32_t word) except NULL nogil:
        """Return the word's score and the next state. They are valid until the next call."""
        cdef uint64_t question = (<uint64_t> state << 32 | word) + 1
        cdef Answer *answer = self.table + (
            question * <uint64_t> 0x9E3779B97F4A7C15 >> (64 - TABLE_BITS)
        )
        if answer.question == question:
            return answer
        cdef Py_ssize_t width = self.states.width, count = 1, i
        cdef const uint32_t *row = self.row_of(state)
        cdef uint32_t *after = self.tokens + width + 1
        cdef uint32_t length, kept
        cdef double score
        self.tokens[0] = NO_ROW
        for i in range(1, width):
            if row[i] != NO_ROW:
                self.tokens[count] = row[i]
                count += 1
        self.tokens[count] = word
        kept = self.scorer.step(self.tokens, count, self.scratch, &score, &length)
        kept = min(kept, width - 1)
        for i in range(width):
            after[width - 1 - i] = self.tokens[count - i] if i < kept else NO_ROW
        answer.state = self.state_of(after)
        answer.logprob = (score if score > LEAST_LOGPROB else LEAST_LOGPROB) * LN_10
        answer.question = question
        return answer
