from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t


cdef struct Slot:
    # A word of up to 11 bytes lies in the slot itself; a longer one leaves its hash there.
    uint64_t head
    uint32_t tail
    uint32_t id


cdef class WordIndex:
    cdef object slot_array
    cdef Slot *slots
    cdef int shift
    cdef uint64_t mask
    cdef uint8_t *text
    cdef int64_t *ends
    cdef Py_ssize_t size, text_room, end_room

    cdef int _make_slots(self, int bits) except -1
    cdef int _make_room(self, Py_ssize_t words, Py_ssize_t length) except -1 nogil
    cdef uint32_t find(self, const uint8_t *word, int64_t length) noexcept nogil
    cdef int look_up(
        self, const uint8_t *data, const int64_t *spans, Py_ssize_t count, uint32_t *ids, bint add
    ) except -1 nogil
