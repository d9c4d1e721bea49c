"""Combine the words' n-grams, class tables and Model M. `models/classes/` has the same in numpy."""

import numpy as np

from libc.math cimport INFINITY, exp, expf, isnan, log10, logf
from libc.stdint cimport int16_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcpy

from ..machine cimport NO_ROW, prefetch
from ..tables.search cimport BATCH, BackoffSearch, Level, Scorer
from .class_batch cimport SET_TERMS, Batch, Reads, address_of, find
from .class_tables cimport ClassTables
from .model_m cimport ModelM

cdef enum:
    OWN_FEATURES = 3

cdef double LN_10 = 2.302585092994046


cdef inline double _exp10(double log) noexcept nogil:
    return exp(log * LN_10)


cdef class ClassSearch(Scorer):
    cdef BackoffSearch words
    cdef ClassTables tables
    cdef ModelM model_m
    cdef object owned
    cdef uint32_t vocabulary_size, class_count
    cdef int table_count, term_count
    cdef bint at_top
    cdef double[SET_TERMS] set_weights
    cdef double further_weight, model_m_weight
    cdef const double *gates
    cdef int feature_count
    cdef Reads *reads

    def __cinit__(self, BackoffSearch words):
        self.words, self.order, self.owned = words, words.order, []
        self.vocabulary_size = words.ngrams[1].size
        self._size_scratch()

    cdef void _size_scratch(self) noexcept:
        cdef Py_ssize_t places = 3 * (self.order + 1) + 2 * self.table_count + 8 * self.term_count
        cdef Py_ssize_t work = self.class_count + 8 * (self.order + self.term_count + 4)
        self.scratch_size = (places + 2) * BATCH + 2 * work

    def use_tables(self, tree, smoothing, bint at_top, set_weights, double further_weight):
        self.tables = ClassTables(self.words, tree, smoothing)
        self.at_top, self.further_weight, self.set_weights = at_top, further_weight, set_weights
        self.table_count, self.term_count = self.tables.table_count, self.tables.term_count
        self._size_scratch()

    def use_model_m(self, tree, factors, double weight):
        self.model_m = ModelM(self.words, tree, factors)
        self.model_m_weight, self.class_count = weight, self.model_m.class_count
        self._size_scratch()

    def use_gates(self, gates):
        """A row for each order, each term and Model M, and a column for each feature."""
        self.owned.append(gates)
        self.feature_count = OWN_FEATURES + 2 * (self.order - 1)
        size = (self.order + self.term_count + 1) * self.feature_count
        self.gates = <double *>address_of(gates.reshape(-1), "f8", size)

    cdef void _look_up_words(self, Batch *batch) noexcept nogil:
        """The rows of every order, since the recursion needs them all."""
        cdef int n, i, at
        cdef const Level *ngrams
        cdef const int16_t *weights = NULL
        batch.longest = self.words.descend(
            batch.tokens, batch.positions, batch.count, self.order, batch.history_rows
        )
        for n in range(2, batch.longest + 2):
            ngrams, at = &self.words.ngrams[n], (n - 1) * BATCH
            if not batch.has_words:
                for i in range(at, at + batch.count):
                    batch.ngram_rows[i] = NO_ROW
                    prefetch(ngrams.starts + batch.history_rows[i])
                    prefetch(self.words.histories[n - 1].values + batch.history_rows[i])
                continue
            if self.model_m is not None:
                weights = self.model_m.features[n - 1].ngram_weights
            find(
                batch, ngrams, batch.history_rows + at, batch.words, batch.count,
                batch.ngram_rows + at, weights,
            )
            for i in range(at, at + batch.count):
                prefetch(ngrams.values + batch.ngram_rows[i])
                prefetch(self.words.histories[n - 1].values + batch.history_rows[i])

    cdef inline double _gate(self, int row, const double *features) noexcept nogil:
        cdef const double *gate = self.gates + row * self.feature_count
        cdef double total = 0
        cdef int k
        for k in range(self.feature_count):
            total += gate[k] * features[k]
        return expf(min(max(total, -30), 30))

    cdef double _combine(
        self, Batch *batch, int i, uint32_t *length, double *weights
    ) noexcept nogil:
        """The probability. The `weights`, by order and then by term, multiply one part each."""
        cdef int order = self.order, parts = order + self.term_count, n, at
        cdef double *owns = weights + parts + 1
        cdef double *masses = owns + parts
        cdef double *features = masses + parts
        cdef double lower = _exp10(self.words.ngrams[1].values[batch.words[i]]), back, rest = 1
        cdef double plain = 1, probability = 0, total = 0, share
        cdef const Level *ngrams
        cdef uint32_t history, row
        cdef float log
        owns[0], masses[0], length[0] = lower, 1, 1
        for n in range(1, order):
            ngrams, history, row, log = &self.words.ngrams[n + 1], NO_ROW, NO_ROW, 0
            if n <= batch.longest:
                history, row = batch.history_rows[n * BATCH + i], batch.ngram_rows[n * BATCH + i]
            if history < ngrams.parent_count and not isnan(self.words.histories[n].values[history]):
                log = self.words.histories[n].values[history]
            back = _exp10(log) if log else 1
            owns[n], masses[n], weights[n] = 0, 1 - back, back
            lower *= back
            if row != NO_ROW and not isnan(ngrams.values[row]):
                owns[n], length[0] = _exp10(ngrams.values[row]) - lower, n + 1
                lower += owns[n]
            if self.gates != NULL:
                at = OWN_FEATURES + 2 * (n - 1)
                features[at], features[at + 1] = max(log * LN_10, -20), 0
                if history < ngrams.parent_count:
                    features[at + 1] = logf(
                        1.0 + (ngrams.starts[history + 1] - ngrams.starts[history])
                    )
        for n in range(self.term_count):
            owns[order + n] = batch.terms[n * BATCH + i]
            masses[order + n] = batch.masses[n * BATCH + i]
            weights[order + n] = self.further_weight if n >= SET_TERMS else 0
        for n in range(min(self.term_count, SET_TERMS) if self.at_top else 0):
            weights[order + n] = self.set_weights[n]
            rest -= self.set_weights[n] * masses[order + n]
        for n in range(order - 1, 0, -1):
            back, weights[n] = weights[n], rest
            rest *= back
            if n <= SET_TERMS and self.term_count and not self.at_top:
                weights[order + n - 1] = rest * self.set_weights[n - 1]
                rest *= 1 - self.set_weights[n - 1] * masses[order + n - 1]
        weights[0], share = rest, self.model_m_weight
        if self.gates != NULL:
            features[0], features[1], features[2] = 1, 0, 0
            if 0 < share < 1:
                back = share * self._gate(parts, features)
                share = back / (back + 1 - share)
            for n in range(parts):
                if masses[n] > 0:
                    if n >= order + SET_TERMS:
                        at = (n - order) * BATCH + i
                        features[1] = logf(1 + batch.totals[at])
                        features[2] = logf(1 + batch.sizes[at])
                    weights[n] *= self._gate(n, features)
                    total += weights[n] * masses[n]
            plain = total
        for n in range(parts):
            weights[n] *= (1 - share) / plain
            probability += weights[n] * owns[n]
        weights[parts] = share
        return probability + share * batch.model_m[i] if share else probability

    cdef void _look_up(
        self, Batch *batch, const uint32_t *tokens, const int64_t *positions, const uint32_t *words,
        int count, uint32_t *scratch,
    ) noexcept nogil:
        batch.tokens, batch.positions, batch.words, batch.count = tokens, positions, words, count
        batch.reads, batch.history_rows = self.reads, scratch
        batch.ngram_rows = batch.history_rows + (self.order + 1) * BATCH
        batch.class_rows = batch.ngram_rows + (self.order + 1) * BATCH
        batch.rows = batch.class_rows + (self.order + 1) * BATCH
        batch.cells = batch.rows + self.table_count * BATCH
        batch.terms = <double *>(batch.cells + self.table_count * BATCH)
        batch.masses = batch.terms + self.term_count * BATCH
        batch.totals = batch.masses + self.term_count * BATCH
        batch.sizes = batch.totals + self.term_count * BATCH
        batch.model_m = batch.sizes + self.term_count * BATCH
        batch.work = batch.model_m + BATCH
        if self.table_count:
            self.tables.find_rows(batch)
        self._look_up_words(batch)
        if self.term_count:
            self.tables.add_up(batch)

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef Batch batch
        cdef double probability
        cdef int i
        batch.has_words = True
        self._look_up(&batch, tokens, positions, words, count, scratch)
        if self.model_m is not None:
            self.model_m.score(&batch)
        for i in range(count):
            scores[i], lengths[i] = -INFINITY, 0
            if words[i] >= self.vocabulary_size or isnan(self.words.ngrams[1].values[words[i]]):
                continue
            probability = self._combine(&batch, i, &lengths[i], batch.work)
            if self.words.ngrams[1].values[words[i]] > -INFINITY:
                # The parts can be negative, so rounding calls for a floor.
                scores[i] = log10(min(probability, 1)) if probability > 1e-99 else -99

    def weights(self, const uint32_t[::1] tokens, const int64_t[::1] positions):
        """For each history: what multiplies each order's own part, each term, and Model M."""
        cdef Py_ssize_t at = 0, i, count, width = self.order + self.term_count + 1
        result = np.empty((positions.shape[0], width))
        cdef double[:, ::1] out = result
        cdef uint32_t[::1] scratch = np.zeros(self.scratch_size, np.uint32)
        cdef uint32_t[::1] words = np.zeros(BATCH, np.uint32)
        cdef uint32_t length
        cdef Batch batch
        batch.has_words = False
        with nogil:
            while at < positions.shape[0]:
                count = min(positions.shape[0] - at, <Py_ssize_t>BATCH)
                self._look_up(&batch, &tokens[0], &positions[at], &words[0], count, &scratch[0])
                for i in range(count):
                    self._combine(&batch, i, &length, batch.work)
                    memcpy(&out[at + i, 0], batch.work, width * sizeof(double))
                at += BATCH
        return result

    def pick_classes(
        self, const uint32_t[::1] tokens, const int64_t[::1] positions, const double[::1] points
    ):
        """For each history, Model M's class at this point between 0 and 1 of its distribution."""
        cdef Py_ssize_t at = 0, i
        result = np.empty(positions.shape[0], np.uint32)
        cdef uint32_t[::1] out = result, scratch = np.empty(self.scratch_size, np.uint32)
        cdef double[::1] masses = np.empty(self.class_count + 4)
        cdef double left
        cdef uint32_t label
        cdef Batch batch
        batch.tokens, batch.reads, batch.history_rows = &tokens[0], NULL, &scratch[0]
        batch.class_rows = batch.history_rows + (self.order + 1) * BATCH
        with nogil:
            while at < positions.shape[0]:
                batch.positions = &positions[at]
                batch.count = min(positions.shape[0] - at, <Py_ssize_t>BATCH)
                batch.longest = self.words.descend(
                    batch.tokens, batch.positions, batch.count, self.order, batch.history_rows
                )
                self.model_m.find_class_histories(&batch)
                for i in range(batch.count):
                    left = points[at + i] * self.model_m.masses_after(&batch, i, &masses[0])
                    label = 0
                    while label + 1 < self.class_count and left >= masses[label]:
                        left -= masses[label]
                        label += 1
                    out[at + i] = label
                at += BATCH
        return result

    def reads_for(self, tokens, positions, words):
        """The address and size of each part of the class tables that these look-ups read.

        It is for a search of one's own: no other thread may use it meanwhile.
        """
        room = len(positions) * (16 + 24 * (self.table_count + self.order))
        result = np.empty((room + 1, 2), np.uint64)
        cdef uint64_t[:, ::1] spans = result
        cdef Reads reads = Reads(&spans[0, 0], 0, room)
        self.reads = &reads
        try:
            self.score(tokens, positions, words, self.order)
        finally:
            self.reads = NULL
        return result[:reads.count]
