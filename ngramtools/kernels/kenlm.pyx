"""The hash of words, the tables and the packed records of KenLM's binary files."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from .machine cimport load8, prefetch, store8

cdef uint64_t MURMUR = 0xC6A4A7935BD1E995

cdef enum:
    AHEAD = 16


cdef inline uint64_t _mix(uint64_t bits) noexcept nogil:
    return bits ^ (bits >> 47)


def hash_words(const uint8_t[::1] data, const int64_t[:, ::1] spans):
    """MurmurHash64A with seed 0. The data ends with spare bytes."""
    result = np.empty(spans.shape[0], np.uint64)
    cdef uint64_t[::1] hashes = result
    cdef Py_ssize_t word, at, left
    cdef uint64_t code
    with nogil:
        for word in range(spans.shape[0]):
            at, left = spans[word, 0], spans[word, 1] - spans[word, 0]
            code = MURMUR * <uint64_t> left
            while left >= 8:
                code = (code ^ (_mix(load8(&data[at]) * MURMUR) * MURMUR)) * MURMUR
                at, left = at + 8, left - 8
            if left:
                code = (code ^ (load8(&data[at]) & ((<uint64_t> 1 << 8 * left) - 1))) * MURMUR
            hashes[word] = _mix(_mix(code) * MURMUR)
    return result


def fill_table(const uint64_t[::1] keys, const uint32_t[:, ::1] values, uint32_t[:, ::1] slots):
    """Each key goes to the first free slot from its remainder on, with its column of values.

    The slots start as zeros, and outnumber the keys. A slot opens with the halves of its key.
    """
    cdef Py_ssize_t i, k, count = keys.shape[0]
    cdef uint64_t place, size = slots.shape[0]
    with nogil:
        for i in range(count):
            if i + AHEAD < count:
                prefetch(&slots[keys[i + AHEAD] % size, 0])
            place = keys[i] % size
            while slots[place, 0] or slots[place, 1]:
                place = place + 1 if place + 1 < size else 0
            slots[place, 0], slots[place, 1] = <uint32_t> keys[i], keys[i] >> 32
            for k in range(values.shape[0]):
                slots[place, 2 + k] = values[k, i]


def pack_field(const uint32_t[::1] values, uint64_t offset, uint64_t stride, uint8_t[::1] data):
    """Add value i at bit `offset + i * stride`, its lowest bit first. Eight bytes must be spare."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            store8(
                &data[offset >> 3], load8(&data[offset >> 3]) | <uint64_t> values[i] << (offset & 7)
            )
            offset += stride
