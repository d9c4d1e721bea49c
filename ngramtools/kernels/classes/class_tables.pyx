"""Look up the terms that a model's tables of classes give.

A table has a row for each context, which is the classes of some earlier words, and in it a cell for
each class of the next word. It gives a word (cell + add) / (total + prior count), times the word's
share of its class. A term is the mean of one or more tables.

The tables may come from a damaged file, so each number that is used as a place is checked.
"""

from libc.stdint cimport uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from ..machine cimport NO_ROW, prefetch
from ..tables.levels cimport BATCH, find_batch, make_level
from ..tables.search cimport BackoffSearch
from .class_batch cimport SET_TERMS, Batch, address_of


cdef inline uint32_t _label(ClassTables tables, uint32_t word, uint32_t column) noexcept nogil:
    if word >= tables.vocabulary_size:
        return NO_ROW
    return tables.labels[word * tables.label_columns + column]


cdef class ClassTables:
    def __cinit__(self, BackoffSearch words, tree, smoothing):
        """`tree` comes from `tabulate`. `smoothing` has each term's `add` and prior count."""
        cdef Table *table
        cdef Step *step
        self.words, self.owned, self.vocabulary_size = words, tree, words.ngrams[1].size
        self.label_columns, self.share_columns, self.bigram_columns = tree["columns"]
        size = int(self.vocabulary_size)
        self.labels = <uint32_t *>address_of(tree["labels"], "u4", size * tree["columns"][0])
        self.shares = <float *>address_of(tree["shares"], "f4", size * tree["columns"][1])
        if self.bigram_columns:
            items, labels = tree["bigram_items"], tree["bigram_labels"]
            self.item_count = len(labels) // self.bigram_columns
            self.bigram_items = <uint32_t *>address_of(items, "u4", self.words.ngrams[2].size)
            self.bigram_labels = <uint32_t *>address_of(labels, "u4", len(labels))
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
            table.add, table.prior_count = smoothing[table.term]
            table.scale = 1.0 / (tree["sets"] if table.term < SET_TERMS else 1)
            table.totals = <float *>address_of(cells["totals"], "f4", table.row_count)
            size = len(cells["totals"]) * cells["width"]
            if "starts" in cells:
                address_of(cells["starts"], "u4", len(cells["totals"]) + 1)
                table.cells, size = make_level(cells["starts"], cells["words"]), len(cells["words"])
            table.cells.values = <float *>address_of(cells["values"], "f4", size)
            for place, each in enumerate(given["steps"]):
                step = &table.steps[<int>place]
                step.distance, step.column = each["distance"], each["labels"]
                if not 1 <= step.distance <= REACH or step.column >= self.label_columns:
                    raise ValueError("a table is out of range")
                step.radix = each.get("radix", 0)
                if not step.radix:
                    step.level = make_level(each["starts"], each["words"])
        self.table_count, self.term_count = len(tree["tables"]), max(len(smoothing), SET_TERMS)

    def __dealloc__(self):
        free(self.tables)

    cdef void find_rows(self, Batch *batch) noexcept nogil:
        """Find the row of each query's context in each table, and the label of its word."""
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
            word = 0
            for k in range(1, REACH + 1):
                word = NO_ROW if word == NO_ROW else batch.tokens[batch.positions[i] - k]
                earlier[k][i] = word
        if self.bigram_columns:
            find_batch(&self.words.ngrams[2], earlier[2], earlier[1], count, parents)
            for i in range(count):
                prefetch(self.bigram_items + parents[i])
            for i in range(count):
                items[i] = NO_ROW
                if parents[i] != NO_ROW:
                    items[i] = self.bigram_items[parents[i]]
                if items[i] < self.item_count:
                    at = items[i] * self.bigram_columns
                    prefetch(self.bigram_labels + at)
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
                    word = _label(self, earlier[step.distance][i], step.column)
                    parents[i], labels[i] = rows[i], word
                    rows[i] = (
                        rows[i] * step.radix + word if word < step.radix and rows[i] != NO_ROW
                        else NO_ROW
                    )
                if not step.radix:
                    find_batch(&step.level, parents, labels, count, rows)
            for i in range(count):
                word = batch.cells[t * BATCH + i] = _label(self, batch.words[i], table.label_column)
                if rows[i] < table.row_count:
                    prefetch(table.totals + rows[i])
                    if table.cells.starts == NULL and batch.has_words:
                        prefetch(table.cells.values + <size_t>rows[i] * table.width + word)
                    elif table.cells.starts != NULL:
                        prefetch(table.cells.starts + rows[i])

    cdef void add_up(self, Batch *batch) noexcept nogil:
        """Work out for each term the word's probability, and the sum of that over all words."""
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
                find_batch(&table.cells, batch.rows + t * BATCH, labels, count, cells)
                for i in range(count):
                    prefetch(table.cells.values + cells[i])
        for t in range(self.table_count):
            table = &self.tables[t]
            for i in range(count):
                row, cell = batch.rows[t * BATCH + i], batch.cells[t * BATCH + i]
                if row >= table.row_count:
                    continue
                if not table.totals[row] >= 0:
                    continue
                total, at = table.totals[row] + table.width * table.add, table.term * BATCH + i
                scale = table.scale / (total + table.prior_count)
                batch.masses[at] += total * scale
                if table.cells.starts == NULL:
                    place = table.cells.values + <size_t>row * table.width + cell
                    place = place if cell < table.width else NULL
                else:
                    place = table.cells.values + cell if cell != NO_ROW else NULL
                    batch.totals[at] = total
                    batch.sizes[at] = table.cells.starts[row + 1] - table.cells.starts[row]
                if batch.has_words and batch.words[i] < self.vocabulary_size:
                    batch.terms[at] += (
                        ((place[0] if place != NULL else 0) + table.add) * scale
                        * self.shares[batch.words[i] * self.share_columns + table.share_column]
                    )
