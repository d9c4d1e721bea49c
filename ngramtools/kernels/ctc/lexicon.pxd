from libc.stdint cimport uint8_t, uint32_t

from ..machine cimport NO_ROW

cdef enum:
    ROOT = 0


cdef struct Node:
    uint32_t first_child  # the children follow each other, by rising byte
    uint32_t word  # the one that is spelt so, or NO_ROW
    float log_mass  # of all the words that start so
    uint32_t child_count


cdef class Lexicon:
    cdef Node *nodes
    cdef uint8_t *letters  # the byte that leads to each node


cdef inline uint32_t child_of(
    const Node *nodes, const uint8_t *letters, uint32_t node, uint8_t letter
) noexcept nogil:
    """Return NO_ROW if no word goes on so, or if the node itself is NO_ROW."""
    cdef uint32_t child
    if node != NO_ROW:
        for child in range(
            nodes[node].first_child, nodes[node].first_child + nodes[node].child_count
        ):
            if letters[child] == letter:
                return child
    return NO_ROW
