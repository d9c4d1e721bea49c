cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t

from ..decoding.piles cimport Pile


cdef struct Emission:  # a label of a hypothesis
    uint32_t before  # the place of the label before it on the trail, or NO_ROW
    uint32_t reading  # NO_ROW at the start of the text
    uint32_t first_frame, last_frame
    double acoustic_before  # the acoustic score of the hypothesis until then


@cython.final
cdef class Trails:
    cdef Pile open, settled
    cdef const uint8_t[::1] letters
    cdef const int64_t[::1] letter_starts

    cdef int64_t add(self, const Emission *emission) except -1 nogil
    cdef uint32_t ancestor(self, uint32_t place, uint32_t latest) noexcept nogil
    cdef int settle(self, Emission *lasts, Py_ssize_t count, Py_ssize_t stride) except -1 nogil
    cdef int _append_path(self, uint32_t place) except -1 nogil
    cdef Py_ssize_t _spell(self, list words, double acoustic, bint is_whole) except -1
    cdef list take_settled(self)
    cdef list words(self, const Emission *last, double acoustic)
