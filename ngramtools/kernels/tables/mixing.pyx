"""Scorers that are made of other scorers: a mixture, and a change of vocabulary.

Each keeps a part of the scratch memory for its own arrays, and lends the rest to its parts.
"""

import numpy as np

from cpython.object cimport PyObject
from libc.math cimport INFINITY, M_LN10, exp, isnan, log1p, log10
from libc.stdint cimport int64_t, uint32_t, uintptr_t

from .levels cimport BATCH, Level, find_batch
from .search cimport BackoffSearch, Scorer
from ..machine cimport NO_ROW

cdef enum:
    LONGEST_HISTORY = 2  # longer ones are too rare to learn a gate from
    FEATURES_OF_A_LENGTH = 4
    LEAST_LOG = -9  # base 10
    LARGEST_EXPONENT = 30


cdef class TranslatedSearch(Scorer):
    """Another scorer under other ids. `inner_ids` has each word's id in it, or NO_ROW."""

    cdef Scorer inner
    cdef const uint32_t[::1] inner_ids

    def __init__(self, Scorer inner not None, const uint32_t[::1] inner_ids):
        self.inner = inner
        self.inner_ids = inner_ids
        self.order = inner.order
        self.scratch_size = BATCH * self.order + inner.scratch_size

    cdef int check(self) except -1:
        return self.inner.check()

    cdef inline uint32_t translate(self, uint32_t word) noexcept nogil:
        return self.inner_ids[word] if word < self.inner_ids.shape[0] else NO_ROW

    cdef void translate_histories(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *rows,
        int64_t *row_ends,
    ) noexcept nogil:
        """Write each history as a row of `order` ids that starts with NO_ROW."""
        cdef int i, distance
        cdef uint32_t word
        for i in range(count):
            row_ends[i] = (i + 1) * self.order
            word = 0
            for distance in range(1, self.order):
                if word != NO_ROW:
                    word = self.translate(tokens[positions[i] - distance])
                rows[row_ends[i] - distance] = word
            rows[i * self.order] = NO_ROW

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef int64_t[BATCH] row_ends
        cdef uint32_t[BATCH] inner_words
        cdef int i
        self.translate_histories(tokens, positions, count, scratch, row_ends)
        for i in range(count):
            inner_words[i] = self.translate(words[i])
        self.inner.score_batch(
            scratch, row_ends, inner_words, count, order, scratch + BATCH * self.order, scores,
            lengths,
        )

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        cdef int64_t[BATCH] row_ends
        self.translate_histories(tokens, positions, count, scratch, row_ends)
        self.inner.context_batch(scratch, row_ends, count, scratch + BATCH * self.order, lengths)


