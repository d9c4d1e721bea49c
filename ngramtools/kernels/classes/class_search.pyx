"""Score a class model, by the formula that models/classes/terms.py writes out.

A batch is first looked up in all tables, so that the cache misses overlap. Then each query gets its
list of terms, and `_combine` weighs them.
"""

import numpy as np

from libc.math cimport INFINITY, exp, expf, isnan, log10, logf
from libc.stdint cimport int64_t, uint32_t

from ..machine cimport NO_ROW, prefetch
from ..tables.levels cimport BATCH, Level, find_batch
from ..tables.search cimport BackoffSearch, Scorer
from .class_batch cimport SET_TERMS, Batch, address_of
from .class_tables cimport ClassTables
from .model_m cimport ModelM

cdef enum:
    FIRST_HISTORY_FEATURE = 3  # after the constant and the two features of a further term
    LEAST_LOG_BACKOFF = -20
    LARGEST_GATE_EXPONENT = 30

cdef double LN_10 = 2.302585092994046
cdef double LEAST_PROBABILITY = 1e-99  # terms can be negative, so rounding calls for a floor


cdef struct Term:
    double probability  # of the word
    double mass  # the sum of that over all words
    double weight
    double backoff  # of an order of the word model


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
        self.feature_count = FIRST_HISTORY_FEATURE + 2 * (self.order - 1)
        size = (self.order + self.term_count + 1) * self.feature_count
        self.gates = <double *>address_of(gates.reshape(-1), "f8", size)

    cdef int expect(self, Py_ssize_t query_count) except -1:
        return self.words.expect(query_count)

    cdef void _look_up_words(self, Batch *batch) noexcept nogil:
        """Find the rows of every order, since each order is a term."""
        cdef int n, i, at
        cdef const Level *ngrams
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
            find_batch(
                ngrams, batch.history_rows + at, batch.words, batch.count, batch.ngram_rows + at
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
        return expf(min(max(total, -LARGEST_GATE_EXPONENT), LARGEST_GATE_EXPONENT))

    cdef inline uint32_t _word_terms(
        self, Batch *batch, int i, Term *terms, double *features
    ) noexcept nogil:
        """Fill in the term of each order and the history's features. Return the n-gram's length."""
        cdef double probability = _exp10(self.words.ngrams[1].values[batch.words[i]])
        cdef const Level *ngrams
        cdef uint32_t history, row, length = 1
        cdef float log_backoff
        cdef int n, at
        terms[0].probability = probability
        terms[0].mass = 1
        for n in range(1, self.order):
            ngrams = &self.words.ngrams[n + 1]
            history = batch.history_rows[n * BATCH + i] if n <= batch.longest else NO_ROW
            row = batch.ngram_rows[n * BATCH + i] if n <= batch.longest else NO_ROW
            log_backoff = 0
            if history < ngrams.parent_count and not isnan(self.words.histories[n].values[history]):
                log_backoff = self.words.histories[n].values[history]
            terms[n].backoff = _exp10(log_backoff) if log_backoff else 1
            terms[n].mass = 1 - terms[n].backoff
            terms[n].probability = 0
            probability *= terms[n].backoff
            if row != NO_ROW and not isnan(ngrams.values[row]):
                terms[n].probability = _exp10(ngrams.values[row]) - probability
                probability += terms[n].probability
                length = n + 1
            if self.gates != NULL:
                at = FIRST_HISTORY_FEATURE + 2 * (n - 1)
                features[at] = max(log_backoff * LN_10, <double>LEAST_LOG_BACKOFF)
                features[at + 1] = 0
                if history < ngrams.parent_count:
                    features[at + 1] = logf(
                        1.0 + (ngrams.starts[history + 1] - ngrams.starts[history])
                    )
        return length

    cdef inline void _class_terms(self, Batch *batch, int i, Term *terms) noexcept nogil:
        cdef int n
        for n in range(self.term_count):
            terms[n].probability = batch.terms[n * BATCH + i]
            terms[n].mass = batch.masses[n * BATCH + i]
            terms[n].weight = self.further_weight if n >= SET_TERMS else 0

    cdef inline void _share_out(self, Term *words, Term *classes) noexcept nogil:
        """Weigh the orders and the class sets from the top down, each by the mass that is left."""
        cdef double rest = 1
        cdef int n
        for n in range(min(self.term_count, SET_TERMS) if self.at_top else 0):
            classes[n].weight = self.set_weights[n]
            rest -= self.set_weights[n] * classes[n].mass
        for n in range(self.order - 1, 0, -1):
            words[n].weight = rest
            rest *= words[n].backoff
            if n <= SET_TERMS and self.term_count and not self.at_top:
                classes[n - 1].weight = rest * self.set_weights[n - 1]
                rest *= 1 - self.set_weights[n - 1] * classes[n - 1].mass
        words[0].weight = rest

    cdef inline double _apply_gates(
        self, Batch *batch, int i, Term *terms, double *features
    ) noexcept nogil:
        """Multiply each weight by its gate, and return the mass that all terms then have."""
        cdef int n, at, count = self.order + self.term_count
        cdef double odds, total = 0, share = self.model_m_weight
        features[0] = 1
        features[1] = features[2] = 0
        if 0 < share < 1:
            odds = share * self._gate(count, features)
            terms[count].weight = odds / (odds + 1 - share)
        for n in range(count):
            if terms[n].mass > 0:
                if n >= self.order + SET_TERMS:
                    at = (n - self.order) * BATCH + i
                    features[1] = logf(1 + batch.totals[at])
                    features[2] = logf(1 + batch.sizes[at])
                terms[n].weight *= self._gate(n, features)
                total += terms[n].weight * terms[n].mass
        return total

    cdef double _combine(self, Batch *batch, int i, uint32_t *length) noexcept nogil:
        """Return query i's probability, and leave its terms in `batch.work`, Model M's last."""
        cdef int n, count = self.order + self.term_count
        cdef Term *terms = <Term *>batch.work
        cdef double *features = <double *>(terms + count + 1)
        cdef double mass = 1, probability = 0, share
        length[0] = self._word_terms(batch, i, terms, features)
        self._class_terms(batch, i, terms + self.order)
        self._share_out(terms, terms + self.order)
        terms[count].weight = self.model_m_weight
        if self.gates != NULL:
            mass = self._apply_gates(batch, i, terms, features)
        share = terms[count].weight
        for n in range(count):
            terms[n].weight *= (1 - share) / mass
            probability += terms[n].weight * terms[n].probability
        return probability + share * batch.model_m[i] if share else probability

    cdef void _look_up(
        self, Batch *batch, const uint32_t *tokens, const int64_t *positions, const uint32_t *words,
        int count, uint32_t *scratch,
    ) noexcept nogil:
        batch.tokens, batch.positions, batch.words, batch.count = tokens, positions, words, count
        batch.history_rows = scratch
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
            probability = self._combine(&batch, i, &lengths[i])
            if self.words.ngrams[1].values[words[i]] > -INFINITY:
                scores[i] = log10(min(probability, 1)) if probability > LEAST_PROBABILITY else -99

    def weights(self, const uint32_t[::1] tokens, const int64_t[::1] positions):
        """Return for each history the final weight of each term, with Model M's last."""
        cdef Py_ssize_t at = 0, i, term, count, width = self.order + self.term_count + 1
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
                    self._combine(&batch, i, &length)
                    for term in range(width):
                        out[at + i, term] = (<Term *>batch.work)[term].weight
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
        batch.tokens = &tokens[0]
        with nogil:
            while at < positions.shape[0]:
                batch.positions = &positions[at]
                batch.count = min(positions.shape[0] - at, <Py_ssize_t>BATCH)
                self._find_class_histories(&batch, &scratch[0])
                for i in range(batch.count):
                    left = points[at + i] * self.model_m.masses_after(&batch, i, &masses[0])
                    label = 0
                    while label + 1 < self.class_count and left >= masses[label]:
                        left -= masses[label]
                        label += 1
                    out[at + i] = label
                at += BATCH
        return result

    def class_distribution(self, const uint32_t[::1] tokens, int64_t position):
        """Return Model M's probability of each class after one history."""
        result = np.empty(self.class_count + 4)
        cdef double[::1] masses = result
        cdef uint32_t[::1] scratch = np.empty(self.scratch_size, np.uint32)
        cdef Batch batch
        batch.tokens, batch.positions, batch.count = &tokens[0], &position, 1
        self._find_class_histories(&batch, &scratch[0])
        total = self.model_m.masses_after(&batch, 0, &masses[0])
        return result[: self.class_count] / total

    cdef void _find_class_histories(self, Batch *batch, uint32_t *scratch) noexcept nogil:
        batch.history_rows = scratch
        batch.class_rows = scratch + (self.order + 1) * BATCH
        batch.longest = self.words.descend(
            batch.tokens, batch.positions, batch.count, self.order, batch.history_rows
        )
        self.model_m.find_class_histories(batch)
