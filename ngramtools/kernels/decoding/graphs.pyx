"""Passes over acyclic graphs. Paths run from node 0 to the last node, and all links into a node
are listed before any link out of it."""

import numpy as np

from libc.math cimport INFINITY, exp, log1p
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport free, malloc
from libc.string cimport memset

from ..machine cimport NO_ROW

cpdef enum:
    LARGEST, TOTAL, WIDEST

cdef enum:  # the marks of nodes
    AFTER_START = 1
    BEFORE_END = 2
    ON_A_PATH = 3


cdef struct Chains:  # the links out of each node, or those into it
    uint32_t *first  # for each node
    uint32_t *following  # for each link
    const uint32_t *far_ends


cdef void _chain(
    Chains chains, const uint32_t *near_ends, Py_ssize_t node_count, Py_ssize_t count
) noexcept nogil:
    """Chain the links of each node, in their order."""
    cdef Py_ssize_t link
    memset(chains.first, 0xFF, node_count * sizeof(uint32_t))
    for link in range(count - 1, -1, -1):
        chains.following[link], chains.first[near_ends[link]] = chains.first[near_ends[link]], link


cdef void _spread(
    uint32_t origin, uint32_t mark, Chains chains, uint32_t *marks, uint32_t *stack
) noexcept nogil:
    """Set the bit `mark` on every node that the chained links reach from `origin`."""
    cdef Py_ssize_t size = 1
    cdef uint32_t link
    stack[0] = origin
    marks[origin] |= mark
    while size:
        size -= 1
        link = chains.first[stack[size]]
        while link != NO_ROW:
            if not marks[chains.far_ends[link]] & mark:
                marks[chains.far_ends[link]] |= mark
                stack[size] = chains.far_ends[link]
                size += 1
            link = chains.following[link]


def arrange(
    Py_ssize_t node_count, const uint32_t[::1] sources, const uint32_t[::1] targets,
    uint32_t start, uint32_t end,
):
    """Sort the part of a graph that lies on paths from `start` to `end` topologically.

    Return its nodes in that order, its links grouped by target, and their sources and targets as
    places in that order; or None if it has a cycle.
    """
    cdef Py_ssize_t count = sources.shape[0], i, done = 0, size = 0, kept = 0, wanted = 0
    cdef uint32_t link
    node_order, link_columns = np.empty(node_count, np.uint32), np.empty((3, count), np.uint32)
    cdef uint32_t[::1] nodes = node_order, work = np.zeros(4 * node_count + 2 * count, np.uint32)
    cdef uint32_t[:, ::1] links = link_columns
    cdef uint32_t *marks = &work[0]
    cdef uint32_t *waiting = marks + node_count  # links into a node; once none is left, its place
    cdef Chains outward = Chains(marks + 2 * node_count, marks + 4 * node_count, &targets[0])
    cdef Chains inward = Chains(outward.first + node_count, outward.following + count, &sources[0])
    with nogil:
        _chain(outward, &sources[0], node_count, count)
        _chain(inward, &targets[0], node_count, count)
        _spread(start, AFTER_START, outward, marks, &nodes[0])
        _spread(end, BEFORE_END, inward, marks, &nodes[0])
        for i in range(count):
            if marks[sources[i]] == ON_A_PATH and marks[targets[i]] == ON_A_PATH:
                waiting[targets[i]] += 1
                wanted += 1
        if marks[start] == ON_A_PATH and not waiting[start]:
            nodes[0], size = start, 1
        while done < size:
            link, waiting[nodes[done]] = inward.first[nodes[done]], done
            while link != NO_ROW:
                if marks[sources[link]] == ON_A_PATH:
                    links[0, kept], links[1, kept] = link, waiting[sources[link]]
                    links[2, kept] = done
                    kept += 1
                link = inward.following[link]
            link = outward.first[nodes[done]]
            while link != NO_ROW:
                if marks[targets[link]] == ON_A_PATH:
                    waiting[targets[link]] -= 1
                    if not waiting[targets[link]]:
                        nodes[size] = targets[link]
                        size += 1
                link = outward.following[link]
            done += 1
    if kept < wanted:
        return None
    return node_order[:size], link_columns[0, :kept], link_columns[1, :kept], link_columns[2, :kept]


