"""Score with Model M (Chen 2009): P(w|h) = P(class of w|h) P(w|its class, h).

Both factors are exponential models. A class starts with its own mass, and each feature that the
history has for it multiplies that; the normaliser is the sum over all classes, and is remembered
for each history once it has been needed. A word's mass is multiplied in the same way by the weights
of its n-grams, and the sum over the words of its class is stored in the tables.

The tables may come from a damaged file, so each number that is used as a place is checked.
"""

import numpy as np

from libc.stdint cimport int16_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from ..machine cimport NO_ROW, prefetch
from ..tables.levels cimport BATCH, Level, find_batch, make_level
from ..tables.search cimport BackoffSearch
from .class_batch cimport Batch, address_of


cdef inline void _apply_features(
    ModelM model, const Level *level, const int16_t *weights, uint32_t parent, double *masses
) noexcept nogil:
    cdef uint32_t row, last = model.class_count - 1
    cdef const uint32_t *classes = level.words
    cdef const float *factors = model.factors
    if parent < level.parent_count:
        for row in range(level.starts[parent], min(level.starts[parent + 1], level.size)):
            masses[min(classes[row], last)] *= factors[weights[row]]


cdef inline float *_normaliser_of(ModelM model, Batch *batch, int i) noexcept nogil:
    """Return where the normaliser is remembered, or NULL if no history of words determines it."""
    cdef int length
    cdef uint32_t row
    for length in range(model.order - 1, 0, -1):
        row = batch.history_rows[length * BATCH + i] if length <= batch.longest else NO_ROW
        if row < model.words.histories[length].size:
            return model.features[length].normalisers + row
        if batch.class_rows[length * BATCH + i] != NO_ROW:
            break
    return NULL


cdef inline bint _is_like_the_last(ModelM model, Batch *batch, int i) noexcept nogil:
    cdef int length, at
    for length in range(1, model.order):
        at = length * BATCH + i
        if batch.class_rows[at] != batch.class_rows[at - 1]:
            return False
        if length <= batch.longest and batch.history_rows[at] != batch.history_rows[at - 1]:
            return False
    return True


