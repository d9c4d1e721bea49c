# What the parts of a class model share while they score a batch.

from libc.stdint cimport int16_t, int64_t, uint32_t, uint64_t

from ..tables.search cimport Level, find_batch

cdef enum:
    SET_TERMS = 2  # the terms of the class sets, before any further ones


cdef struct Reads:
    uint64_t *spans  # an address and a size for each
    Py_ssize_t count, room


cdef struct Batch:
    # Each array has BATCH places for each order, table or term.
    const uint32_t *tokens
    const int64_t *positions
    const uint32_t *words
    int count, longest
    bint has_words  # or else only the masses are wanted
    Reads *reads  # if they are to be noted
    uint32_t *history_rows
    uint32_t *ngram_rows
    uint32_t *class_rows
    uint32_t *rows
    uint32_t *cells
    double *terms
    double *masses
    double *totals
    double *sizes
    double *model_m
    double *work


cdef inline const void *address_of(array, dtype, Py_ssize_t length) except? NULL:
    if array.dtype != dtype or len(array) != length or not array.flags.c_contiguous:
        raise ValueError("a table has the wrong size")
    return <const void *><size_t>array.ctypes.data


cdef inline void note(Batch *batch, const void *address, size_t size) noexcept nogil:
    cdef Reads *reads = batch.reads
    if reads != NULL and reads.count < reads.room:
        reads.spans[2 * reads.count], reads.spans[2 * reads.count + 1] = <size_t>address, size
        reads.count += 1


cdef inline void note_rows(
    Batch *batch, const Level *level, const uint32_t *parents, int count, const int16_t *weights
) noexcept nogil:
    cdef uint32_t first, stop
    cdef int i
    for i in range(count):
        if parents[i] < level.parent_count:
            first = min(level.starts[parents[i]], level.size)
            stop = max(min(level.starts[parents[i] + 1], level.size), first)
            note(batch, level.starts + parents[i], 8)
            note(batch, level.words + first, 4 * <size_t>(stop - first))
            if level.values != NULL:
                note(batch, level.values + first, 4 * <size_t>(stop - first))
            if weights != NULL:
                note(batch, weights + first, 2 * <size_t>(stop - first))


cdef inline void find(
    Batch *batch, const Level *level, const uint32_t *parents, const uint32_t *words, int count,
    uint32_t *rows, const int16_t *weights,
) noexcept nogil:
    if batch.reads != NULL:
        note_rows(batch, level, parents, count, weights)
    find_batch(level, parents, words, count, rows)
