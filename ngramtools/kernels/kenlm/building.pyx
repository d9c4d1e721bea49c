"""Fill the hash tables and the packed records of KenLM's binary files.

A walk (see search.pyx) must be able to pass through every suffix of a listed n-gram. A suffix that
the ARPA file lacks is therefore added as a blank, whose probability is what backing off gives.
"""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from .tables cimport (
    SIGN,
    Table,
    bits_of,
    home_of,
    key_in,
    longer_key,
    probe,
    real_of,
    table_of,
    word_hash,
)
from ..machine cimport load8, prefetch, store8

cdef enum:
    AHEAD = 16
    ORDERS = 256


def hash_words(const uint8_t[::1] data, const int64_t[:, ::1] spans):
    result = np.empty(spans.shape[0], np.uint64)
    cdef uint64_t[::1] hashes = result
    cdef Py_ssize_t word
    with nogil:
        for word in range(spans.shape[0]):
            hashes[word] = word_hash(&data[spans[word, 0]], spans[word, 1] - spans[word, 0])
    return result


cdef inline uint32_t *_take_slot(const Table *table, uint32_t *slot, uint64_t key) noexcept nogil:
    """Put the key into the first empty slot from `slot` on, and return that slot's values."""
    slot = probe(table, slot, 0)
    store8(<uint8_t *>slot, key)
    return slot + 2


def number_keys(const uint64_t[::1] keys, uint32_t[:, ::1] slots):
    """Enter the keys into an empty table with slots to spare, with values from 1 up."""
    cdef Table table = table_of(slots)
    cdef Py_ssize_t i
    with nogil:
        for i in range(keys.shape[0]):
            _take_slot(&table, home_of(&table, keys[i]), keys[i])[0] = i + 1


cdef inline void _mark_history(uint32_t *values) noexcept nogil:
    """Mark an entry as a history, by turning a backoff weight of -0 into +0."""
    values[1] = 0 if values[1] == SIGN else values[1]


cdef class ProbingBuilder:
    """Fills the probing tables, order by order. Two sign bits of each entry serve as flags.

    An entry starts with the sign bit of its log probability set, and with -0 for a zero weight. The
    first sign is cleared once the entry is a suffix, and the second once it is a history.
    """

    cdef uint32_t[:, ::1] unigrams
    cdef Table[ORDERS] tables
    cdef uint64_t[ORDERS] used
    cdef object make_slots
    cdef readonly dict slots

    def __cinit__(self, uint32_t[:, ::1] unigrams, make_slots):
        """`make_slots(order, least)` gives an empty table for at least so many entries."""
        self.unigrams, self.make_slots, self.slots = unigrams, make_slots, {}

    cdef int _make_room(self, int order, uint64_t least) except -1:
        """Give an order a new table for at least `least` entries, and move its entries there."""
        cdef Table old = self.tables[order]
        cdef Table *table = &self.tables[order]
        cdef uint32_t *slot
        cdef uint64_t i
        slots = self.make_slots(order, least)
        table[0] = table_of(slots)
        for i in range(old.size):
            slot = old.slots + i * old.width
            if key_in(slot):
                memcpy(probe(table, home_of(table, key_in(slot)), 0), slot, 4 * old.width)
        self.slots[order] = slots
        return 0

    cdef uint32_t *_entry(
        self, const uint32_t *words, Py_ssize_t stride, int order
    ) except NULL nogil:
        """Return the values of an n-gram, adding it as a blank if it is missing."""
        cdef Table *table = &self.tables[order]
        cdef uint64_t key = words[(order - 1) * stride]
        cdef uint32_t *values
        cdef float logprob
        cdef int place
        if order == 1:
            return &self.unigrams[key, 0]
        for place in range(order - 2, -1, -1):
            key = longer_key(key, words[place * stride])
        values = probe(table, home_of(table, key), key)
        if key_in(values):
            return values + 2
        values = self._entry(words + stride, stride, order - 1)
        logprob, values[0] = real_of(values[0] | SIGN), values[0] & ~SIGN
        values = self._entry(words, stride, order - 1)
        _mark_history(values)
        logprob += real_of(values[1])
        self.used[order] += 1
        if self.used[order] >= table.size:
            with gil:
                self._make_room(order, 2 * self.used[order])
        values = _take_slot(table, home_of(table, key), key)
        values[0], values[1] = bits_of(logprob) | SIGN, SIGN
        return values

    cdef inline uint32_t *_listed(self, uint64_t key, int order) noexcept nogil:
        """Return the values of the n-gram with this key, or NULL."""
        cdef uint32_t *slot
        if order == 1:
            return &self.unigrams[key, 0]
        slot = probe(&self.tables[order], home_of(&self.tables[order], key), key)
        return slot + 2 if key_in(slot) else NULL

    def open(self, int order):
        """Make the table of an order from 2 to 255. Call this before adding its n-grams."""
        self._make_room(order, 0)

    def add(
        self, const uint32_t[:, ::1] spelt, const uint64_t[:, ::1] keys, const float[::1] logprobs,
        const float[::1] weights,
    ):
        """Add n-grams, but no more than their table was made for. `keys` are from `ngram_keys`.

        Return a mask of those that need `add_suffixes`, or None if a history is missing. Suffixes
        wait for the end of the order, so that no blank can pass for a listed history.
        """
        lacks_suffix = np.zeros(spelt.shape[1], np.uint8)
        cdef unsigned char[::1] lacking = lacks_suffix
        cdef int order = spelt.shape[0]
        cdef Py_ssize_t i, count = spelt.shape[1]
        cdef Table *table = &self.tables[order]
        cdef uint32_t *values
        with nogil:
            for i in range(count):
                if i + AHEAD < count:
                    _prefetch_slots(table, keys[i + AHEAD, 0])
                    if order > 2:
                        _prefetch_slots(table - 1, keys[i + AHEAD, 1])
                        _prefetch_slots(table - 1, keys[i + AHEAD, 2])
                values = _take_slot(table, home_of(table, keys[i, 0]), keys[i, 0])
                values[0] = bits_of(logprobs[i]) | SIGN
                if table.width > 3:
                    values[1] = bits_of(weights[i])
                if not i or keys[i, 1] != keys[i - 1, 1]:
                    values = self._listed(keys[i, 1], order - 1)
                    lacking[i] = values == NULL
                    if values:
                        values[0] &= ~SIGN
                if not i or keys[i, 2] != keys[i - 1, 2]:
                    values = self._listed(keys[i, 2], order - 1)
                    if not values:
                        with gil:
                            return None
                    _mark_history(values)
        self.used[order] += count
        return lacks_suffix.view(np.bool_)

    def add_suffixes(self, const uint32_t[:, ::1] spelt):
        """Add a blank for the suffix of each of these n-grams."""
        cdef Py_ssize_t i, count = spelt.shape[1]
        with nogil:
            for i in range(count):
                self._entry(&spelt[1, i], count, spelt.shape[0] - 1)[0] &= ~SIGN


