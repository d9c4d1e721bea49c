# The hashes of KenLM's files and their tables, for the kernels that build and search them.
from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from ..machine cimport load8, remainder_of


cdef extern from *:
    const uint32_t SIGN "0x80000000u"


cdef struct Table:  # a slot has its key in two halves, and then its values
    uint32_t *slots
    uint64_t size, inverse, width


cdef inline Table table_of(const uint32_t[:, ::1] slots):
    cdef uint64_t size = slots.shape[0]
    return Table(<uint32_t *>&slots[0, 0], size, UINT64_MAX // size, slots.shape[1])


cdef inline uint32_t *home_of(const Table *table, uint64_t key) noexcept nogil:
    """Return the slot at which the probing for a key starts."""
    return table.slots + remainder_of(key, table.size, table.inverse) * table.width


cdef inline uint64_t key_in(const uint32_t *slot) noexcept nogil:
    return load8(<const uint8_t *>slot)


cdef inline uint32_t *probe(const Table *table, uint32_t *home, uint64_t key) noexcept nogil:
    """Return the key's slot or the first empty one, or NULL if a damaged table has neither."""
    cdef uint32_t *slot = home
    while key_in(slot) != key and key_in(slot):
        slot += table.width
        if slot == table.slots + table.size * table.width:
            slot = table.slots
        if slot == home:
            return NULL
    return slot


cdef inline uint64_t longer_key(uint64_t suffix, uint32_t word) noexcept nogil:
    """Return KenLM's key of the n-gram that has `word` in front of the suffix with this key."""
    return suffix * 8978948897894561157ULL ^ (<uint64_t>word + 1) * 17894857484156487943ULL


cdef inline float real_of(uint32_t bits) noexcept nogil:
    cdef float value
    memcpy(&value, &bits, 4)
    return value


cdef inline uint32_t bits_of(float value) noexcept nogil:
    cdef uint32_t bits
    memcpy(&bits, &value, 4)
    return bits


cdef inline uint64_t word_hash(const uint8_t *word, int64_t length) noexcept nogil:
    """Hash a word by MurmurHash64A with seed 0. Spare bytes must follow the word."""
    cdef uint64_t factor = 0xC6A4A7935BD1E995ULL, code = factor * <uint64_t>length, part
    while length >= 8:
        part = load8(word) * factor
        code = (code ^ (part ^ part >> 47) * factor) * factor
        word, length = word + 8, length - 8
    if length:
        code = (code ^ load8(word) & ((<uint64_t>1 << 8 * length) - 1)) * factor
    code = (code ^ code >> 47) * factor
    return code ^ code >> 47
