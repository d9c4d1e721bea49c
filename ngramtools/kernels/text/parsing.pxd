from libc.stdint cimport uint8_t


cdef double real_between(const uint8_t *at, const uint8_t *end) noexcept nogil
