# Arrays that grow, and sets of rows, for searches that run without the GIL.

from libc.stdint cimport uint32_t, uint64_t, int64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy


cdef struct Pile:  # an array that grows
    char *data
    Py_ssize_t size, room, item_bytes


cdef struct RowSet:  # numbers distinct rows in the order of their arrival
    Pile rows
    uint32_t *slots
    Py_ssize_t width, mask


cdef inline void *push(Pile *pile) except NULL nogil:
    """Append an unset item and return its address. Pointers to older items may go stale."""
    cdef void *larger
    if pile.size == pile.room:
        larger = realloc(pile.data, (pile.room + pile.room // 2 + 256) * pile.item_bytes)
        if not larger:
            with gil:
                raise MemoryError
        pile.data, pile.room = <char *> larger, pile.room + pile.room // 2 + 256
    pile.size += 1
    return pile.data + (pile.size - 1) * pile.item_bytes


cdef inline uint32_t *_slot(RowSet *known, const uint32_t *row, Py_ssize_t width) noexcept nogil:
    """Return the slot that holds the row's number plus 1, or the empty one for it."""
    cdef uint64_t code = 0
    cdef Py_ssize_t i, place
    cdef uint32_t differences
    for i in range(width):
        code = (code + row[i] + 1) * <uint64_t> 0x9E3779B97F4A7C15
        code ^= code >> 32
    place = code & known.mask
    while known.slots[place]:
        differences = 0
        for i in range(width):
            differences |= (<uint32_t *> known.rows.data)[
                (known.slots[place] - 1) * width + i
            ] ^ row[i]
        if not differences:
            break
        place = (place + 1) & known.mask
    return &known.slots[place]


cdef inline int _grow(RowSet *known) except -1 nogil:
    """Enlarge the hash table, and enter all rows again."""
    cdef Py_ssize_t i
    free(known.slots)
    known.mask = 4 * known.mask + 3 if known.mask < 1 << 16 else 2 * known.mask + 1
    known.slots = <uint32_t *> calloc(known.mask + 1, sizeof(uint32_t))
    if not known.slots:
        with gil:
            raise MemoryError
    for i in range(known.rows.size):
        _slot(known, <uint32_t *> known.rows.data + i * known.width, known.width)[0] = i + 1
    return 0


cdef inline int64_t row_number(
    RowSet *known, const uint32_t *row, Py_ssize_t width
) except -1 nogil:
    """Return the number of a row in the set, adding the row if it is new."""
    if 2 * known.rows.size >= known.mask:
        _grow(known)
    cdef uint32_t *slot = _slot(known, row, width)
    if not slot[0]:
        memcpy(push(&known.rows), row, 4 * width)
        slot[0] = known.rows.size
    return slot[0] - 1
