"""Sum n-grams into the cells of class tables, and draw from the rows of any table."""

import numpy as np

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from ..machine cimport NO_ROW, prefetch, trailing_zeros

ctypedef fused weight_t:
    float
    double

cdef enum:
    LANES = 128


def sum_dense(
    const uint32_t[::1] contexts, const uint32_t[::1] starts, const uint32_t[::1] words,
    const weight_t[::1] weights, const uint32_t[::1] labels, double[:, ::1] cells,
):
    """Add each row's weight to the cell of its parent's context and its word's label."""
    cdef Py_ssize_t parent, row
    cdef uint32_t label
    cdef double *line
    with nogil:
        for parent in range(contexts.shape[0]):
            if contexts[parent] != NO_ROW:
                line = &cells[contexts[parent], 0]
                for row in range(starts[parent], starts[parent + 1]):
                    label = labels[words[row]]
                    if label != NO_ROW:
                        line[label] += weights[row]


def sum_sparse(
    const uint32_t[::1] groups, const uint32_t[::1] members, const uint32_t[::1] starts,
    const uint32_t[::1] words, const weight_t[::1] weights, const uint32_t[::1] labels,
    Py_ssize_t width,
):
    """The same, where context i has the parents `members[groups[i]:groups[i + 1]]`.

    Return the starts, labels and sums of the cells that any row falls in.
    """
    cdef Py_ssize_t group, at, row, high, low, used = 0, room = 0
    cdef Py_ssize_t last = groups[groups.shape[0] - 1]
    cdef uint32_t label, parent
    cdef uint64_t outer, inner
    with nogil:
        for at in range(groups[0], last):
            room += starts[members[at] + 1] - starts[members[at]]
    arrays = np.zeros(groups.shape[0], np.uint32), np.empty(room, np.uint32), np.empty(room)
    cdef uint32_t[::1] ends = arrays[0], found = arrays[1]
    cdef double[::1] sums = arrays[2], line = np.zeros(width)
    # Two levels of bits mark the labels, which then come out sorted.
    cdef uint64_t[::1] marks = np.zeros(width // 64 + 1, np.uint64)
    cdef uint64_t[::1] summary = np.zeros(width // 4096 + 1, np.uint64)
    with nogil:
        for group in range(groups.shape[0] - 1):
            for at in range(groups[group], groups[group + 1]):
                if at + 24 < last:
                    prefetch(&starts[members[at + 24]])
                    prefetch(&words[starts[members[at + 12]]])
                    prefetch(&weights[starts[members[at + 12]]])
                parent = members[at]
                for row in range(starts[parent], starts[parent + 1]):
                    label = labels[words[row]]
                    if label != NO_ROW:
                        line[label] += weights[row]
                        marks[label >> 6] |= <uint64_t>1 << (label & 63)
                        summary[label >> 12] |= <uint64_t>1 << (label >> 6 & 63)
            for high in range(summary.shape[0] if groups[group] < groups[group + 1] else 0):
                outer, summary[high] = summary[high], 0
                while outer:
                    low = high * 64 + trailing_zeros(outer)
                    outer &= outer - 1
                    inner, marks[low] = marks[low], 0
                    while inner:
                        label = low * 64 + trailing_zeros(inner)
                        inner &= inner - 1
                        found[used], sums[used], line[label] = label, line[label], 0
                        used += 1
            ends[group + 1] = used
    return arrays[0], arrays[1][:used], arrays[2][:used]


def cumulate(
    const uint32_t[::1] starts, const weight_t[::1] weights, uint32_t[::1] bounds,
    double[::1] totals,
):
    """Each parent's total, and for each row the share of it up to there, in units of 2^-32.

    The weights begin at the first parent's rows. NaN and negative ones count as 0.
    """
    cdef Py_ssize_t parent, row, shift = starts[0]
    cdef double total, so_far
    with nogil:
        for parent in range(starts.shape[0] - 1):
            total = so_far = 0
            for row in range(starts[parent], starts[parent + 1]):
                total += weights[row - shift] if weights[row - shift] > 0 else 0
            totals[parent] = total
            for row in range(starts[parent], starts[parent + 1]):
                so_far += weights[row - shift] if weights[row - shift] > 0 else 0
                bounds[row] = <uint32_t>(so_far / total * NO_ROW) if so_far < total else NO_ROW


def pick(
    const uint32_t[::1] starts, const uint32_t[::1] bounds, const uint32_t[::1] parents,
    const uint32_t[::1] points,
):
    """Under each parent, the first row whose bound is above the point; NO_ROW if it has none."""
    result = np.empty(parents.shape[0], np.uint32)
    cdef uint32_t[::1] rows = result
    cdef uint32_t[LANES] sizes
    cdef uint8_t[LANES + 1] searching
    cdef Py_ssize_t first = 0, i, k, active, left, count
    cdef uint32_t half, parent
    with nogil:
        while first < parents.shape[0]:
            count, active = min(parents.shape[0] - first, <Py_ssize_t>LANES), 0
            for i in range(count):
                prefetch(&starts[0] + parents[first + i])
            for i in range(count):
                parent, rows[first + i] = parents[first + i], NO_ROW
                if parent < starts.shape[0] - 1 and starts[parent] < starts[parent + 1]:
                    rows[first + i], sizes[i] = starts[parent], starts[parent + 1] - starts[parent]
                    prefetch(&bounds[starts[parent] + (sizes[i] >> 1)])
                    searching[active] = i
                    active += sizes[i] > 1
            while active:
                left = 0
                for k in range(active):
                    i = searching[k]
                    half = sizes[i] >> 1
                    parent = rows[first + i]
                    parent += half & -<uint32_t>(bounds[parent + half - 1] <= points[first + i])
                    rows[first + i], sizes[i] = parent, sizes[i] - half
                    prefetch(&bounds[parent + (sizes[i] >> 1)])
                    searching[left] = i
                    left += sizes[i] > 1
                active = left
            first += LANES
    return result
