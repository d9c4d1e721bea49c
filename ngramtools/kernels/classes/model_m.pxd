from libc.stdint cimport int16_t, uint32_t

from ..tables.levels cimport Level
from ..tables.search cimport BackoffSearch
from .class_batch cimport Batch


cdef struct Features:
    # For one length of history.
    Level class_histories, by_class, by_word
    const int16_t *class_weights
    const int16_t *word_weights
    const int16_t *ngram_weights
    float *normalisers  # of the class part, for each history of words; 0 until it is needed


cdef class ModelM:
    cdef BackoffSearch words
    cdef list owned
    cdef int order
    cdef uint32_t vocabulary_size
    cdef Features *features
    cdef uint32_t class_count
    cdef const uint32_t *classes
    cdef const double *class_masses
    cdef const float *word_masses
    cdef const float *class_totals
    cdef const float *factors

    cdef void find_class_histories(self, Batch *batch) noexcept nogil
    cdef double masses_after(self, Batch *batch, int i, double *masses) noexcept nogil
    cdef void score(self, Batch *batch) noexcept nogil
