"""Score with class tables and Model M. `models/classes/` has the same maths in numpy.

The tables may come from a damaged file, so each number that is used as a place is checked.
"""

import numpy as np

from libc.math cimport INFINITY, exp, expf, isnan, log10, logf
from libc.stdint cimport int16_t, int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from .machine cimport NO_ROW, prefetch
from .search cimport BATCH, BackoffSearch, Level, Scorer, find_batch, make_level

cdef enum:
    REACH = 4  # of a table's context, in words
    SET_TERMS = 2  # the terms of the class sets, before any further ones
    OWN_FEATURES = 3

cdef double LN_10 = 2.302585092994046


cdef struct Step:
    int distance
    uint32_t column, radix
    Level level  # used if there is no radix


cdef struct Table:
    Step[REACH] steps
    int step_count, term
    uint32_t bigram_column, label_column, share_column, width, row_count
    const float *totals
    Level cells  # without starts if it is dense
    double add, doubt, scale


cdef struct Features:
    # Model M's, for one length of history.
    Level class_histories, by_class, by_word
    const int16_t *class_weights
    const int16_t *word_weights
    const int16_t *ngram_weights
    float *normalisers  # of the class part, for each history of words; 0 until it is needed


cdef struct Batch:
    # Each array has BATCH places for each order, table or term.
    const uint32_t *tokens
    const int64_t *positions
    const uint32_t *words
    int count, longest
    bint has_words  # or else only the masses are wanted
    uint32_t *history_rows
    uint32_t *ngram_rows
    uint32_t *class_rows
    uint32_t *rows
    uint32_t *cells
    double *terms
    double *masses
    double *totals
    double *sizes
    double *model_m
    double *work


cdef inline double _exp10(double log) noexcept nogil:
    return exp(log * LN_10)


cdef const void *_address(array, dtype, Py_ssize_t length) except? NULL:
    if array.dtype != dtype or len(array) != length or not array.flags.c_contiguous:
        raise ValueError("a table has the wrong size")
    return <const void *><size_t>array.ctypes.data


