"""Scorers that are made of other scorers: a mixture, and a change of vocabulary.

Each keeps its own arrays at the start of the scratch memory, and hands the rest to its parts.
"""

import numpy as np

from cpython.object cimport PyObject
from libc.math cimport M_LN10, exp, log10
from libc.stdint cimport int64_t, uint32_t, uintptr_t

from .search cimport BATCH, Scorer
from ..machine cimport NO_ROW


cdef class TranslatedSearch(Scorer):
    """Another scorer under other ids. `inner_ids` has each word's id in it, or NO_ROW."""

    cdef Scorer inner
    cdef const uint32_t[::1] inner_ids

    def __init__(self, Scorer inner not None, const uint32_t[::1] inner_ids):
        self.inner = inner
        self.inner_ids = inner_ids
        self.order = inner.order
        self.scratch_size = BATCH * self.order + inner.scratch_size

    cdef int check(self) except -1:
        return self.inner.check()

    cdef inline uint32_t translate(self, uint32_t word) noexcept nogil:
        return self.inner_ids[word] if word < self.inner_ids.shape[0] else NO_ROW

    cdef void translate_histories(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *rows,
        int64_t *row_ends,
    ) noexcept nogil:
        """Write each history as a row of `order` ids that starts with NO_ROW."""
        cdef int i, distance
        cdef uint32_t word
        for i in range(count):
            row_ends[i] = (i + 1) * self.order
            word = 0
            for distance in range(1, self.order):
                if word != NO_ROW:
                    word = self.translate(tokens[positions[i] - distance])
                rows[row_ends[i] - distance] = word
            rows[i * self.order] = NO_ROW

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef int64_t[BATCH] row_ends
        cdef uint32_t[BATCH] inner_words
        cdef int i
        self.translate_histories(tokens, positions, count, scratch, row_ends)
        for i in range(count):
            inner_words[i] = self.translate(words[i])
        self.inner.score_batch(
            scratch, row_ends, inner_words, count, order, scratch + BATCH * self.order, scores,
            lengths,
        )

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        cdef int64_t[BATCH] row_ends
        self.translate_histories(tokens, positions, count, scratch, row_ends)
        self.inner.context_batch(scratch, row_ends, count, scratch + BATCH * self.order, lengths)


cdef class MixtureSearch(Scorer):
    """The weighted sum of several scorers' probabilities. It reports the longest n-gram found."""

    cdef list parts
    cdef uintptr_t[::1] addresses  # of the parts, since a list cannot be read without the GIL
    cdef const double[::1] weights

    def __init__(self, list parts not None, const double[::1] weights):
        cdef Py_ssize_t index
        cdef Scorer part
        if len(parts) != weights.shape[0]:
            raise ValueError("each part needs a weight")
        self.parts = list(parts)
        self.weights = weights
        self.addresses = np.empty(len(parts), np.uintp)
        for index, part in enumerate(self.parts):
            self.addresses[index] = <uintptr_t><PyObject *>part
            self.order = max(self.order, part.order)
            self.scratch_size = max(self.scratch_size, part.scratch_size)

    cdef int check(self) except -1:
        cdef Scorer part
        for part in self.parts:
            part.check()
        return 0

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef double[BATCH] part_scores
        cdef uint32_t[BATCH] part_lengths
        cdef PyObject *part
        cdef int i, index
        for i in range(count):
            scores[i] = 0
            lengths[i] = 0
        for index in range(self.addresses.shape[0]):
            part = <PyObject *>self.addresses[index]
            (<Scorer>part).score_batch(
                tokens, positions, words, count, min(order, (<Scorer>part).order), scratch,
                part_scores, part_lengths,
            )
            for i in range(count):
                scores[i] += self.weights[index] * exp(part_scores[i] * M_LN10)
                lengths[i] = max(lengths[i], part_lengths[i])
        for i in range(count):
            scores[i] = log10(scores[i])

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        cdef uint32_t[BATCH] part_lengths
        cdef PyObject *part
        cdef int i, index
        for i in range(count):
            lengths[i] = 0
        for index in range(self.addresses.shape[0]):
            part = <PyObject *>self.addresses[index]
            (<Scorer>part).context_batch(tokens, positions, count, scratch, part_lengths)
            for i in range(count):
                lengths[i] = max(lengths[i], part_lengths[i])
