"""The nearest centroid of sparse vectors, and the words near a word in a text."""

import numpy as np

from libc.stdint cimport int64_t, uint32_t

from ..machine cimport prefetch
from ..vectors cimport add_scaled_floats


def nearest_centroids(
    const uint32_t[::1] starts, const uint32_t[::1] dimensions, const double[::1] values,
    const float[:, ::1] centroids, const float[::1] squared_norms,
):
    """Return the number of each sparse vector's nearest centroid. The lowest wins a tie.

    The vectors are compressed sparse rows. `centroids` has the shape (dimensions, centroids).
    """
    cdef Py_ssize_t count = starts.shape[0] - 1, k = squared_norms.shape[0], item, i, best
    result = np.empty(count, np.uint32)
    cdef uint32_t[::1] nearest = result
    cdef float[::1] distances = np.empty(k, np.float32)  # each less the vector's own squared norm
    with nogil:
        for item in range(count):
            for i in range(k):
                distances[i] = squared_norms[i]
            for i in range(starts[item], starts[item + 1]):
                prefetch(&centroids[dimensions[min(i + 2, dimensions.shape[0] - 1)], 0])
                add_scaled_floats(&distances[0], -2 * values[i], &centroids[dimensions[i], 0], k)
            best = 0
            for i in range(1, k):
                if distances[i] < distances[best]:
                    best = i
            nearest[item] = best
    return result


def count_later_words(
    const uint32_t[::1] words, const uint32_t[::1] positions, Py_ssize_t nearest,
    Py_ssize_t farthest, int64_t[::1] counts,
):
    """Count the words from `nearest` to `farthest` places after each of the ascending positions.

    Where windows overlap, a word is visited once and counted for all of them.
    """
    cdef Py_ssize_t total = positions.shape[0], size = words.shape[0]
    cdef Py_ssize_t opened = 0, closed = 0, at = 0, stop, i
    cdef int64_t depth
    cdef bint opens
    with nogil:
        while closed < total:
            stop, depth = positions[closed] + farthest + 1, opened - closed
            opens = opened < total and positions[opened] + nearest < stop
            if opens:
                stop = positions[opened] + nearest
            if depth:
                for i in range(at, min(stop, size)):
                    counts[words[i]] += depth
            at, opened, closed = stop, opened + opens, closed + (not opens)