cdef class ClassSearch(Scorer):
    cdef BackoffSearch words
    cdef object owned
    cdef uint32_t vocabulary_size
    cdef Table *tables
    cdef int table_count, term_count
    cdef const uint32_t *labels
    cdef const float *shares
    cdef const uint32_t *bigram_items
    cdef const uint32_t *bigram_labels
    cdef size_t label_columns, share_columns, bigram_columns, item_count
    cdef bint at_top
    cdef double[SET_TERMS] set_weights
    cdef double further_weight, model_m_weight
    cdef const double *gates
    cdef int feature_count
    cdef Features *features
    cdef uint32_t class_count
    cdef const uint32_t *classes
    cdef const double *class_masses
    cdef const float *word_masses
    cdef const float *class_totals
    cdef const float *factors
    cdef uint64_t *reads
    cdef Py_ssize_t read_count, read_room

    def __cinit__(self, BackoffSearch words):
        self.words, self.order, self.owned = words, words.order, []
        self.vocabulary_size = words.ngrams[1].size
        self._size_scratch()

    def __dealloc__(self):
        free(self.tables)
        free(self.features)

    cdef void _size_scratch(self) noexcept:
        cdef Py_ssize_t places = 3 * (self.order + 1) + 2 * self.table_count + 8 * self.term_count
        cdef Py_ssize_t work = self.class_count + 8 * (self.order + self.term_count + 4)
        self.scratch_size = (places + 2) * BATCH + 2 * work

    def use_tables(self, tree, smoothing, bint at_top, set_weights, double further_weight):
        """`tree` is as `tabulate` makes it, and `smoothing` has each term's `add` and `doubt`."""
        cdef Table *table
        cdef Step *step
        self.owned.append(tree)
        self.at_top, self.further_weight, self.set_weights = at_top, further_weight, set_weights
        self.label_columns, self.share_columns, self.bigram_columns = tree["columns"]
        size = int(self.vocabulary_size)
        self.labels = <uint32_t *>_address(tree["labels"], "u4", size * tree["columns"][0])
        self.shares = <float *>_address(tree["shares"], "f4", size * tree["columns"][1])
        if self.bigram_columns:
            items, labels = tree["bigram_items"], tree["bigram_labels"]
            self.item_count = len(labels) // self.bigram_columns
            self.bigram_items = <uint32_t *>_address(items, "u4", self.words.ngrams[2].size)
            self.bigram_labels = <uint32_t *>_address(labels, "u4", len(labels))
        self.tables = <Table *>calloc(len(tree["tables"]) + 1, sizeof(Table))
        if not self.tables:
            raise MemoryError
        for index, given in enumerate(tree["tables"]):
            table, cells = &self.tables[<int>index], given["cells"]
            table.term, table.width = given["term"], cells["width"]
            table.label_column, table.share_column = given["labels"], given["shares"]
            table.bigram_column = given.get("bigram_labels", NO_ROW)
            table.step_count, table.row_count = len(given["steps"]), len(cells["totals"])
            if not (
                0 <= table.term < len(smoothing) and table.step_count <= REACH
                and table.label_column < self.label_columns
                and table.share_column < self.share_columns
                and (table.step_count or table.bigram_column < self.bigram_columns)
                and (table.term >= SET_TERMS) <= ("starts" in cells)
            ):
                raise ValueError("a table is out of range")
            table.add, table.doubt = smoothing[table.term]
            table.scale = 1.0 / (tree["sets"] if table.term < SET_TERMS else 1)
            table.totals = <float *>_address(cells["totals"], "f4", table.row_count)
            size = len(cells["totals"]) * cells["width"]
            if "starts" in cells:
                _address(cells["starts"], "u4", len(cells["totals"]) + 1)
                table.cells, size = make_level(cells["starts"], cells["words"]), len(cells["words"])
            table.cells.values = <float *>_address(cells["values"], "f4", size)
            for place, each in enumerate(given["steps"]):
                step = &table.steps[<int>place]
                step.distance, step.column = each["distance"], each["labels"]
                if not 1 <= step.distance <= REACH or step.column >= self.label_columns:
                    raise ValueError("a table is out of range")
                step.radix = each.get("radix", 0)
                if not step.radix:
                    step.level = make_level(each["starts"], each["words"])
        self.table_count, self.term_count = len(tree["tables"]), max(len(smoothing), SET_TERMS)
        self._size_scratch()

    def use_model_m(self, tree, factors, double weight):
        """`factors` has exp(weight) for each code of a weight, from the lowest."""
        cdef Features *own
        self.owned += [tree, factors]
        self.model_m_weight, self.class_count = weight, len(tree["class_masses"])
        self.factors = <float *>_address(factors, "f4", 1 << 16) + (1 << 15)
        self.classes = <uint32_t *>_address(tree["classes"], "u4", self.vocabulary_size)
        self.class_masses = <double *>_address(tree["class_masses"], "f8", self.class_count)
        self.word_masses = <float *>_address(tree["word_masses"], "f4", self.vocabulary_size)
        self.class_totals = <float *>_address(tree["class_totals"], "f4", self.class_count)
        self.features = <Features *>calloc(self.order + 1, sizeof(Features))
        if not self.features:
            raise MemoryError
        for length in range(1, self.order):
            own, given = &self.features[<int>length], tree["lengths"][length - 1]
            histories, by_class, by_word = given["histories"], given["by_class"], given["by_word"]
            own.class_histories = make_level(histories["starts"], histories["words"])
            own.by_class = make_level(by_class["starts"], by_class["words"])
            own.by_word = make_level(by_word["starts"], by_word["words"])
            own.by_word.values = <float *>_address(by_word["totals"], "f4", own.by_word.size)
            own.class_weights = <int16_t *>_address(by_class["weights"], "i2", own.by_class.size)
            own.word_weights = <int16_t *>_address(by_word["weights"], "i2", own.by_word.size)
            size = self.words.ngrams[<int>length + 1].size
            own.ngram_weights = <int16_t *>_address(given["ngram_weights"], "i2", size)
            size = self.words.histories[<int>length].size
            self.owned.append(np.zeros(size, np.float32))
            own.normalisers = <float *>_address(self.owned[len(self.owned) - 1], "f4", size)
        self._size_scratch()

    def use_gates(self, gates):
        """A row for each order, each term and Model M, and a column for each feature."""
        self.owned.append(gates)
        self.feature_count = OWN_FEATURES + 2 * (self.order - 1)
        size = (self.order + self.term_count + 1) * self.feature_count
        self.gates = <double *>_address(gates.reshape(-1), "f8", size)

    cdef inline void _note(self, const void *address, size_t size) noexcept nogil:
        if self.reads != NULL and self.read_count < self.read_room:
            self.reads[2 * self.read_count] = <size_t>address
            self.reads[2 * self.read_count + 1] = size
            self.read_count += 1

    cdef void _note_rows(
        self, const Level *level, const uint32_t *parents, int count, const int16_t *weights
    ) noexcept nogil:
        cdef uint32_t first, stop
        cdef int i
        for i in range(count):
            if parents[i] < level.parent_count:
                first = min(level.starts[parents[i]], level.size)
                stop = max(min(level.starts[parents[i] + 1], level.size), first)
                self._note(level.starts + parents[i], 8)
                self._note(level.words + first, 4 * <size_t>(stop - first))
                if level.values != NULL:
                    self._note(level.values + first, 4 * <size_t>(stop - first))
                if weights != NULL:
                    self._note(weights + first, 2 * <size_t>(stop - first))

    cdef inline void _find(
        self, const Level *level, const uint32_t *parents, const uint32_t *words, int count,
        uint32_t *rows, const int16_t *weights,
    ) noexcept nogil:
        if self.reads != NULL:
            self._note_rows(level, parents, count, weights)
        find_batch(level, parents, words, count, rows)

    cdef inline uint32_t _label(self, uint32_t word, uint32_t column) noexcept nogil:
        if word >= self.vocabulary_size:
            return NO_ROW
        return self.labels[word * self.label_columns + column]

    cdef void _look_up_words(self, Batch *batch) noexcept nogil:
        """The rows of every order, since the recursion needs them all."""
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
            self._find(
                ngrams, batch.history_rows + at, batch.words, batch.count, batch.ngram_rows + at,
                self.features[n - 1].ngram_weights if self.features != NULL else NULL,
            )
            for i in range(at, at + batch.count):
                prefetch(ngrams.values + batch.ngram_rows[i])
                prefetch(self.words.histories[n - 1].values + batch.history_rows[i])

    cdef void _find_rows(self, Batch *batch) noexcept nogil:
        """The row of each query's context in each table."""
        cdef uint32_t[REACH + 1][BATCH] earlier
        cdef uint32_t[BATCH] items, parents, labels
        cdef int i, t, k, count = batch.count
        cdef size_t at
        cdef uint32_t *rows
        cdef uint32_t word
        cdef Table *table
        cdef Step *step
        for i in range(count):
            word = earlier[0][i] = batch.words[i]
            for at in range(0, self.label_columns, 16):
                prefetch(self.labels + word * self.label_columns + at)
            prefetch(self.shares + word * self.share_columns)
            if self.reads != NULL and word < self.vocabulary_size:
                self._note(self.shares + word * self.share_columns, 4 * self.share_columns)
            word = 0
            for k in range(1, REACH + 1):
                word = NO_ROW if word == NO_ROW else batch.tokens[batch.positions[i] - k]
                earlier[k][i] = word
            for k in range(REACH + 1 if self.reads != NULL else 0):
                if earlier[k][i] < self.vocabulary_size:
                    at = earlier[k][i] * self.label_columns
                    self._note(self.labels + at, 4 * self.label_columns)
        if self.bigram_columns:
            self._find(&self.words.ngrams[2], earlier[2], earlier[1], count, parents, NULL)
            for i in range(count):
                prefetch(self.bigram_items + parents[i])
            for i in range(count):
                items[i] = NO_ROW
                if parents[i] != NO_ROW:
                    items[i] = self.bigram_items[parents[i]]
                    self._note(self.bigram_items + parents[i], 4)
                if items[i] < self.item_count:
                    at = items[i] * self.bigram_columns
                    prefetch(self.bigram_labels + at)
                    self._note(self.bigram_labels + at, 4 * self.bigram_columns)
        for t in range(self.table_count):
            table, rows = &self.tables[t], batch.rows + t * BATCH
            for i in range(count):
                rows[i] = 0
            for i in range(0 if table.step_count else count):
                at = items[i] * self.bigram_columns + table.bigram_column
                rows[i] = self.bigram_labels[at] if items[i] < self.item_count else NO_ROW
            for k in range(table.step_count):
                step = &table.steps[k]
                for i in range(count):
                    word = self._label(earlier[step.distance][i], step.column)
                    parents[i], labels[i] = rows[i], word
                    rows[i] = (
                        rows[i] * step.radix + word if word < step.radix and rows[i] != NO_ROW
                        else NO_ROW
                    )
                if not step.radix:
                    self._find(&step.level, parents, labels, count, rows, NULL)
            for i in range(count):
                word = batch.cells[t * BATCH + i] = self._label(batch.words[i], table.label_column)
                if rows[i] < table.row_count:
                    prefetch(table.totals + rows[i])
                    if table.cells.starts == NULL and batch.has_words:
                        prefetch(table.cells.values + <size_t>rows[i] * table.width + word)
                    elif table.cells.starts != NULL:
                        prefetch(table.cells.starts + rows[i])

    cdef void _add_up_tables(self, Batch *batch) noexcept nogil:
        """For each term: the word's probability, and the sum of that over all words."""
        cdef uint32_t[BATCH] labels
        cdef int i, t, at, count = batch.count
        cdef uint32_t row, cell
        cdef uint32_t *cells
        cdef const float *place
        cdef Table *table
        cdef double total, scale
        for t in range(self.term_count):
            for at in range(t * BATCH, t * BATCH + count):
                batch.terms[at] = batch.masses[at] = batch.totals[at] = batch.sizes[at] = 0
        for t in range(self.table_count):
            table, cells = &self.tables[t], batch.cells + t * BATCH
            if table.cells.starts != NULL and batch.has_words:
                memcpy(labels, cells, 4 * count)
                self._find(&table.cells, batch.rows + t * BATCH, labels, count, cells, NULL)
                for i in range(count):
                    prefetch(table.cells.values + cells[i])
        for t in range(self.table_count):
            table = &self.tables[t]
            for i in range(count):
                row, cell = batch.rows[t * BATCH + i], batch.cells[t * BATCH + i]
                if row >= table.row_count:
                    continue
                self._note(table.totals + row, 4)
                if not table.totals[row] >= 0:
                    continue
                total, at = table.totals[row] + table.width * table.add, table.term * BATCH + i
                scale = table.scale / (total + table.doubt)
                batch.masses[at] += total * scale
                if table.cells.starts == NULL:
                    place = table.cells.values + <size_t>row * table.width + cell
                    place = place if cell < table.width else NULL
                else:
                    place = table.cells.values + cell if cell != NO_ROW else NULL
                    batch.totals[at] = total
                    batch.sizes[at] = table.cells.starts[row + 1] - table.cells.starts[row]
                if place != NULL:
                    self._note(place, 4)
                if batch.has_words and batch.words[i] < self.vocabulary_size:
                    batch.terms[at] += (
                        ((place[0] if place != NULL else 0) + table.add) * scale
                        * self.shares[batch.words[i] * self.share_columns + table.share_column]
                    )

    cdef inline void _raise(
        self, const Level *level, const int16_t *weights, uint32_t parent, double *masses
    ) noexcept nogil:
        cdef uint32_t row, last = self.class_count - 1
        cdef const uint32_t *classes = level.words
        cdef const float *factors = self.factors
        if parent < level.parent_count:
            for row in range(level.starts[parent], min(level.starts[parent + 1], level.size)):
                masses[min(classes[row], last)] *= factors[weights[row]]

    cdef void _find_class_histories(self, Batch *batch) noexcept nogil:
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
            self._find(
                &self.features[length].class_histories, rows - BATCH, labels, batch.count, rows,
                NULL,
            )
            if self.reads != NULL:
                self._note_rows(
                    &self.features[length].by_class, rows, batch.count,
                    self.features[length].class_weights,
                )

    cdef double _class_masses(self, Batch *batch, int i, double *masses) noexcept nogil:
        """Each class's mass after one query's history. Return the normaliser."""
        cdef Features *own
        cdef double[4] sums = [0, 0, 0, 0]
        cdef int length
        cdef uint32_t label
        memcpy(masses, self.class_masses, self.class_count * sizeof(double))
        for length in range(1, self.order):
            own = &self.features[length]
            self._raise(
                &own.by_class, own.class_weights, batch.class_rows[length * BATCH + i], masses
            )
            if length <= batch.longest:
                label = batch.history_rows[length * BATCH + i]
                self._raise(&own.by_word, own.word_weights, label, masses)
        masses[self.class_count] = masses[self.class_count + 1] = masses[self.class_count + 2] = 0
        for label in range((self.class_count + 3) // 4):
            for length in range(4):
                sums[length] += masses[4 * label + length]
        return sums[0] + sums[1] + sums[2] + sums[3]

    cdef inline float *_normaliser_of(self, Batch *batch, int i) noexcept nogil:
        """Its place, if the longest history of words that was found says all that matters."""
        cdef int length
        cdef uint32_t row
        for length in range(self.order - 1, 0, -1):
            row = batch.history_rows[length * BATCH + i] if length <= batch.longest else NO_ROW
            if row < self.words.histories[length].size:
                return self.features[length].normalisers + row
            if batch.class_rows[length * BATCH + i] != NO_ROW:
                break
        return NULL

    cdef inline bint _is_like_the_last(self, Batch *batch, int i) noexcept nogil:
        cdef int length, at
        for length in range(1, self.order):
            at = length * BATCH + i
            if batch.class_rows[at] != batch.class_rows[at - 1]:
                return False
            if length <= batch.longest and batch.history_rows[at] != batch.history_rows[at - 1]:
                return False
        return True

    cdef void _score_model_m(self, Batch *batch) noexcept nogil:
        cdef uint32_t[BATCH] labels, found
        cdef double[BATCH] totals
        cdef (float *)[BATCH] places
        cdef int i, length, at
        cdef uint32_t word, row
        cdef Features *own
        cdef float normaliser = 1
        self._find_class_histories(batch)
        for i in range(batch.count):
            word, labels[i], batch.model_m[i], totals[i] = batch.words[i], NO_ROW, 0, 1
            if word < self.vocabulary_size and self.classes[word] < self.class_count:
                labels[i] = self.classes[word]
                batch.model_m[i] = self.word_masses[word] * self.class_masses[labels[i]]
                totals[i] = self.class_totals[labels[i]]
            places[i] = self._normaliser_of(batch, i)
            prefetch(places[i])
        for length in range(1, self.order):
            own, at = &self.features[length], length * BATCH
            find_batch(&own.by_class, batch.class_rows + at, labels, batch.count, found)
            for i in range(batch.count):
                if found[i] != NO_ROW:
                    batch.model_m[i] *= self.factors[own.class_weights[found[i]]]
            if length > batch.longest:
                continue
            self._find(
                &own.by_word, batch.history_rows + at, labels, batch.count, found, own.word_weights
            )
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
            elif not (i and self._is_like_the_last(batch, i)):
                normaliser = self._class_masses(batch, i, batch.work)
                if places[i] != NULL:  # another thread could only write the same
                    places[i][0] = normaliser
            batch.model_m[i] /= normaliser * totals[i]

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
            self._find_rows(batch)
        self._look_up_words(batch)
        self._add_up_tables(batch)

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        cdef Batch batch
        cdef double probability
        cdef int i
        batch.has_words = True
        self._look_up(&batch, tokens, positions, words, count, scratch)
        if self.features != NULL:
            self._score_model_m(&batch)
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
        batch.tokens, batch.history_rows = &tokens[0], &scratch[0]
        batch.class_rows = batch.history_rows + (self.order + 1) * BATCH
        with nogil:
            while at < positions.shape[0]:
                batch.positions = &positions[at]
                batch.count = min(positions.shape[0] - at, <Py_ssize_t>BATCH)
                batch.longest = self.words.descend(
                    batch.tokens, batch.positions, batch.count, self.order, batch.history_rows
                )
                self._find_class_histories(&batch)
                for i in range(batch.count):
                    left, label = points[at + i] * self._class_masses(&batch, i, &masses[0]), 0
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
        self.read_room = len(positions) * (16 + 24 * (self.table_count + self.order))
        result = np.empty((self.read_room + 1, 2), np.uint64)
        cdef uint64_t[:, ::1] reads = result
        self.reads, self.read_count = &reads[0, 0], 0
        try:
            self.score(tokens, positions, words, self.order)
        finally:
            self.reads = NULL
        return result[:self.read_count]
