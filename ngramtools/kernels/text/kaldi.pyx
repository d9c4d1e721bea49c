"""Parse the lines of one of Kaldi's text lattices.

An arc is `from to word WEIGHT`, or `from to transition word WEIGHT`, and a final state is
`state WEIGHT`. The weight is `graph,acoustic` or `graph,acoustic,ids`, and may be missing. The ids
of the transitions are joined by underscores.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t
from libc.string cimport memchr

from .parsing cimport real_between

cdef enum:
    MOST_DIGITS = 18

cdef enum:
    SOURCE, TARGET, WORD, FRAME_COUNT

cdef enum:
    FINAL = -1  # the target of a final state's weight


cdef inline int64_t _whole(const uint8_t *data, const int64_t *span) noexcept nogil:
    """Return the value of a field of digits, or -1."""
    cdef int64_t at, value = 0
    if span[1] - span[0] > MOST_DIGITS:
        return -1
    for at in range(span[0], span[1]):
        if <uint8_t>(data[at] - 48) > 9:
            return -1
        value = 10 * value + data[at] - 48
    return value


cdef inline int64_t _count_frames(const uint8_t *at, int64_t length) noexcept nogil:
    """Count the ids of transitions, or return -1 if there is anything else among them."""
    cdef int64_t i, gaps = 0
    cdef bint is_odd = False
    for i in range(length):
        gaps += at[i] == b"_"
        is_odd |= (<uint8_t>(at[i] - 48) > 9) & (at[i] != b"_")
    return -1 if is_odd else gaps + (length > 0)


cdef inline bint _read_weight(
    const uint8_t *data, const int64_t *span, double *costs, int64_t *frames
) noexcept nogil:
    """Give a weight's two costs and the span of its ids, or return False if it has no comma."""
    cdef const uint8_t *at = data + span[0]
    cdef const uint8_t *end = data + span[1]
    cdef const uint8_t *first = <const uint8_t *>memchr(at, 44, end - at)
    if first == NULL:
        return False
    cdef const uint8_t *second = <const uint8_t *>memchr(first + 1, 44, end - first - 1)
    costs[0], costs[1] = real_between(at, first), real_between(first + 1, second if second else end)
    if second:
        frames[0], frames[1] = second + 1 - data, span[1]
    return True


def parse_arcs(
    const uint8_t[::1] data, const int64_t[:, ::1] spans, const int64_t[::1] firsts,
    double least_cost, const int64_t[::1] spelt=None,
):
    """Parse lines whose fields are those from `firsts[line]` up to `firsts[line + 1]`.

    `spelt` has the number of each line's third field if that is a word's spelling, and else -1.
    Return the rows SOURCE to FRAME_COUNT; each line's two costs, and the span of its ids; and how
    many lines came before the first malformed one.
    """
    cdef Py_ssize_t count = firsts.shape[0] - 1, line = 0, size
    arrays = np.zeros((4, count), np.int64), np.zeros((count, 2)), np.zeros((count, 2), np.int64)
    cdef int64_t[:, ::1] numbers = arrays[0], frames = arrays[2]
    cdef double[:, ::1] costs = arrays[1]
    cdef const int64_t *fields
    cdef int64_t source, target, word, third
    with nogil:
        while line < count:
            fields, size = &spans[firsts[line], 0], firsts[line + 1] - firsts[line]
            third = -1 if spelt is None else spelt[line]
            if size != 3 or third < 0:
                size -= _read_weight(
                    &data[0], fields + 2 * (size - 1), &costs[line, 0], &frames[line, 0]
                )
            source, target, word = _whole(&data[0], fields), FINAL, 0
            if size == 3 or (size == 4 and frames[line, 0] == frames[line, 1]):
                target = _whole(&data[0], fields + 2)
                word = third if third >= 0 else _whole(&data[0], fields + 4)
                if size == 4 and word >= 0:  # the third field is then one transition, or 0
                    frames[line, 0], frames[line, 1] = fields[4], fields[5]
                    while frames[line, 0] < fields[5] and data[frames[line, 0]] == b"0":
                        frames[line, 0] += 1
                    word = _whole(&data[0], fields + 6)
                if target < 0:
                    break
            elif size != 1:
                break
            size = _count_frames(&data[frames[line, 0]], frames[line, 1] - frames[line, 0])
            if min(source, word, size) < 0:
                break
            if not (costs[line, 0] > least_cost and costs[line, 1] > least_cost):
                break
            numbers[<int>SOURCE, line], numbers[<int>TARGET, line] = source, target
            numbers[<int>WORD, line], numbers[<int>FRAME_COUNT, line] = word, size
            line += 1
    return *arrays, line