cdef class MixtureSearch(Scorer):
    """The weighted sum of several scorers' probabilities. It reports the longest n-gram found."""

    cdef list parts
    cdef uintptr_t[::1] addresses  # of the parts, since a list cannot be read without the GIL
    cdef const double[::1] weights
    cdef Py_ssize_t parts_scratch_size  # the weights of a batch come after this much scratch

    def __init__(self, list parts not None, const double[::1] weights):
        cdef Py_ssize_t index
        cdef Scorer part
        if len(parts) != weights.shape[0]:
            raise ValueError("each part needs a weight")
        self.parts = list(parts)
        self.weights = weights
        self.addresses = np.empty(len(parts), np.uintp)
        for index, part in enumerate(self.parts):
            self.addresses[index] = <uintptr_t><PyObject *>part
            self.order = max(self.order, part.order)
            self.parts_scratch_size = max(self.parts_scratch_size, part.scratch_size)
        self.scratch_size = self.parts_scratch_size + 2 * BATCH * len(parts)

    cdef void weigh(
        self, const uint32_t *tokens, const int64_t *positions, int count, double *weights
    ) noexcept nogil:
        """Give part p's weight after history i in `weights[p * BATCH + i]`."""
        cdef int i, index
        for index in range(self.weights.shape[0]):
            for i in range(count):
                weights[index * BATCH + i] = self.weights[index]

    cdef int check(self) except -1:
        cdef Scorer part
        for part in self.parts:
            part.check()
        return 0

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef double[BATCH] part_scores
        cdef uint32_t[BATCH] part_lengths
        cdef PyObject *part
        cdef double *weights = <double *>(scratch + self.parts_scratch_size)
        cdef int i, index
        self.weigh(tokens, positions, count, weights)
        for i in range(count):
            scores[i] = 0
            lengths[i] = 0
        for index in range(self.addresses.shape[0]):
            part = <PyObject *>self.addresses[index]
            (<Scorer>part).score_batch(
                tokens, positions, words, count, min(order, (<Scorer>part).order), scratch,
                part_scores, part_lengths,
            )
            for i in range(count):
                scores[i] += weights[index * BATCH + i] * exp(part_scores[i] * M_LN10)
                lengths[i] = max(lengths[i], part_lengths[i])
        for i in range(count):
            scores[i] = log10(scores[i])

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        cdef uint32_t[BATCH] part_lengths
        cdef PyObject *part
        cdef int i, index
        for i in range(count):
            lengths[i] = 0
        for index in range(self.addresses.shape[0]):
            part = <PyObject *>self.addresses[index]
            (<Scorer>part).context_batch(tokens, positions, count, scratch, part_lengths)
            for i in range(count):
                lengths[i] = max(lengths[i], part_lengths[i])


cdef class HistoryFeatures:
    """How well a backoff model knows a history. models/gated_mixture.py lists the features."""

    cdef BackoffSearch model
    cdef const uint32_t[::1] inner_ids
    cdef readonly int count

    def __init__(self, BackoffSearch model not None, const uint32_t[::1] inner_ids):
        self.model = model
        self.inner_ids = inner_ids
        self.count = FEATURES_OF_A_LENGTH * min(model.order - 1, <int>LONGEST_HISTORY)

    cdef inline uint32_t translate(self, uint32_t word) noexcept nogil:
        return self.inner_ids[word] if word < self.inner_ids.shape[0] else NO_ROW

    cdef void describe(
        self, int length, const uint32_t *history_rows, const uint32_t *ngram_rows, int count,
        double *features,
    ) noexcept nogil:
        """Fill in the features of one length, from each history's rows in the model's table."""
        cdef const Level *successors = &self.model.ngrams[length + 1]
        cdef uint32_t row
        cdef float logprob, backoff
        cdef int i, k
        for i in range(count):
            row = history_rows[i]
            for k in range(FEATURES_OF_A_LENGTH):
                features[k * BATCH + i] = 0
            if row >= successors.parent_count:
                continue
            logprob = 0
            if ngram_rows[i] != NO_ROW:
                logprob = self.model.ngrams[length].values[ngram_rows[i]]
            backoff = self.model.histories[length].values[row]
            if logprob != -INFINITY:  # only <s> has probability zero
                features[i] = LEAST_LOG if isnan(logprob) else logprob
            features[BATCH + i] = 0 if isnan(backoff) else max(backoff, <float>LEAST_LOG)
            features[2 * BATCH + i] = log1p(successors.starts[row + 1] - successors.starts[row])
            features[3 * BATCH + i] = 1

    cdef void fill(
        self, const uint32_t *tokens, const int64_t *positions, int count, double *features
    ) noexcept nogil:
        """Give feature f of history i in `features[f * BATCH + i]`."""
        cdef uint32_t[BATCH] newer, older, history_rows, ngram_rows
        cdef int i
        for i in range(count):
            newer[i] = self.translate(tokens[positions[i] - 1])
            older[i] = NO_ROW if newer[i] == NO_ROW else self.translate(tokens[positions[i] - 2])
        if self.model.order > 1:
            self.describe(1, newer, newer, count, features)
        if self.model.order > 2:
            find_batch(&self.model.histories[2], newer, older, count, history_rows)
            find_batch(&self.model.ngrams[2], older, newer, count, ngram_rows)
            features += FEATURES_OF_A_LENGTH * BATCH
            self.describe(2, history_rows, ngram_rows, count, features)

    def of(self, const uint32_t[::1] tokens, const int64_t[::1] positions):
        """Return a row for each feature, with a column for each history."""
        result = np.empty((self.count, positions.shape[0]))
        cdef double[:, ::1] out = result
        cdef double[LONGEST_HISTORY * FEATURES_OF_A_LENGTH * BATCH] features
        cdef Py_ssize_t at = 0, size, i, k
        with nogil:
            while at < positions.shape[0]:
                size = min(positions.shape[0] - at, <Py_ssize_t>BATCH)
                self.fill(&tokens[0], &positions[at], size, features)
                for k in range(self.count):
                    for i in range(size):
                        out[k, at + i] = features[k * BATCH + i]
                at += BATCH
        return result


