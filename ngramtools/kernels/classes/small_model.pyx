"""Score a small class model from its packed lists. models/classes/small_model.py has the formula.

No normaliser is stored. That of the class is summed over all classes. That of the word is summed
over the history's n-grams in the word's class, which stand side by side. Both are remembered once
they have been needed, in single precision. Another thread could only write the same number there.
"""

import numpy as np

from libc.math cimport INFINITY, log10
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from ..machine cimport NO_ROW, prefetch
from ..tables.levels cimport BATCH
from ..tables.search cimport Scorer
from .class_batch cimport address_of
from .packed cimport (
    Lists, Place, Span, first_from, get, key_at, lists_with_values, packed_lists, seek, span_of,
    value_of,
)

cdef enum:
    GROUP = 8  # neighbouring n-grams, which share a place for their normaliser


cdef struct Length:
    # All that belongs to one length of history. At length 1, a history's row is its word or class.
    Lists histories, class_histories, by_class, by_word, ngrams
    uint32_t history_count
    float *class_normalisers  # for each history; 0 until it is known
    float *word_normalisers  # for each group of n-grams, if they have one history and one class


cdef inline void _multiply(
    const Lists *lists, uint32_t parent, uint64_t last_class, double *masses
) noexcept nogil:
    """Multiply the mass of each class that the parent has a feature for."""
    cdef Lists local = lists[0]  # the compiler cannot know that `masses` does not overlap it
    cdef Span span = span_of(lists, parent)
    cdef uint64_t entry
    cdef uint32_t row
    for row in range(span.first, span.stop):
        entry = get(&local.entries, row)
        masses[min(entry >> local.code_bits, last_class)] *= value_of(&local, entry)


cdef inline void _find(
    const Lists *lists, const uint32_t *parents, const uint32_t *keys, int count, uint32_t *rows
) noexcept nogil:
    cdef Place[BATCH] places
    cdef int i
    seek(lists, parents, keys, count, places)
    for i in range(count):
        rows[i] = places[i].row if places[i].is_found else NO_ROW


cdef inline void _multiply_each(
    const Lists *lists, const uint32_t *parents, const uint32_t *labels, int count, double *masses
) noexcept nogil:
    """Multiply each query's mass by the factor of its parent and class, if there is one."""
    cdef Place[BATCH] places
    cdef int i
    seek(lists, parents, labels, count, places)
    for i in range(count):
        if places[i].is_found:
            masses[i] *= value_of(lists, get(&lists.entries, places[i].row))


