"""Walk the trees of SRILM's binary files. A ValueError says that one is cut or inconsistent."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from ..machine cimport NO_ROW


cdef class Tree:
    """The nodes from byte `at` to the end of the data, at most `order` deep."""

    cdef const uint8_t[::1] data
    cdef uint64_t at
    cdef uint64_t[::1] ends  # of the open nodes
    cdef uint32_t[::1] path
    cdef int depth, order

    def __cinit__(self, const uint8_t[::1] data, uint64_t at, int order):
        self.data, self.at, self.order, self.depth = data, at, order, 0
        self.ends = np.full(order + 2, data.shape[0], np.uint64)
        self.path = np.zeros(order + 2, np.uint32)
        self._open()
        if self.ends[1] != self.ends[0]:
            raise ValueError

    cdef inline uint64_t _bytes(self, uint64_t size) except? 0xFFFF:
        cdef uint64_t value = 0, i
        if size > self.ends[self.depth] - self.at:
            raise ValueError
        for i in range(size):
            value = value << 8 | self.data[self.at + i]
        self.at += size
        return value

    cdef inline uint64_t _integer(self) except? 0xFFFF:
        cdef uint64_t first = self._bytes(2)
        if first < 0x8000:
            return first
        if first < 0xC000:
            return (first & 0x3FFF) << 16 | self._bytes(2)
        return (first & 0x3FFF) << 48 | self._bytes(6)

    cdef inline uint32_t _index(self) except? 0xFFFF:
        return min(self._integer(), <uint64_t>NO_ROW - 1)

    cdef inline float _single(self) except? -1:
        cdef uint32_t bits = self._bytes(4)
        cdef float value
        memcpy(&value, &bits, 4)
        return value

    cdef int _open(self) except -1:
        cdef uint64_t first = self.at, size = self._integer()
        if self.depth >= self.order or not self.at - first <= size <= self.ends[self.depth] - first:
            raise ValueError
        self.depth += 1
        self.ends[self.depth] = first + size
        return 0

    cdef inline bint _has_more(self) noexcept:
        while self.depth and self.at == self.ends[self.depth]:
            self.depth -= 1
        return self.depth > 0

    def counts(self, Py_ssize_t most, bint are_real):
        """The next n-grams, padded with NO_ROW, and their counts, or the bits of real ones."""
        arrays = np.full((self.order, most), NO_ROW, np.uint32), np.empty(most, np.uint64)
        cdef uint32_t[:, ::1] spelt = arrays[0]
        cdef uint64_t[::1] values = arrays[1]
        cdef Py_ssize_t count = 0, place
        while count < most and self._has_more():
            self.path[self.depth - 1] = self._index()
            values[count] = self._bytes(8) if are_real else self._integer()
            for place in range(self.depth):
                spelt[place, count] = self.path[place]
            count += 1
            if self.depth < self.order:
                self._open()
        return arrays[0][:, :count], arrays[1][:count]

    def model(self):
        """For each node: its length, parent, oldest word, first n-gram and weight. For each
        n-gram: its last word and log probability. The root is node 0.
        """
        cdef Py_ssize_t room = self.data.shape[0] // 6 + 2, nodes = 0, ngrams = 0
        arrays = np.empty((4, room), np.uint32), np.empty(room, np.float32)
        arrays += np.empty(room, np.uint32), np.empty(room, np.float32)
        cdef uint32_t[:, ::1] facts = arrays[0]
        cdef uint32_t[::1] words = arrays[2]
        cdef float[::1] weights = arrays[1], logprobs = arrays[3]
        cdef uint32_t word = 0
        cdef int64_t left
        while True:
            facts[0, nodes], facts[1, nodes] = self.depth - 1, self.path[self.depth - 1]
            facts[2, nodes], facts[3, nodes] = word, ngrams
            self.path[self.depth] = nodes
            weights[nodes] = self._single()
            nodes += 1
            left = self._integer()
            while left:
                words[ngrams] = self._index()
                logprobs[ngrams] = self._single()
                ngrams, left = ngrams + 1, left - 1
            if not self._has_more():
                break
            word = self._index()
            self._open()
        return arrays[0][:, :nodes], arrays[1][:nodes], arrays[2][:ngrams], arrays[3][:ngrams]