cdef class ModelM:
    def __cinit__(self, BackoffSearch words, tree, factors):
        """`factors` has exp(weight) for each code of a weight, from the lowest."""
        cdef Features *own
        self.words, self.order, self.owned = words, words.order, [tree, factors]
        self.vocabulary_size, self.class_count = words.ngrams[1].size, len(tree["class_masses"])
        self.factors = <float *>address_of(factors, "f4", 1 << 16) + (1 << 15)
        self.classes = <uint32_t *>address_of(tree["classes"], "u4", self.vocabulary_size)
        self.class_masses = <double *>address_of(tree["class_masses"], "f8", self.class_count)
        self.word_masses = <float *>address_of(tree["word_masses"], "f4", self.vocabulary_size)
        self.class_totals = <float *>address_of(tree["class_totals"], "f4", self.class_count)
        self.features = <Features *>calloc(self.order + 1, sizeof(Features))
        if not self.features:
            raise MemoryError
        for length in range(1, self.order):
            own, given = &self.features[<int>length], tree["lengths"][length - 1]
            histories, by_class, by_word = given["histories"], given["by_class"], given["by_word"]
            own.class_histories = make_level(histories["starts"], histories["words"])
            own.by_class = make_level(by_class["starts"], by_class["words"])
            own.by_word = make_level(by_word["starts"], by_word["words"])
            own.by_word.values = <float *>address_of(by_word["totals"], "f4", own.by_word.size)
            own.class_weights = <int16_t *>address_of(by_class["weights"], "i2", own.by_class.size)
            own.word_weights = <int16_t *>address_of(by_word["weights"], "i2", own.by_word.size)
            size = self.words.ngrams[<int>length + 1].size
            own.ngram_weights = <int16_t *>address_of(given["ngram_weights"], "i2", size)
            size = self.words.histories[<int>length].size
            self.owned.append(np.zeros(size, np.float32))
            own.normalisers = <float *>address_of(self.owned[len(self.owned) - 1], "f4", size)

    def __dealloc__(self):
        free(self.features)

    cdef void find_class_histories(self, Batch *batch) noexcept nogil:
        cdef uint32_t[BATCH] labels
        cdef uint32_t *rows
        cdef uint32_t word
        cdef int i, length
        for i in range(batch.count):
            batch.class_rows[i] = 0
        for length in range(1, self.order):
            rows = batch.class_rows + length * BATCH
            for i in range(batch.count):
                word = batch.tokens[max(batch.positions[i] - length, 0)]
                labels[i] = self.classes[word] if word < self.vocabulary_size else NO_ROW
            find_batch(
                &self.features[length].class_histories, rows - BATCH, labels, batch.count, rows
            )

    cdef double masses_after(self, Batch *batch, int i, double *masses) noexcept nogil:
        """Each class's mass after one query's history. Return the normaliser."""
        cdef Features *own
        cdef double[4] sums = [0, 0, 0, 0]
        cdef int length
        cdef uint32_t label
        memcpy(masses, self.class_masses, self.class_count * sizeof(double))
        for length in range(1, self.order):
            own = &self.features[length]
            _apply_features(
                self, &own.by_class, own.class_weights, batch.class_rows[length * BATCH + i], masses
            )
            if length <= batch.longest:
                label = batch.history_rows[length * BATCH + i]
                _apply_features(self, &own.by_word, own.word_weights, label, masses)
        masses[self.class_count] = masses[self.class_count + 1] = masses[self.class_count + 2] = 0
        for label in range((self.class_count + 3) // 4):
            for length in range(4):
                sums[length] += masses[4 * label + length]
        return sums[0] + sums[1] + sums[2] + sums[3]

    cdef void score(self, Batch *batch) noexcept nogil:
        cdef uint32_t[BATCH] labels, found
        cdef double[BATCH] totals
        cdef (float *)[BATCH] places
        cdef int i, length, at
        cdef uint32_t word, row
        cdef Features *own
        cdef float normaliser = 1
        self.find_class_histories(batch)
        for i in range(batch.count):
            word, labels[i], batch.model_m[i], totals[i] = batch.words[i], NO_ROW, 0, 1
            if word < self.vocabulary_size and self.classes[word] < self.class_count:
                labels[i] = self.classes[word]
                batch.model_m[i] = self.word_masses[word] * self.class_masses[labels[i]]
                totals[i] = self.class_totals[labels[i]]
            places[i] = _normaliser_of(self, batch, i)
            prefetch(places[i])
        for length in range(1, self.order):
            own, at = &self.features[length], length * BATCH
            find_batch(&own.by_class, batch.class_rows + at, labels, batch.count, found)
            for i in range(batch.count):
                if found[i] != NO_ROW:
                    batch.model_m[i] *= self.factors[own.class_weights[found[i]]]
            if length > batch.longest:
                continue
            find_batch(&own.by_word, batch.history_rows + at, labels, batch.count, found)
            for i in range(batch.count):
                prefetch(own.by_word.values + found[i])
                prefetch(own.word_weights + found[i])
                prefetch(own.ngram_weights + batch.ngram_rows[at + i])
            for i in range(batch.count):
                if found[i] != NO_ROW:
                    totals[i] = own.by_word.values[found[i]]
                    batch.model_m[i] *= self.factors[own.word_weights[found[i]]]
                row = batch.ngram_rows[at + i]
                if row != NO_ROW:
                    batch.model_m[i] *= self.factors[own.ngram_weights[row]]
        for i in range(batch.count):
            if places[i] != NULL and places[i][0]:
                normaliser = places[i][0]
            elif not (i and _is_like_the_last(self, batch, i)):
                normaliser = self.masses_after(batch, i, batch.work)
                if places[i] != NULL:  # another thread could only write the same
                    places[i][0] = normaliser
            batch.model_m[i] /= normaliser * totals[i]
