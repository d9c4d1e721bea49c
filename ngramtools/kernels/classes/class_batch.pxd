# What the parts of a class model share while they score a batch.

from libc.stdint cimport int64_t, uint32_t

cdef enum:
    SET_TERMS = 2  # the terms of the class sets, before any further ones


cdef struct Batch:
    const uint32_t *tokens
    const int64_t *positions
    const uint32_t *words
    int count
    int longest  # the greatest length of history that any query has in the word model
    bint has_words  # or else only the masses are wanted
    # Each of these has BATCH places for each length of history.
    uint32_t *history_rows
    uint32_t *ngram_rows
    uint32_t *class_rows  # of Model M's histories of classes
    # Each of these has BATCH places for each class table.
    uint32_t *rows
    uint32_t *cells
    # Each of these has BATCH places for each class term.
    double *terms  # the word's probability
    double *masses  # the sum of that over all words
    double *totals  # the count of the context
    double *sizes  # the number of cells that the context has
    double *model_m  # BATCH probabilities
    double *work  # for one query at a time


cdef inline const void *address_of(array, dtype, Py_ssize_t length) except? NULL:
    """Return where an array from a file starts, once its type and length are known to be right."""
    if array.dtype != dtype or len(array) != length or not array.flags.c_contiguous:
        raise ValueError("a table has the wrong size")
    return <const void *><size_t>array.ctypes.data
