"""The tree of the spellings of a model's words, byte by byte."""

import numpy as np

from libc.math cimport log
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free, malloc

from ..machine cimport NO_ROW

cdef double LEAST_MASS = 1e-30


cdef class Lexicon:
    def __cinit__(
        self, const uint8_t[::1] data, const int64_t[:, ::1] spans, const uint32_t[::1] ids,
        const double[::1] probabilities,
    ):
        """The words must be distinct and in byte order, so that a node stands for a range of them.

        Nodes are made level by level. Each cuts its range where the next byte changes.
        """
        cdef Py_ssize_t most = 1 + int(np.diff(spans, axis=1).sum()), count = 1, node = 0
        cdef uint32_t[:, ::1] ranges = np.empty((most, 3), np.uint32)  # first, stop and depth
        cdef uint32_t first, stop, depth, word
        cdef uint8_t letter
        cdef double mass
        self.nodes = <Node *> malloc(most * sizeof(Node))
        self.letters = <uint8_t *> malloc(most)
        if not self.nodes or not self.letters:
            raise MemoryError
        with nogil:
            ranges[0, 0], ranges[0, 1], ranges[0, 2] = 0, spans.shape[0], 0
            self.nodes[0].log_mass = 0
            while node < count:
                first, stop, depth = ranges[node, 0], ranges[node, 1], ranges[node, 2]
                self.nodes[node].word = NO_ROW
                self.nodes[node].first_child = count
                while first < stop and spans[first, 1] - spans[first, 0] == depth:
                    self.nodes[node].word = ids[first]
                    first += 1
                while first < stop:
                    letter, word, mass = data[spans[first, 0] + depth], first, LEAST_MASS
                    while (
                        word < stop and spans[word, 1] - spans[word, 0] > depth
                        and data[spans[word, 0] + depth] == letter
                    ):
                        mass += probabilities[word]
                        word += 1
                    if word > first:
                        ranges[count, 0], ranges[count, 1] = first, word
                        ranges[count, 2] = depth + 1
                        self.letters[count], self.nodes[count].log_mass = letter, log(mass)
                        count += 1
                    first = max(word, first + 1)
                self.nodes[node].child_count = count - self.nodes[node].first_child
                node += 1

    def __dealloc__(self):
        free(self.nodes)
        free(self.letters)
