"""Score a small class model from its packed lists. models/classes/small_model.py has the formula.

No normaliser is stored. That of the class is summed over all classes for each history. That of the
word is summed over the history's n-grams in the word's class, which stand side by side.

The lists may come from a damaged file, so each number that is used as a place is checked.
"""

import numpy as np

from libc.math cimport INFINITY, log10
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from ..machine cimport NO_ROW, load8, prefetch
from ..tables.search cimport BATCH, Scorer
from .class_batch cimport address_of

cdef enum:
    BLOCK = 32  # as in core/packing.py
    MOST_BITS = 56  # what one load of eight bytes always holds
    MOST_CODE_BITS = 16


cdef struct Packed:
    const uint8_t *data
    uint64_t mask, bits
    uint32_t count


cdef struct Lists:
    Packed bases, distances, entries
    int code_bits
    const float *values  # of each code


cdef struct Span:
    uint32_t first, stop


cdef struct Length:
    # All that belongs to one length of history. At length 1, a history's row is its word or class.
    Lists histories, class_histories, by_class, by_word, ngrams


cdef Packed _packed(tree) except *:
    bits, count = tree["bits"], tree["count"]
    if not 0 < bits <= MOST_BITS:
        raise ValueError("a packed array is out of range")
    cdef const void *data = address_of(tree["data"], "u1", (bits * count + 7) // 8 + 8)
    return Packed(<const uint8_t *>data, (<uint64_t>1 << <int>bits) - 1, bits, count)


cdef Lists _lists(tree) except *:
    cdef Lists lists
    lists.bases = _packed(tree["bases"])
    lists.distances = _packed(tree["distances"])
    lists.entries = _packed(tree["entries"])
    lists.code_bits = tree["code_bits"]
    lists.values = NULL
    if not 0 <= lists.code_bits <= MOST_CODE_BITS or not lists.distances.count:
        raise ValueError("packed lists are out of range")
    if lists.bases.count <= (lists.distances.count - 1) // BLOCK:
        raise ValueError("packed lists are out of range")
    return lists


cdef Lists _lists_with_values(tree) except *:
    cdef Lists lists = _lists(tree)
    lists.values = <const float *>address_of(tree["values"], "f4", 1 << lists.code_bits)
    return lists


cdef inline uint64_t _get(const Packed *array, uint64_t index) noexcept nogil:
    index *= array.bits
    return load8(array.data + (index >> 3)) >> (index & 7) & array.mask


cdef inline void _fetch(const Packed *array, uint64_t index) noexcept nogil:
    prefetch(array.data + (index * array.bits >> 3))


cdef inline uint32_t _start(const Lists *lists, uint32_t parent) noexcept nogil:
    cdef uint64_t start = _get(&lists.bases, parent // BLOCK) + _get(&lists.distances, parent)
    return min(start, <uint64_t>lists.entries.count)


cdef inline Span _span(const Lists *lists, uint32_t parent) noexcept nogil:
    if parent >= lists.distances.count - 1:
        return Span(0, 0)
    cdef uint32_t first = _start(lists, parent)
    return Span(first, max(first, _start(lists, parent + 1)))


cdef inline uint32_t _first_from(const Lists *lists, Span span, uint64_t key) noexcept nogil:
    """Return the first row of the span whose word or class is at least `key`, or its end."""
    cdef uint32_t half, row = span.first, size = span.stop - span.first
    if not size:
        return row
    key <<= lists.code_bits
    while size > 1:
        half = size >> 1
        row += half & -<uint32_t>(_get(&lists.entries, row + half - 1) < key)
        size -= half
    return row + (_get(&lists.entries, row) < key)


cdef inline uint32_t _find(const Lists *lists, uint32_t parent, uint32_t key) noexcept nogil:
    cdef Span span = _span(lists, parent)
    cdef uint32_t row = _first_from(lists, span, key)
    return row if row < span.stop and _get(&lists.entries, row) == key else NO_ROW


cdef inline double _value(const Lists *lists, uint64_t entry) noexcept nogil:
    return lists.values[entry & ((1 << lists.code_bits) - 1)]


cdef inline void _multiply(
    const Lists *lists, uint32_t parent, uint64_t last_class, double *masses
) noexcept nogil:
    """Multiply the mass of each class that the parent has a feature for."""
    cdef Lists local = lists[0]  # the compiler cannot know that `masses` does not overlap it
    cdef Span span = _span(lists, parent)
    cdef uint64_t entry
    cdef uint32_t row
    for row in range(span.first, span.stop):
        entry = _get(&local.entries, row)
        masses[min(entry >> local.code_bits, last_class)] *= _value(&local, entry)


cdef class SmallSearch(Scorer):
    """A word's *rank* is its place when the words are sorted by class. N-grams end in ranks."""

    cdef object owned
    cdef Length *lengths
    cdef uint32_t class_count, word_count
    cdef const uint32_t[::1] classes, ranks, first_ranks
    cdef const double[::1] shares  # by rank: each word's probability in its class
    cdef double[:, ::1] after_class  # the classes' masses after one class; in the last row, none

    def __init__(self, tree, int order, classes, ranks, first_ranks, shares):
        """The four arrays must fit each other. They are made in memory, and are not checked."""
        cdef Length *length
        cdef uint32_t label
        self.owned, self.order = tree, order
        self.classes, self.ranks = classes, ranks
        self.first_ranks, self.shares = first_ranks, shares
        self.class_count, self.word_count = len(first_ranks) - 1, len(classes)
        self.scratch_size = 2 * self.class_count + 2 * order * BATCH
        self.lengths = <Length *>calloc(order + 1, sizeof(Length))
        if not self.lengths:
            raise MemoryError
        for n in range(1, order):
            length, given = &self.lengths[<int>n], tree["lengths"][n - 1]
            if n > 1:
                length.histories = _lists(given["histories"])
                length.class_histories = _lists(given["class_histories"])
            length.by_class = _lists_with_values(given["by_class"])
            length.by_word = _lists_with_values(given["by_word"])
            length.ngrams = _lists_with_values(given["ngrams"])
        self.after_class = np.tile(tree["class_masses"].astype(float), (self.class_count + 1, 1))
        for label in range(self.class_count if order > 1 else 0):
            _multiply(
                &self.lengths[1].by_class, label, self.class_count - 1, &self.after_class[label, 0]
            )

    def __dealloc__(self):
        free(self.lengths)

    cdef inline uint32_t class_of(self, uint32_t word) noexcept nogil:
        return self.classes[word] if word < self.word_count else NO_ROW

    cdef void find_histories(self, const uint32_t *history_end, uint32_t *rows) noexcept nogil:
        """Give the row of the last n words in `rows[2 * n]`, and that of their classes after it."""
        cdef uint32_t word = (history_end - 1)[0]
        cdef const Length *length
        cdef int n
        for n in range(1, self.order):
            length = &self.lengths[n]
            if n == 1:
                rows[2], rows[3] = word, self.class_of(word)
            else:
                word = NO_ROW if word == NO_ROW else history_end[-n]
                rows[2 * n] = _find(&length.histories, rows[2 * n - 2], word)
                rows[2 * n + 1] = _find(
                    &length.class_histories, rows[2 * n - 1], self.class_of(word)
                )
            _fetch(&length.by_word.distances, rows[2 * n])
            _fetch(&length.ngrams.distances, rows[2 * n])

    cdef double class_masses(self, const uint32_t *rows, double *masses) noexcept nogil:
        """Give each class's mass after a history, and return their sum."""
        cdef uint32_t label = min(rows[3], self.class_count) if self.order > 1 else self.class_count
        cdef double even = 0, odd = 0  # two sums, so that the additions overlap
        cdef int n
        memcpy(masses, &self.after_class[label, 0], self.class_count * sizeof(double))
        for n in range(1, self.order):
            if n > 1:
                _multiply(&self.lengths[n].by_class, rows[2 * n + 1], self.class_count - 1, masses)
            _multiply(&self.lengths[n].by_word, rows[2 * n], self.class_count - 1, masses)
        for label in range(self.class_count // 2):
            even += masses[2 * label]
            odd += masses[2 * label + 1]
        return even + odd + (masses[self.class_count - 1] if self.class_count & 1 else 0)

    cdef inline double odds_in_class(
        self, const Lists *ngrams, uint32_t history, uint32_t label, Span *found
    ) noexcept nogil:
        """Give the rows of a history's n-grams that end in this class, and sum their odds."""
        cdef Span span = _span(ngrams, history)
        cdef uint64_t entry, end = <uint64_t>self.first_ranks[label + 1] << ngrams.code_bits
        cdef uint32_t first = _first_from(ngrams, span, self.first_ranks[label]), row = first
        cdef double total = 0
        while row < span.stop:
            entry = _get(&ngrams.entries, row)
            if entry >= end:
                break
            total += _value(ngrams, entry)
            row += 1
        found[0] = Span(first, row)
        return total

    cdef double share_in_class(
        self, const uint32_t *rows, uint32_t word, uint32_t *length
    ) noexcept nogil:
        """Return the word's probability in its class, and give the length of its longest n-gram."""
        cdef uint32_t row, rank = self.ranks[word]
        cdef double total, share = self.shares[rank]
        cdef const Lists *ngrams
        cdef Span span
        cdef int n
        length[0] = 1
        for n in range(1, self.order):
            ngrams = &self.lengths[n].ngrams
            total = self.odds_in_class(ngrams, rows[2 * n], self.classes[word], &span)
            row = _first_from(ngrams, span, rank)
            if row < span.stop and _get(&ngrams.entries, row) >> ngrams.code_bits == rank:
                share += _value(ngrams, _get(&ngrams.entries, row))
                length[0] = n + 1
            share /= 1 + total
        return share

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef double *masses = <double *>scratch
        cdef uint32_t *all_rows = scratch + 2 * self.class_count
        cdef uint32_t *rows
        cdef double total = 1, share
        cdef int i, k, width = 2 * self.order
        cdef bint is_new
        for i in range(count):
            self.find_histories(tokens + positions[i], all_rows + i * width)
        for i in range(count):
            rows, is_new = all_rows + i * width, i == 0
            for k in range(2, 0 if is_new else width):
                is_new |= rows[k] != rows[k - width]
            if is_new:  # a decoder asks for many words after one history
                total = self.class_masses(rows, masses)
            scores[i], lengths[i] = -INFINITY, 0
            if words[i] < self.word_count:
                share = self.share_in_class(rows, words[i], &lengths[i])
                scores[i] = min(log10(masses[self.classes[words[i]]] / total * share), 0)

    def distribution(self, const uint32_t[::1] tokens):
        """Return each word's probability after the tokens, by rank."""
        result = np.array(self.shares)
        cdef double[::1] shares = result, masses = np.empty(self.class_count)
        cdef uint32_t[::1] rows = np.empty(2 * self.order, np.uint32)
        cdef uint32_t label, row, rank
        cdef const Lists *ngrams
        cdef double total, odds, scale
        cdef uint64_t entry
        cdef Span span
        cdef int n
        with nogil:
            self.find_histories(&tokens[0] + tokens.shape[0], &rows[0])
            total = self.class_masses(&rows[0], &masses[0])
            for label in range(self.class_count):
                scale = 1  # the shares of this class are kept multiplied by it
                for n in range(1, self.order):
                    ngrams = &self.lengths[n].ngrams
                    odds = self.odds_in_class(ngrams, rows[2 * n], label, &span)
                    for row in range(span.first, span.stop):
                        entry = _get(&ngrams.entries, row)
                        shares[entry >> ngrams.code_bits] += scale * _value(ngrams, entry)
                    scale *= 1 + odds
                scale = masses[label] / (total * scale)
                for rank in range(self.first_ranks[label], self.first_ranks[label + 1]):
                    shares[rank] *= scale
        return result

    cdef uint32_t draw_listed(
        self, const uint32_t *rows, uint32_t label, const double *points
    ) noexcept nogil:
        """Return the rank of a word of the class's n-grams, or NO_ROW if the draw passes them."""
        cdef const Lists *ngrams
        cdef double left
        cdef uint64_t entry
        cdef uint32_t row
        cdef Span span
        cdef int n
        for n in range(self.order - 1, 0, -1):
            ngrams = &self.lengths[n].ngrams
            left = points[n] * (1 + self.odds_in_class(ngrams, rows[2 * n], label, &span))
            for row in range(span.first, span.stop):
                entry = _get(&ngrams.entries, row)
                left -= _value(ngrams, entry)
                if left < 0:
                    return entry >> ngrams.code_bits
        return NO_ROW

    def draw(
        self, const uint32_t[::1] tokens, const int64_t[::1] positions, const double[:, ::1] points
    ):
        """Return for each history a class, and what `draw_listed` gives in it.

        `points` has `order` uniform numbers for each history.
        """
        result = np.empty((2, positions.shape[0]), np.uint32)
        cdef uint32_t[:, ::1] out = result
        cdef double[::1] masses = np.empty(self.class_count)
        cdef uint32_t[::1] rows = np.empty(2 * self.order, np.uint32)
        cdef Py_ssize_t i
        cdef uint32_t label
        cdef double left
        with nogil:
            for i in range(positions.shape[0]):
                self.find_histories(&tokens[0] + positions[i], &rows[0])
                left = points[i, 0] * self.class_masses(&rows[0], &masses[0])
                label = 0
                while label + 2 < self.class_count and left >= masses[label]:  # the last has none
                    left -= masses[label]
                    label += 1
                out[0, i] = label
                out[1, i] = self.draw_listed(&rows[0], label, &points[i, 0])
        return result