def sweep(
    const uint32_t[:] sources, const uint32_t[:] targets, const double[:] scores,
    double[::1] values, int rule,
):
    """Carry `values` along the links: the LARGEST sum of a path's scores, the log of the TOTAL
    of e to those sums, or the WIDEST path's least score."""
    cdef Py_ssize_t link
    cdef double new, old
    with nogil:
        for link in range(sources.shape[0]):
            new, old = values[sources[link]], values[targets[link]]
            new = min(new, scores[link]) if rule == WIDEST else new + scores[link]
            if new < old:
                new, old = old, new
            if rule == TOTAL and old > -INFINITY:
                new += log1p(exp(old - new))
            values[targets[link]] = new


def best_path(
    Py_ssize_t node_count, const uint32_t[::1] sources, const uint32_t[::1] targets,
    const double[::1] scores, const double[::1] extras, double weight,
):
    """Return the links of the path with the largest sum of `scores + weight * extras`, or None."""
    cdef Py_ssize_t link, node = node_count - 1, first = node_count
    cdef double score
    cdef double[::1] best = np.empty(node_count)
    cdef uint32_t[::1] last = np.empty(node_count, np.uint32)
    result = np.empty(node_count, np.uint32)
    cdef uint32_t[::1] path = result
    cdef bint is_better
    with nogil:
        best[:] = -INFINITY
        best[0] = 0
        for link in range(sources.shape[0]):
            score = best[sources[link]] + (scores[link] + weight * extras[link])
            is_better = score > best[targets[link]]
            last[targets[link]] = link if is_better else last[targets[link]]
            best[targets[link]] = score if is_better else best[targets[link]]
        while node and best[node] > -INFINITY:
            first -= 1
            path[first] = last[node]
            node = sources[last[node]]
    return None if node else result[first:].copy()


cdef struct Errors:
    uint32_t total, substitutions, insertions


cdef inline void _offer(
    Errors *cell, Errors before, uint32_t deleted, uint32_t changed, uint32_t inserted
) noexcept nogil:
    """Put `before` plus these edits into `cell`, if that makes fewer errors than it holds."""
    if before.total + deleted + changed + inserted < cell.total:
        cell.total = before.total + deleted + changed + inserted
        cell.substitutions = before.substitutions + changed
        cell.insertions = before.insertions + inserted


def fewest_errors(
    Py_ssize_t node_count, const uint32_t[::1] sources, const uint32_t[::1] targets,
    const uint32_t[::1] words, const uint32_t[::1] reference,
):
    """Return the substitutions, insertions and deletions of the path closest to `reference`.

    A link with the word NO_ROW has no word. Every node must lie on a path. Each node has a row of
    the edit distance table, which is freed after the node's last outgoing link.
    """
    cdef Py_ssize_t size = reference.shape[0] + 1, link = 0, i
    cdef int64_t[::1] uses = np.bincount(sources, minlength=node_count)
    cdef Errors *old
    cdef Errors *new
    cdef Errors **rows = <Errors **> malloc(node_count * sizeof(Errors *))
    if not rows:
        raise MemoryError
    for i in range(node_count):
        rows[i] = NULL
    try:
        with nogil:
            for link in range(-1, sources.shape[0]):
                new = rows[targets[link] if link >= 0 else 0]
                if not new:
                    new = <Errors *> malloc(size * sizeof(Errors))
                    if not new:
                        with gil:
                            raise MemoryError
                    rows[targets[link] if link >= 0 else 0] = new
                    for i in range(size):
                        new[i].total = NO_ROW if link >= 0 else i
                        new[i].substitutions = new[i].insertions = 0
                if link < 0:
                    continue
                old = rows[sources[link]]
                for i in range(size):
                    _offer(&new[i], old[i], 0, 0, words[link] != NO_ROW)
                    if i and words[link] != NO_ROW:
                        _offer(&new[i], old[i - 1], 0, words[link] != reference[i - 1], 0)
                        _offer(&new[i], new[i - 1], 1, 0, 0)
                uses[sources[link]] -= 1
                if not uses[sources[link]]:
                    free(old)
                    rows[sources[link]] = NULL
        new = &rows[node_count - 1][size - 1]
        return new.substitutions, new.insertions, new.total - new.substitutions - new.insertions
    finally:
        for i in range(node_count):
            free(rows[i])
        free(rows)