cdef inline float _word_normaliser(const Length *length, Place place, Span members) noexcept nogil:
    """Return 1 plus the odds of a history's n-grams whose ranks are among a class's `members`.

    They lie around the place where a member was sought. While the ends of that run are found, a
    group inside it may turn out to know the answer.
    """
    cdef const Lists *ngrams = &length.ngrams
    cdef float *known = length.word_normalisers
    cdef uint32_t first = place.row + (key_at(ngrams, place.row) < members.first), stop = first
    cdef uint32_t group, row
    cdef double total = 1
    while stop < place.span.stop and key_at(ngrams, stop) < members.stop:
        if known[stop // GROUP]:
            return known[stop // GROUP]
        stop += 1
    while first > place.span.first and key_at(ngrams, first - 1) >= members.first:
        first -= 1
        if known[first // GROUP]:
            return known[first // GROUP]
    for row in range(first, stop):
        total += value_of(ngrams, get(&ngrams.entries, row))
    for group in range((first + GROUP - 1) // GROUP, stop // GROUP):
        known[group] = total
    return total


cdef class SmallSearch(Scorer):
    """A word's *rank* is its place when the words are sorted by class. N-grams end in ranks."""

    cdef list owned
    cdef Length *lengths
    cdef uint32_t class_count, word_count
    cdef const uint32_t[::1] classes, ranks, first_ranks
    cdef const double[::1] shares  # by rank: each word's probability in its class
    cdef double[:, ::1] after_class  # the classes' masses after one class; in the last row, none

    def __init__(self, tree, int order, classes, ranks, first_ranks, shares):
        """The four arrays must fit each other. They are made in memory, and are not checked."""
        cdef Length *length
        cdef uint32_t label
        self.owned, self.order = [tree], order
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
                length.histories = packed_lists(given["histories"])
                length.class_histories = packed_lists(given["class_histories"])
            length.by_class = lists_with_values(given["by_class"])
            length.by_word = lists_with_values(given["by_word"])
            length.ngrams = lists_with_values(given["ngrams"])
            length.history_count = length.histories.entries.count if n > 1 else self.word_count
            length.class_normalisers = self.zeros(length.history_count)
            length.word_normalisers = self.zeros(length.ngrams.entries.count // GROUP + 1)
        self.after_class = np.tile(tree["class_masses"].astype(float), (self.class_count + 1, 1))
        for label in range(self.class_count if order > 1 else 0):
            _multiply(
                &self.lengths[1].by_class, label, self.class_count - 1, &self.after_class[label, 0]
            )

    def __dealloc__(self):
        free(self.lengths)

    cdef float *zeros(self, Py_ssize_t count) except? NULL:
        self.owned.append(array := np.zeros(count, np.float32))
        return <float *>address_of(array, "f4", count)

    cdef inline uint32_t class_of(self, uint32_t word) noexcept nogil:
        return self.classes[word] if word < self.word_count else NO_ROW

    cdef void find_histories(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *rows
    ) noexcept nogil:
        """Find the histories before each position.

        The row of query i's last n words goes to `rows[2 * n * BATCH + i]`, and that of their
        classes BATCH places further.
        """
        cdef uint32_t[BATCH] words, labels
        cdef uint32_t *own
        cdef int i, n
        for i in range(count if self.order > 1 else 0):
            words[i] = rows[2 * BATCH + i] = tokens[positions[i] - 1]
            rows[3 * BATCH + i] = self.class_of(words[i])
        for n in range(2, self.order):
            for i in range(count):
                words[i] = NO_ROW if words[i] == NO_ROW else tokens[positions[i] - n]
                labels[i] = self.class_of(words[i])
            own = rows + 2 * n * BATCH
            _find(&self.lengths[n].histories, own - 2 * BATCH, words, count, own)
            _find(&self.lengths[n].class_histories, own - BATCH, labels, count, own + BATCH)

    cdef inline const double *masses_after_class(self, const uint32_t *rows) noexcept nogil:
        cdef uint32_t label = rows[3 * BATCH] if self.order > 1 else NO_ROW
        return &self.after_class[min(label, self.class_count), 0]

    cdef double class_masses(self, const uint32_t *rows, double *masses) noexcept nogil:
        """Give each class's mass after a history, and return their sum."""
        cdef uint32_t label, last = self.class_count - 1
        cdef double even = 0, odd = 0  # two sums, so that the additions overlap
        cdef int n
        memcpy(masses, self.masses_after_class(rows), self.class_count * sizeof(double))
        for n in range(1, self.order):
            if n > 1:
                _multiply(&self.lengths[n].by_class, rows[(2 * n + 1) * BATCH], last, masses)
            _multiply(&self.lengths[n].by_word, rows[2 * n * BATCH], last, masses)
        for label in range(self.class_count // 2):
            even += masses[2 * label]
            odd += masses[2 * label + 1]
        return even + odd + (masses[self.class_count - 1] if self.class_count & 1 else 0)

    cdef inline double odds_in_class(
        self, const Lists *ngrams, uint32_t history, uint32_t label, Span *found
    ) noexcept nogil:
        """Give the rows of a history's n-grams that end in this class, and sum their odds."""
        cdef Span span = span_of(ngrams, history)
        cdef uint64_t entry, end = <uint64_t>self.first_ranks[label + 1] << ngrams.code_bits
        cdef uint32_t first = first_from(ngrams, span, self.first_ranks[label]), row = first
        cdef double total = 0
        while row < span.stop:
            entry = get(&ngrams.entries, row)
            if entry >= end:
                break
            total += value_of(ngrams, entry)
            row += 1
        found[0] = Span(first, row)
        return total

    cdef inline float *class_normaliser_of(self, const uint32_t *rows) noexcept nogil:
        """Return where it is remembered, or NULL if no history of words determines it."""
        cdef int n
        for n in range(self.order - 1, 0, -1):
            if rows[2 * n * BATCH] < self.lengths[n].history_count:
                return self.lengths[n].class_normalisers + rows[2 * n * BATCH]
            if rows[(2 * n + 1) * BATCH] != NO_ROW:
                break
        return NULL

    cdef void class_probabilities(
        self, const uint32_t *rows, const uint32_t *labels, int count, double *masses, double *out
    ) noexcept nogil:
        """Give the probability of each query's class. `masses` is scratch space."""
        cdef (float *)[BATCH] remembered
        cdef const uint32_t *own
        cdef float normaliser = 1
        cdef bint is_new
        cdef int i, k
        for i in range(count):
            out[i] = self.masses_after_class(rows + i)[labels[i]]
            remembered[i] = self.class_normaliser_of(rows + i)
            prefetch(remembered[i])
        for k in range(1, self.order):
            own = rows + 2 * k * BATCH
            if k > 1:
                _multiply_each(&self.lengths[k].by_class, own + BATCH, labels, count, out)
            _multiply_each(&self.lengths[k].by_word, own, labels, count, out)
        for i in range(count):
            if remembered[i] != NULL and remembered[i][0]:
                normaliser = remembered[i][0]
            else:
                is_new = i == 0  # a decoder asks for many words after one history
                for k in range(2, 0 if is_new else 2 * self.order):
                    is_new |= rows[k * BATCH + i] != rows[k * BATCH + i - 1]
                if is_new:
                    normaliser = self.class_masses(rows + i, masses)
                if remembered[i] != NULL:
                    remembered[i][0] = normaliser
            out[i] /= normaliser

    cdef void shares_in_class(
        self, const uint32_t *rows, const uint32_t *ranks, const uint32_t *labels, int count,
        double *out, uint32_t *lengths,
    ) noexcept nogil:
        """Give each word's probability in its class, and the length of its longest n-gram."""
        cdef Place[BATCH] places
        cdef const Length *length
        cdef Span members
        cdef int i, n
        for i in range(count):
            out[i], lengths[i] = self.shares[ranks[i]], 1
        for n in range(1, self.order):
            length = &self.lengths[n]
            seek(&length.ngrams, rows + 2 * n * BATCH, ranks, count, places)
            for i in range(count):
                prefetch(length.word_normalisers + places[i].row // GROUP)
            for i in range(count):
                if places[i].is_found:
                    out[i] += value_of(&length.ngrams, get(&length.ngrams.entries, places[i].row))
                    lengths[i] = n + 1
                members = Span(self.first_ranks[labels[i]], self.first_ranks[labels[i] + 1])
                if places[i].span.first < places[i].span.stop:
                    out[i] /= _word_normaliser(length, places[i], members)

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef uint32_t *rows = scratch + 2 * self.class_count
        cdef uint32_t[BATCH] labels, ranks
        cdef double[BATCH] shares
        cdef uint32_t word
        cdef int i
        for i in range(count):
            word = min(words[i], self.word_count - 1)
            labels[i], ranks[i] = self.classes[word], self.ranks[word]
        self.find_histories(tokens, positions, count, rows)
        self.class_probabilities(rows, labels, count, <double *>scratch, scores)
        self.shares_in_class(rows, ranks, labels, count, shares, lengths)
        for i in range(count):
            scores[i] = min(log10(scores[i] * shares[i]), 0)
            if words[i] >= self.word_count:
                scores[i], lengths[i] = -INFINITY, 0

    def distribution(self, const uint32_t[::1] tokens):
        """Return each word's probability after the tokens, by rank."""
        result = np.array(self.shares)
        cdef double[::1] shares = result, masses = np.empty(self.class_count)
        cdef uint32_t[::1] rows = np.empty(2 * self.order * BATCH, np.uint32)
        cdef uint32_t label, row, rank
        cdef const Lists *ngrams
        cdef double total, odds, scale
        cdef uint64_t entry
        cdef int64_t end = tokens.shape[0]
        cdef Span span
        cdef int n
        with nogil:
            self.find_histories(&tokens[0], &end, 1, &rows[0])
            total = self.class_masses(&rows[0], &masses[0])
            for label in range(self.class_count):
                scale = 1  # the shares of this class are kept multiplied by it
                for n in range(1, self.order):
                    ngrams = &self.lengths[n].ngrams
                    odds = self.odds_in_class(ngrams, rows[2 * n * BATCH], label, &span)
                    for row in range(span.first, span.stop):
                        entry = get(&ngrams.entries, row)
                        shares[entry >> ngrams.code_bits] += scale * value_of(ngrams, entry)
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
            left = points[n] * (1 + self.odds_in_class(ngrams, rows[2 * n * BATCH], label, &span))
            for row in range(span.first, span.stop):
                entry = get(&ngrams.entries, row)
                left -= value_of(ngrams, entry)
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
        cdef uint32_t[::1] rows = np.empty(2 * self.order * BATCH, np.uint32)
        cdef Py_ssize_t i
        cdef uint32_t label
        cdef double left
        with nogil:
            for i in range(positions.shape[0]):
                self.find_histories(&tokens[0], &positions[i], 1, &rows[0])
                left = points[i, 0] * self.class_masses(&rows[0], &masses[0])
                label = 0
                while label + 2 < self.class_count and left >= masses[label]:  # the last has none
                    left -= masses[label]
                    label += 1
                out[0, i] = label
                out[1, i] = self.draw_listed(&rows[0], label, &points[i, 0])
        return result
