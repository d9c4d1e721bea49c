"""Move values between the rows of a table and their parents."""

import numpy as np

from libc.stdint cimport uint32_t, uint64_t

from ..machine cimport NO_ROW, prefetch

ctypedef fused value_t:
    uint32_t
    uint64_t
    float
    double

cdef enum:
    AHEAD = 64


def take(const value_t[::1] values, const uint32_t[::1] rows, value_t missing, value_t[::1] out):
    """`out[i] = values[rows[i]]`, or `missing` for a row that is out of range."""
    cdef Py_ssize_t i, count = rows.shape[0]
    with nogil:
        for i in range(count):
            if i + AHEAD < count:
                prefetch(&values[rows[i + AHEAD]])
            out[i] = values[rows[i]] if rows[i] < values.shape[0] else missing


def put(const value_t[::1] values, const uint32_t[::1] rows, value_t[::1] out):
    """`out[rows[i]] = values[i]`, except for a row that is out of range."""
    cdef Py_ssize_t i, count = min(rows.shape[0], values.shape[0])
    with nogil:
        for i in range(count):
            if i + AHEAD < count:
                prefetch(&out[rows[i + AHEAD]])
            if rows[i] < out.shape[0]:
                out[rows[i]] = values[i]


def parents_between(const uint32_t[::1] starts, uint32_t first, uint32_t stop):
    """The parent of each row from `first` up to `stop`, numbered as in `starts`."""
    result = np.zeros(stop - first, np.uint32)
    cdef uint32_t[::1] parents = result
    cdef Py_ssize_t low = 0, high = starts.shape[0] - 1, middle, i
    cdef uint32_t parent
    with nogil:
        while high - low > 1:
            middle = (low + high) // 2
            if starts[middle] <= first:
                low = middle
            else:
                high = middle
        for i in range(low + 1, starts.shape[0]):
            if starts[i] >= stop:
                break
            if starts[i] >= first:
                parents[starts[i] - first] += 1
        parent = low
        for i in range(stop - first):
            parent += parents[i]
            parents[i] = parent
    return result


def sum_by(const uint32_t[::1] groups, const double[::1] values, Py_ssize_t group_count):
    """The sum of the values of each group. Groups that are out of range are skipped."""
    result = np.zeros(group_count)
    cdef double[::1] sums = result
    cdef Py_ssize_t i
    with nogil:
        for i in range(groups.shape[0]):
            if groups[i] < group_count:
                sums[groups[i]] += values[i]
    return result


def link_suffixes(
    const uint32_t[::1] children, const uint32_t[::1] lower_starts,
    const uint32_t[::1] lower_words, const uint32_t[::1] starts, const uint32_t[::1] words,
    uint32_t[::1] row_of_word, uint32_t[::1] out,
):
    """Give each n-gram the row of the one without its oldest word, or NO_ROW.

    `children` and `lower_starts` cover a range of the shorter histories. `row_of_word` is
    scratch space: its stale entries do no harm, since each is checked before use.
    """
    cdef Py_ssize_t history, row
    cdef uint32_t first, size, found
    with nogil:
        for history in range(children.shape[0] - 1):
            first = lower_starts[history]
            size = lower_starts[history + 1] - first
            for row in range(first, first + size):
                row_of_word[lower_words[row]] = row
            for row in range(starts[children[history]], starts[children[history + 1]]):
                found = row_of_word[words[row]]
                if found - first < size and lower_words[found] == words[row]:
                    out[row] = found
                else:
                    out[row] = NO_ROW


def add_into(const uint32_t[::1] rows, const value_t[::1] values, value_t[::1] sums):
    """Like `sum_by`, for any type and in place."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(min(rows.shape[0], values.shape[0])):
            if rows[i] < sums.shape[0]:
                sums[rows[i]] += values[i]
