"""Words to ids through an open-addressing hash table, and words into byte order."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc, qsort, realloc
from libc.string cimport memcmp, memcpy

from ..machine cimport NO_ROW, PADDING, load8, prefetch, reverse_bytes

cdef enum:
    BATCH = 64
    INLINE = 11

cdef uint64_t[9] FIRST_BYTES = [
    0, 0xFF, 0xFFFF, 0xFFFFFF, 0xFFFFFFFFULL, 0xFFFFFFFFFFULL, 0xFFFFFFFFFFFFULL,
    0xFFFFFFFFFFFFFFULL, 0xFFFFFFFFFFFFFFFFULL,
]
cdef uint32_t[12] TAIL_BYTES = [0, 0, 0, 0, 0, 0, 0, 0, 0, 0xFF, 0xFFFF, 0xFFFFFF]


cdef inline uint64_t _mix(uint64_t bits) noexcept nogil:
    bits *= 0x9E3779B97F4A7C15ULL
    return (bits ^ bits >> 32) * 0xD6E8FEB86659FD93ULL


cdef inline uint64_t _hash(const Slot *key) noexcept nogil:
    return _mix(key.head + key.tail * 0xC2B2AE3D27D4EB4FULL)


cdef inline void _make_key(const uint8_t *word, int64_t length, Slot *key) noexcept nogil:
    cdef int64_t at
    if length <= INLINE:
        key.head = load8(word) & FIRST_BYTES[min(length, 8)]
        key.tail = (<uint32_t>load8(word + 8) & TAIL_BYTES[length]) | <uint32_t>length << 24
        return
    key.head = length
    for at in range(0, length - 8, 8):
        key.head = _mix(key.head ^ load8(word + at))
    key.head ^= load8(word + length - 8)
    key.tail = NO_ROW


cdef inline Slot *_slot_for(
    WordIndex index, const Slot *key, uint64_t at, const uint8_t *word, int64_t length
) noexcept nogil:
    """Return the word's slot, or the empty one where it belongs."""
    cdef Slot *slot
    while True:
        slot = &index.slots[at]
        if slot.head == key.head and slot.tail == key.tail and (
            length <= INLINE or slot.id == NO_ROW or (
                index.ends[slot.id + 1] - index.ends[slot.id] == length
                and not memcmp(index.text + index.ends[slot.id], word, length)
            )
        ) or slot.id == NO_ROW:
            return slot
        at = (at + 1) & index.mask


