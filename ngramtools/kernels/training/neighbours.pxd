from libc.stdint cimport uint32_t

from ..machine cimport NO_ROW


cdef struct Neighbours:
    # The events on one side of each node, and scratch space to sum some of them by class.
    const uint32_t *starts
    const uint32_t *nodes
    const double *weights
    double *sums
    uint32_t *classes  # those with a sum
    Py_ssize_t count


cdef inline Neighbours make_neighbours(side, Py_ssize_t class_count, list owned):
    """Wrap the arrays (starts, nodes, weights) of one side. `owned` keeps all memory alive."""
    import numpy as np

    cdef const uint32_t[::1] starts = side[0], nodes = side[1]
    cdef const double[::1] weights = side[2]
    cdef double[::1] sums = np.zeros(class_count)
    cdef uint32_t[::1] classes = np.zeros(class_count + 1, np.uint32)
    owned.extend([starts, nodes, weights, sums, classes])
    return Neighbours(&starts[0], &nodes[0], &weights[0], &sums[0], &classes[0], 0)


cdef inline void sum_by_class(
    Neighbours *side, uint32_t node, const uint32_t *class_of
) noexcept nogil:
    """Sum the weights of a node's events by the neighbour's class, into `sums` and `classes`.

    Weights must be positive. Neighbours without a class are left out.
    """
    cdef Py_ssize_t i, count = 0
    cdef uint32_t label
    for i in range(side.count):
        side.sums[side.classes[i]] = 0
    for i in range(side.starts[node], side.starts[node + 1]):
        label = class_of[side.nodes[i]]
        if label != NO_ROW:
            side.classes[count] = label
            count += side.sums[label] == 0
            side.sums[label] += side.weights[i]
    side.count = count