cdef class GatedSearch(MixtureSearch):
    """A mixture in which each weight is multiplied by a gate, and the weights are normalised.

    `gates` has a row for each part: a constant, and then a factor for each feature of each source.
    """

    cdef list sources
    cdef uintptr_t[::1] source_addresses
    cdef const double[:, ::1] gates

    def __init__(self, list parts, weights, list sources not None, const double[:, ::1] gates):
        cdef HistoryFeatures source
        super().__init__(parts, weights)
        self.sources = list(sources)
        self.source_addresses = np.array([id(source) for source in self.sources], np.uintp)
        self.gates = gates
        if (gates.shape[0], gates.shape[1]) != (len(parts), 1 + sum([s.count for s in sources])):
            raise ValueError("the gates do not fit the features")

    cdef void weigh(
        self, const uint32_t *tokens, const int64_t *positions, int count, double *weights
    ) noexcept nogil:
        cdef double[LONGEST_HISTORY * FEATURES_OF_A_LENGTH * BATCH] features
        cdef PyObject *source
        cdef int i, k, index, part, column = 1, parts = self.gates.shape[0]
        cdef double total, exponent, gate
        for part in range(parts):
            for i in range(count):
                weights[part * BATCH + i] = self.gates[part, 0]
        for index in range(self.source_addresses.shape[0]):
            source = <PyObject *>self.source_addresses[index]
            (<HistoryFeatures>source).fill(tokens, positions, count, features)
            for k in range((<HistoryFeatures>source).count):
                for part in range(parts):
                    gate = self.gates[part, column]
                    for i in range(count):
                        weights[part * BATCH + i] += gate * features[k * BATCH + i]
                column += 1
        for i in range(count):
            total = 0
            for part in range(parts):
                exponent = min(max(weights[part * BATCH + i], -LARGEST_EXPONENT), LARGEST_EXPONENT)
                weights[part * BATCH + i] = self.weights[part] * exp(exponent)
                total += weights[part * BATCH + i]
            for part in range(parts):
                weights[part * BATCH + i] /= total

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        """The gates can tell apart histories that score alike in every part."""
        cdef int i
        MixtureSearch.context_batch(self, tokens, positions, count, scratch, lengths)
        for i in range(count):
            lengths[i] = max(lengths[i], <uint32_t>min(self.order - 1, <int>LONGEST_HISTORY))

    def weights_after(self, const uint32_t[::1] tokens, const int64_t[::1] positions):
        """Return a row of weights for each part, with a column for each history."""
        result = np.empty((self.gates.shape[0], positions.shape[0]))
        cdef double[:, ::1] out = result, weights = np.empty((self.gates.shape[0], BATCH))
        cdef Py_ssize_t at = 0, size, i, part
        with nogil:
            while at < positions.shape[0]:
                size = min(positions.shape[0] - at, <Py_ssize_t>BATCH)
                self.weigh(&tokens[0], &positions[at], size, &weights[0, 0])
                for part in range(out.shape[0]):
                    for i in range(size):
                        out[part, at + i] = weights[part, i]
                at += BATCH
        return result
