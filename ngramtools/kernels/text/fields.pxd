from libc.stdint cimport uint8_t, uint64_t

from ..machine cimport bytes_equal


cdef inline uint64_t first_bits(Py_ssize_t count) noexcept nogil:
    return ~(<uint64_t>0) if count >= 64 else ((<uint64_t>1) << count) - 1


cdef inline uint64_t inside_fields(const uint8_t *data, Py_ssize_t left) noexcept nogil:
    cdef uint64_t blank = bytes_equal(data, b" ") | bytes_equal(data, b"\t")
    return ~(blank | bytes_equal(data, b"\r") | bytes_equal(data, b"\n")) & first_bits(left)
