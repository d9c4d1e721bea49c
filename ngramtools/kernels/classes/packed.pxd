# Read the arrays and lists of core/packing.py in place.
# They may come from a damaged file, so each number that is used as a place is checked.

from libc.stdint cimport uint8_t, uint32_t, uint64_t

from ..machine cimport load8, prefetch
from ..tables.levels cimport BATCH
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


cdef struct Place:
    Span span  # of the parent
    uint32_t row  # the last whose key is not above the one sought, or else the first
    bint is_found


cdef inline Packed packed_array(tree) except *:
    bits, count = tree["bits"], tree["count"]
    if not 0 < bits <= MOST_BITS:
        raise ValueError("a packed array is out of range")
    cdef const void *data = address_of(tree["data"], "u1", (bits * count + 7) // 8 + 8)
    return Packed(<const uint8_t *>data, (<uint64_t>1 << <int>bits) - 1, bits, count)


cdef inline Lists packed_lists(tree) except *:
    cdef Lists lists
    lists.bases = packed_array(tree["bases"])
    lists.distances = packed_array(tree["distances"])
    lists.entries = packed_array(tree["entries"])
    lists.code_bits = tree["code_bits"]
    lists.values = NULL
    if not 0 <= lists.code_bits <= MOST_CODE_BITS or not lists.distances.count:
        raise ValueError("packed lists are out of range")
    if lists.bases.count <= (lists.distances.count - 1) // BLOCK:
        raise ValueError("packed lists are out of range")
    return lists


cdef inline Lists lists_with_values(tree) except *:
    cdef Lists lists = packed_lists(tree)
    lists.values = <const float *>address_of(tree["values"], "f4", 1 << lists.code_bits)
    return lists


cdef inline uint64_t get(const Packed *array, uint64_t index) noexcept nogil:
    index *= array.bits
    return load8(array.data + (index >> 3)) >> (index & 7) & array.mask


cdef inline uint64_t key_at(const Lists *lists, uint32_t row) noexcept nogil:
    """Return a row's word, class or rank."""
    return get(&lists.entries, row) >> lists.code_bits


cdef inline void fetch(const Packed *array, uint64_t index) noexcept nogil:
    prefetch(array.data + (index * array.bits >> 3))


cdef inline uint32_t start_of(const Lists *lists, uint32_t parent) noexcept nogil:
    cdef uint64_t start = get(&lists.bases, parent // BLOCK) + get(&lists.distances, parent)
    return min(start, <uint64_t>lists.entries.count)


cdef inline Span span_of(const Lists *lists, uint32_t parent) noexcept nogil:
    if parent >= lists.distances.count - 1:
        return Span(0, 0)
    cdef uint32_t first = start_of(lists, parent)
    return Span(first, max(first, start_of(lists, parent + 1)))


cdef inline uint32_t first_from(const Lists *lists, Span span, uint64_t key) noexcept nogil:
    """Return the first row of the span whose word or class is at least `key`, or its end."""
    cdef uint32_t half, row = span.first, size = span.stop - span.first
    if not size:
        return row
    key <<= lists.code_bits
    while size > 1:
        half = size >> 1
        row += half & -<uint32_t>(get(&lists.entries, row + half - 1) < key)
        size -= half
    return row + (get(&lists.entries, row) < key)


cdef inline double value_of(const Lists *lists, uint64_t entry) noexcept nogil:
    return lists.values[entry & ((1 << lists.code_bits) - 1)]


cdef inline void seek(
    const Lists *lists, const uint32_t *parents, const uint32_t *keys, int count, Place *places
) noexcept nogil:
    """Seek each key under its parent. The searches advance in step, as in tables/levels.pyx."""
    cdef uint32_t[BATCH] sizes
    cdef uint8_t[BATCH + 1] searching
    cdef Lists local = lists[0]
    cdef int i, k, left, active = 0
    cdef uint32_t half, row
    for i in range(count):
        fetch(&local.distances, min(parents[i], local.distances.count))
    for i in range(count):
        places[i].span = span_of(&local, parents[i])
        places[i].row = places[i].span.first
        sizes[i] = places[i].span.stop - places[i].row
        fetch(&local.entries, places[i].row + (sizes[i] >> 1))
        searching[active] = i
        active += sizes[i] > 1
    while active:
        left = 0
        for k in range(active):
            i = searching[k]
            half, row = sizes[i] >> 1, places[i].row
            row += half & -<uint32_t>(key_at(&local, row + half) <= keys[i])
            half = sizes[i] - half
            places[i].row, sizes[i] = row, half
            fetch(&local.entries, row + (half >> 1))
            searching[left] = i
            left += half > 1
        active = left
    for i in range(count):
        places[i].is_found = sizes[i] and key_at(&local, places[i].row) == keys[i]