cdef class WordIndex:
    """Numbers words from 0 as they arrive. Many threads may `find`; `add` needs it alone."""

    def __cinit__(self, Py_ssize_t expected=0):
        self._make_slots(max(8, (2 * expected).bit_length()))
        self._make_room(1, 1)
        self.ends[0] = 0

    def __dealloc__(self):
        free(self.text)
        free(self.ends)

    cdef int _make_slots(self, int bits) except -1:
        # numpy asks for huge pages, which spare the look-ups their TLB misses.
        array = np.full((<Py_ssize_t>sizeof(Slot)) << bits, 0xFF, np.uint8)
        cdef uint8_t[::1] view = array
        cdef Slot *slots = <Slot *>&view[0]
        cdef uint64_t mask = ((<uint64_t>1) << bits) - 1, old, at
        if self.slots:
            with nogil:
                for old in range(self.mask + 1):
                    if self.slots[old].id != NO_ROW:
                        at = _hash(&self.slots[old]) >> (64 - bits)
                        while slots[at].id != NO_ROW:
                            at = (at + 1) & mask
                        slots[at] = self.slots[old]
        self.slot_array, self.slots, self.mask, self.shift = array, slots, mask, 64 - bits
        return 0

    cdef int _make_room(self, Py_ssize_t words, Py_ssize_t length) except -1 nogil:
        cdef void *moved
        if length > self.text_room:
            moved = realloc(self.text, 2 * length)
            if not moved:
                raise MemoryError
            self.text, self.text_room = <uint8_t *>moved, 2 * length
        if words >= self.end_room:
            moved = realloc(self.ends, 2 * words * sizeof(int64_t))
            if not moved:
                raise MemoryError
            self.ends, self.end_room = <int64_t *>moved, 2 * words
        return 0

    cdef uint32_t find(self, const uint8_t *word, int64_t length) noexcept nogil:
        cdef Slot key
        _make_key(word, length, &key)
        return _slot_for(self, &key, _hash(&key) >> self.shift, word, length).id

    cdef int look_up(
        self, const uint8_t *data, const int64_t *spans, Py_ssize_t count, uint32_t *ids, bint add
    ) except -1 nogil:
        cdef Slot[BATCH] keys
        cdef uint64_t[BATCH] homes
        cdef uint8_t[BATCH] unsettled
        cdef Py_ssize_t first = 0, batch, left, i, k
        cdef const int64_t *span
        cdef int64_t length, used
        cdef Slot *slot
        cdef bint differs
        while first < count:
            batch = min(<Py_ssize_t>BATCH, count - first)
            if add and <uint64_t>(self.size + batch) * 2 > self.mask + 1:
                with gil:
                    if self.shift <= 32:
                        raise OverflowError("more than 2^31 distinct words")
                    self._make_slots(65 - self.shift)
            for i in range(batch):
                span = spans + 2 * (first + i)
                _make_key(data + span[0], span[1] - span[0], &keys[i])
                homes[i] = _hash(&keys[i]) >> self.shift
                prefetch(&self.slots[homes[i]])
            left = 0
            for i in range(batch):  # most are short words in their home slot, and need no branch
                slot, unsettled[left] = &self.slots[homes[i]], i
                ids[first + i] = slot.id
                differs = (slot.head != keys[i].head) | (slot.tail != keys[i].tail)
                left += differs | (slot.tail == NO_ROW)
            for k in range(left):
                i = unsettled[k]
                span = spans + 2 * (first + i)
                length = span[1] - span[0]
                slot = _slot_for(self, &keys[i], homes[i], data + span[0], length)
                if add and slot.id == NO_ROW:
                    used = self.ends[self.size]
                    self._make_room(self.size + 1, used + length)
                    memcpy(self.text + used, data + span[0], length)
                    slot.head, slot.tail, slot.id = keys[i].head, keys[i].tail, self.size
                    self.size += 1
                    self.ends[self.size] = used + length
                ids[first + i] = slot.id
            first += batch
        return 0

    def ids(self, const uint8_t[::1] data, const int64_t[:, ::1] spans, bint add=False):
        """The id of each string. A new one is numbered if `add`, and is otherwise NO_ROW."""
        result = np.empty(spans.shape[0], np.uint32)
        cdef uint32_t[::1] view = result
        with nogil:
            self.look_up(&data[0], &spans[0, 0], spans.shape[0], &view[0], add)
        return result

    def ids_in_lines(
        self, const uint8_t[::1] data, const int64_t[:, ::1] spans, const int64_t[::1] firsts,
        Py_ssize_t place, Py_ssize_t width, bint add,
    ):
        """Row k has the id of string `firsts[line] + place + k`, for each line."""
        result = np.empty((width, firsts.shape[0]), np.uint32)
        cdef uint32_t[:, ::1] ids = result
        cdef int64_t[2 * 64] gathered
        cdef Py_ssize_t first, count, k, i
        with nogil:
            for first in range(0, firsts.shape[0], 64):
                count = min(64, firsts.shape[0] - first)
                for k in range(width):
                    for i in range(count):
                        memcpy(&gathered[2 * i], &spans[firsts[first + i] + place + k, 0], 16)
                    self.look_up(&data[0], gathered, count, &ids[k, first], add)
        return result

    def words(self):
        """The padded bytes of all words, by id, and the offsets between them."""
        data = np.zeros(self.ends[self.size] + PADDING, np.uint8)
        offsets = np.empty(self.size + 1, np.int64)
        cdef uint8_t[::1] data_view = data
        cdef int64_t[::1] offset_view = offsets
        memcpy(&data_view[0], self.text, self.ends[self.size])
        memcpy(&offset_view[0], self.ends, (self.size + 1) * sizeof(int64_t))
        return data, offsets


cdef struct Spelling:
    const uint8_t *text
    int64_t length
    int64_t number


cdef int _compare(const void *left, const void *right) noexcept nogil:
    cdef const Spelling *a = <const Spelling *>left
    cdef const Spelling *b = <const Spelling *>right
    cdef int order = memcmp(a.text, b.text, min(a.length, b.length))
    return order if order else (a.length > b.length) - (a.length < b.length)


cdef void _sort_ties(
    const uint8_t *data, const int64_t *spans, int64_t *numbers, Py_ssize_t count, Spelling *words
) noexcept nogil:
    cdef Py_ssize_t i
    cdef const int64_t *span
    for i in range(count):
        span = spans + 2 * numbers[i]
        words[i] = Spelling(data + span[0], span[1] - span[0], numbers[i])
    qsort(words, count, sizeof(Spelling), _compare)
    for i in range(count):
        numbers[i] = words[i].number


def byte_order(const uint8_t[::1] data, const int64_t[:, ::1] spans):
    """The indices that sort the strings by unsigned bytes."""
    cdef Py_ssize_t count = spans.shape[0], i, first = 0
    prefix_array = np.empty(count, np.uint64)
    cdef uint64_t[::1] prefixes = prefix_array
    for i in range(count):
        prefixes[i] = reverse_bytes(
            load8(&data[spans[i, 0]]) & FIRST_BYTES[min(spans[i, 1] - spans[i, 0], 8)]
        )
    result = prefix_array.argsort().astype(np.int64, copy=False)
    cdef int64_t[::1] order = result
    cdef Spelling *words = <Spelling *>malloc((count + 1) * sizeof(Spelling))
    if not words:
        raise MemoryError
    with nogil:
        for i in range(1, count + 1):
            if i == count or prefixes[order[i]] != prefixes[order[first]]:
                if i - first > 1:
                    _sort_ties(&data[0], &spans[0, 0], &order[first], i - first, words)
                first = i
    free(words)
    return result
