"""The loops of exponential models: normalisers, expected counts, and the preconditioner.

The features form a tree of histories, in which a longer history changes the scores of only the
outcomes that it lists. A history's normaliser is therefore that of its parent, corrected for those
few outcomes, and one walk of the tree gives all normalisers and expected counts.
"""

import numpy as np

from libc.math cimport log
from libc.stdint cimport uint8_t, uint32_t
from libc.string cimport memcpy

from ..machine cimport NO_ROW, prefetch


cdef struct Walk:
    const uint32_t *children
    const uint32_t *firsts
    const uint32_t *sizes
    const double *events
    const uint32_t *outcomes
    const double *factors
    double *expected
    double *mass  # of each outcome, under the features of the path so far
    double *below  # what deeper features have added to each outcome's expected count
    double loss


cdef double _visit(Walk *walk, uint32_t node, double normaliser, double *stack) noexcept nogil:
    """Return the sum of events / normaliser over the node and all nodes under it."""
    cdef uint32_t first = walk.firsts[node], size = walk.sizes[node], i, outcome, child
    cdef const uint32_t *outcomes = walk.outcomes + first
    cdef const double *factors = walk.factors + first
    cdef double *expected = walk.expected + first
    cdef double *mass = walk.mass
    cdef double *below = walk.below
    cdef double old, raised, reach = 0, events = walk.events[node]
    if walk.children[node] == walk.children[node + 1]:  # most nodes: nothing needs undoing
        if events <= 0:
            return 0
        for i in range(size):
            normaliser += mass[outcomes[i]] * (factors[i] - 1)
        reach = events / normaliser
        walk.loss += events * log(normaliser)
        for i in range(size):
            old = mass[outcomes[i]] * reach
            expected[i] += old * factors[i]
            below[outcomes[i]] += old * (factors[i] - 1)
        return reach
    for i in range(size):
        outcome = outcomes[i]
        old = mass[outcome]
        stack[2 * i], stack[2 * i + 1] = old, below[outcome]
        raised = old * factors[i]
        mass[outcome], below[outcome] = raised, 0
        normaliser += raised - old
    if events > 0:
        reach = events / normaliser
        walk.loss += events * log(normaliser)
    for child in range(walk.children[node], walk.children[node + 1]):
        reach += _visit(walk, child, normaliser, stack + 2 * size)
    for i in range(size):
        outcome = outcomes[i]
        old, raised = stack[2 * i], mass[outcome]
        expected[i] += raised * reach + below[outcome]
        below[outcome] += stack[2 * i + 1] + (raised - old) * reach
        mass[outcome] = old
    return reach


def visit_subtrees(
    nodes, const uint32_t[::1] outcomes, const double[::1] factors, double[::1] expected,
    const double[::1] root_mass, Py_ssize_t first, const double[::1] root_normalisers,
    Py_ssize_t deepest,
):
    """Add to `expected` for the features under some children of roots, from node `first` on.

    `deepest` bounds the features along a path. Return the sum of events * ln(normaliser), what
    each outcome gained below the roots, and each subtree's sum of events / normaliser.
    """
    cdef const uint32_t[::1] children = nodes[0], firsts = nodes[1], sizes = nodes[2]
    cdef const double[::1] events = nodes[3]
    below_array, reach_array = np.zeros(root_mass.shape[0]), np.empty(root_normalisers.shape[0])
    cdef double[::1] below = below_array, reaches = reach_array, mass = np.array(root_mass)
    cdef double[::1] stack = np.empty(2 * deepest + 1)
    cdef Walk walk = Walk(
        &children[0], &firsts[0], &sizes[0], &events[0], &outcomes[0], &factors[0], &expected[0],
        &mass[0], &below[0], 0,
    )
    cdef Py_ssize_t i
    with nogil:
        for i in range(reaches.shape[0]):
            reaches[i] = _visit(&walk, first + i, root_normalisers[i], &stack[0])
    return walk.loss, below_array, reach_array


def add_tree_solve(
    const uint32_t[::1] parents, const uint8_t[::1] active, const float[::1] expected,
    const float[::1] right, double damping, double ridge, float[:, ::1] scratch, float[::1] out,
):
    """Add to `out` the solution for the Hessian of the unnormalised model, in linear time.

    A feature's parent comes before it. `scratch` has two columns of zeros, and is left so.
    """
    cdef Py_ssize_t count = parents.shape[0], i
    cdef uint32_t parent
    cdef double free, passed, inverse, coupling, above, step
    cdef float[::1] path
    cdef Py_ssize_t inner = 0  # features from here on are no parents
    with nogil:
        for i in range(count - 1, -1, -1):
            free, passed = max(expected[i] - scratch[i, 0], 0), scratch[i, 1]
            inverse = active[i] / (free + damping * expected[i] + ridge)
            coupling = free * inverse
            scratch[i, 0], scratch[i, 1] = coupling, inverse * (passed + right[i])
            parent = parents[i]
            if parent != NO_ROW:
                scratch[parent, 0] += expected[i] - free * (1 - coupling)
                scratch[parent, 1] += passed - coupling * (passed + right[i])
                inner = max(inner, <Py_ssize_t>parent + 1)
    path = np.empty(inner + 1, np.float32)
    with nogil:
        for i in range(count):
            above = 0 if parents[i] == NO_ROW else path[parents[i]]
            step = scratch[i, 1] - scratch[i, 0] * above
            out[i] += step
            path[min(i, inner)] = above + step
            scratch[i, 0] = scratch[i, 1] = 0


def outcome_shares(
    const double[::1] root_mass, const uint32_t[::1] starts, const uint32_t[::1] outcomes,
    const double[::1] factors, const uint32_t[:, ::1] contexts, const uint32_t[::1] wanted,
):
    """Return the probability of each wanted outcome under the features of its row of `contexts`.

    `contexts` has the shape (queries, templates), with NO_ROW where a template does not fire. Each
    distinct row is normalised over all outcomes, so these should be few.
    """
    cdef Py_ssize_t count = contexts.shape[0], width = contexts.shape[1], i, k, feature
    cdef Py_ssize_t size = root_mass.shape[0]
    result = np.empty(count)
    cdef double[::1] shares = result, mass = np.zeros(size + 3)
    cdef double[4] sums = [0, 0, 0, 0]
    cdef bint is_new
    with nogil:
        for i in range(count):
            is_new = i == 0
            for k in range(width):
                is_new |= contexts[i, k] != contexts[max(i - 1, 0), k]
                if i + 8 < count and contexts[i + 8, k] != NO_ROW:
                    prefetch(&starts[contexts[i + 8, k]])
                if i + 4 < count and contexts[i + 4, k] != NO_ROW:
                    prefetch(&outcomes[starts[contexts[i + 4, k]]])
                    prefetch(&factors[starts[contexts[i + 4, k]]])
            if is_new:
                memcpy(&mass[0], &root_mass[0], size * sizeof(double))
                for k in range(width):
                    if contexts[i, k] != NO_ROW:
                        for feature in range(starts[contexts[i, k]], starts[contexts[i, k] + 1]):
                            mass[outcomes[feature]] *= factors[feature]
                sums[0] = sums[1] = sums[2] = sums[3] = 0
                for feature in range(0, size, 4):
                    for k in range(4):
                        sums[k] += mass[feature + k]
            shares[i] = 0
            if wanted[i] < size:
                shares[i] = mass[wanted[i]] / (sums[0] + sums[1] + sums[2] + sums[3])
    return result
