from libc.stdint cimport uint32_t

from ..tables.levels cimport Level
from ..tables.search cimport BackoffSearch
from .class_batch cimport Batch

cdef enum:
    REACH = 4  # of a table's context, in words


cdef struct Step:
    int distance
    uint32_t column, radix
    Level level  # used if there is no radix


cdef struct Table:
    Step[REACH] steps
    int step_count, term
    uint32_t bigram_column, label_column, share_column, width, row_count
    const float *totals
    Level cells  # without starts if it is dense
    double add, prior_count, scale


cdef class ClassTables:
    cdef BackoffSearch words
    cdef object owned
    cdef uint32_t vocabulary_size
    cdef Table *tables
    cdef int table_count, term_count
    cdef const uint32_t *labels
    cdef const float *shares
    cdef const uint32_t *bigram_items
    cdef const uint32_t *bigram_labels
    cdef size_t label_columns, share_columns, bigram_columns, item_count

    cdef void find_rows(self, Batch *batch) noexcept nogil
    cdef void add_up(self, Batch *batch) noexcept nogil
