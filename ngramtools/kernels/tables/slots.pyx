"""A hash index of a level, for when far more rows are sought than it has.

A parent has two slots for each of its rows, in the order of the rows, so threads can fill ranges
of parents, and the look-ups under one parent stay close together.
"""

from libc.stdint cimport uint32_t, uint64_t

from ..machine cimport NO_ROW, prefetch

cdef enum:
    BATCH = 128


cdef inline uint64_t _home(uint32_t word, uint64_t start, uint64_t stop) noexcept nogil:
    return 2 * start + (<uint32_t>(word * 0x9E3779B1U) * (stop - start) >> 31)


cdef inline uint64_t _next(uint64_t slot, uint64_t start, uint64_t stop) noexcept nogil:
    return slot + 1 if slot + 1 < 2 * stop else 2 * start


def fill_slots(const uint32_t[::1] starts, const uint32_t[::1] words, uint32_t[::1] slots):
    """Fill the slots of the parents that these `starts` cover."""
    cdef Py_ssize_t parent
    cdef uint64_t start, stop, row, slot
    with nogil:
        for slot in range(2 * <uint64_t>starts[0], 2 * <uint64_t>starts[starts.shape[0] - 1]):
            slots[slot] = NO_ROW
        for parent in range(starts.shape[0] - 1):
            start, stop = starts[parent], starts[parent + 1]
            for row in range(start, stop):
                slot = _home(words[row], start, stop)
                while slots[slot] != NO_ROW:
                    slot = _next(slot, start, stop)
                slots[slot] = row


def find_in_slots(
    const uint32_t[::1] starts, const uint32_t[::1] level_words, const uint32_t[::1] slots,
    const uint32_t[::1] parents, const uint32_t[::1] words, uint32_t[::1] out,
):
    """The row of each word under its parent, or NO_ROW. All of a batch probe in step."""
    cdef uint64_t[BATCH] places
    cdef Py_ssize_t[BATCH] searching
    cdef Py_ssize_t batch, i, k, active, left
    cdef uint32_t parent
    with nogil:
        for batch in range((parents.shape[0] + BATCH - 1) // BATCH):
            active = 0
            for i in range(batch * BATCH, min((batch + 1) * BATCH, parents.shape[0])):
                out[i], parent = NO_ROW, parents[i]
                if parent < starts.shape[0] - 1 and starts[parent] < starts[parent + 1]:
                    places[active] = _home(words[i], starts[parent], starts[parent + 1])
                    prefetch(&slots[places[active]])
                    searching[active] = i
                    active += 1
            while active:
                left = 0
                for k in range(active):
                    i = searching[k]
                    out[i] = slots[places[k]]
                    prefetch(&level_words[out[i]])
                    searching[left], places[left] = i, places[k]
                    left += out[i] != NO_ROW
                active = 0
                for k in range(left):
                    i = searching[k]
                    searching[active] = i
                    places[active] = _next(places[k], starts[parents[i]], starts[parents[i] + 1])
                    active += level_words[out[i]] != words[i]