cdef inline void _prefetch_slots(const Table *table, uint64_t key) noexcept nogil:
    """Prefetch the key's home slot, and the memory just after it that probing may reach."""
    cdef uint32_t *home = home_of(table, key)
    prefetch(home)
    prefetch(home + 12)


def ngram_keys(const uint32_t[:, ::1] spelt):
    """Return the keys of each n-gram, its suffix and its history, with the shape (n-grams, 3).

    The n-grams must have two words or more.
    """
    cdef Py_ssize_t i, place, last = spelt.shape[0] - 1
    result = np.empty((spelt.shape[1], 3), np.uint64)
    cdef uint64_t[:, ::1] keys = result
    cdef uint64_t suffix, history
    with nogil:
        for i in range(spelt.shape[1]):
            suffix, history = spelt[last, i], spelt[last - 1, i]
            for place in range(last - 1, 0, -1):
                suffix = longer_key(suffix, spelt[place, i])
                history = longer_key(history, spelt[place - 1, i])
            keys[i, 0], keys[i, 1], keys[i, 2] = longer_key(suffix, spelt[0, i]), suffix, history
    return result


def nearest_codes(const float[::1] table, const float[::1] values):
    """Quantise: return the index of each value's nearest entry in the ascending `table`.

    Of two entries that are equally near, the higher one wins.
    """
    result = np.empty(values.shape[0], np.uint32)
    cdef uint32_t[::1] codes = result
    cdef Py_ssize_t i, code, size
    with nogil:
        for i in range(values.shape[0]):
            code, size = 0, table.shape[0]
            while size > 1:
                code += (size >> 1) & -<Py_ssize_t>(table[code + (size >> 1) - 1] < values[i])
                size -= size >> 1
            codes[i] = code - (
                (code > 0) & (values[i] - table[code - (code > 0)] < table[code] - values[i])
            )
    return result


def pack_field(const uint32_t[::1] values, uint64_t offset, uint64_t stride, uint8_t[::1] data):
    """Add value i at bit `offset + i * stride`, its lowest bit first. Eight bytes must be spare."""
    cdef Py_ssize_t i
    with nogil:
        for i in range(values.shape[0]):
            store8(
                &data[offset >> 3], load8(&data[offset >> 3]) | <uint64_t> values[i] << (offset & 7)
            )
            offset += stride
