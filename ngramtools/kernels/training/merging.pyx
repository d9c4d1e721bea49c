"""Greedy merging with a table of each pair's gain, kept up to date as in Brown et al. (1992).

With f(x) = x ln x and h(x, y) = f(x + y) - f(x) - f(y), merging i and j gains the sum of
h(W(i,z), W(j,z)) over the contexts z on both sides, plus a term of the pair's own four cells and
totals. Items that wait to be admitted are contexts too, each on its own.
"""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport uint8_t, uint32_t, uint64_t
from libc.string cimport memset

from ..machine cimport NO_ROW
from ..vectors cimport add_scaled, add_terms, x_log_x
from .neighbours cimport Neighbours, make_neighbours, sum_by_class

cdef enum:
    ROW, FIRST, SECOND, BOTH, JOINT  # rows of scratch space


cdef class Merging:
    """Classes sit in `width` slots, followed by those of the fixed nodes.

    `cells[side, z, j]` is the weight of slot j with slot z on that side of it.
    """

    cdef double[:, :, ::1] cells
    cdef double[:, ::1] gains, totals, scratch  # gains[i, j] for i < j
    cdef double[::1] bounds, diagonal  # no gain of a row exceeds its bound
    cdef const double[:, ::1] node_totals
    cdef uint8_t[::1] in_use
    cdef uint32_t[::1] slot_of, first_member, next_member
    cdef uint64_t[::1] degrees, seen_in
    cdef uint64_t search
    cdef Neighbours[2] neighbours
    cdef Py_ssize_t width
    cdef list owned

    def __init__(self, sides, node_totals, Py_ssize_t item_count, Py_ssize_t width):
        """`sides` is as for `Exchange`; the nodes after the items are fixed."""
        nodes = node_totals.shape[1]
        slots = width + nodes - item_count
        self.width, self.node_totals, self.owned = width, node_totals, []
        for side in range(2):
            self.neighbours[side] = make_neighbours(sides[side], slots, self.owned)
        self.cells, self.totals = np.zeros((2, slots, slots)), np.zeros((2, width))
        self.gains, self.scratch = np.full((width, width), -np.inf), np.zeros((5, width))
        self.bounds, self.diagonal = np.full(width, -np.inf), np.zeros(width)
        self.in_use, self.degrees = np.zeros(width, np.uint8), np.zeros(width, np.uint64)
        self.seen_in = np.zeros(nodes, np.uint64)
        waiting = np.full(item_count, NO_ROW, np.uint32)
        self.slot_of = np.append(waiting, np.arange(width, slots, dtype=np.uint32))
        self.next_member, self.first_member = waiting, np.zeros(width, np.uint32)

    cdef inline void _set(self, Py_ssize_t i, Py_ssize_t j, double gain) noexcept nogil:
        """Set the gain of merging slots i and j, and raise its row's bound if need be."""
        self.gains[min(i, j), max(i, j)] = gain
        self.bounds[min(i, j)] = max(self.bounds[min(i, j)], gain)

    cdef inline double _get(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return self.gains[min(i, j), max(i, j)]

    cdef inline double *_cleared(self, int row) noexcept nogil:
        memset(&self.scratch[row, 0], 0, self.width * sizeof(double))
        return &self.scratch[row, 0]

    cdef void _add_to_gains(self, Py_ssize_t slot, const double *row) noexcept nogil:
        """Add `row[j]` to the gain of merging `slot` with each other slot j in use."""
        cdef Py_ssize_t j
        for j in range(self.width):
            if self.in_use[j] and j != slot:
                self._set(slot, j, self._get(slot, j) + row[j])

    cdef void _add_own_cells(self, double *row, Py_ssize_t slot, double sign) noexcept nogil:
        """Add to `row[j]` `sign` times the gain from the own cells and totals of `slot` and j."""
        cdef Py_ssize_t width = self.width, side, j
        cdef double own = self.diagonal[slot], constant = x_log_x(own)
        cdef double *sums = &self.scratch[FIRST, 0]
        cdef const double *between
        for side in range(2):
            between = &self.cells[side, slot, 0]
            add_terms(row, sign, between, 0, width)
            add_terms(row, -sign, between, own, width)
            for j in range(width):
                sums[j] = between[j] + self.diagonal[j]
            add_terms(row, -sign, sums, 0, width)
            add_terms(row, sign, &self.totals[side, 0], 0, width)
            add_terms(row, -sign, &self.totals[side, 0], self.totals[side, slot], width)
            constant += x_log_x(self.totals[side, slot])
        add_scaled(sums, 1, &self.cells[0, slot, 0], width)
        add_terms(row, sign, sums, own, width)
        add_terms(row, sign, &self.diagonal[0], 0, width)
        for j in range(width):
            row[j] += sign * constant

    cdef void _add_contexts(self, double *row, Py_ssize_t host, Py_ssize_t guest) noexcept nogil:
        """Add to `row` the change in the host's gains if it takes in the guest's events.

        A host of -1 has no events yet.
        """
        cdef double had, has, constant = 0
        cdef Py_ssize_t side, z, j
        for side in range(2):
            for z in range(self.cells.shape[1]):
                if self.cells[1 - side, guest, z]:
                    had = self.cells[1 - side, host, z] if host >= 0 else 0
                    has = had + self.cells[1 - side, guest, z]
                    add_terms(row, 1, &self.cells[side, z, 0], has, self.width)
                    add_terms(row, -1, &self.cells[side, z, 0], had, self.width)
                    constant += x_log_x(had) - x_log_x(has)
            self._add_waiting_contexts(row, side, host, guest)
        for j in range(self.width):
            row[j] += constant

    cdef void _add_waiting_contexts(
        self, double *row, int side, Py_ssize_t host, Py_ssize_t guest
    ) noexcept nogil:
        """Do as `_add_contexts` does, for the guest's neighbours that are not yet admitted."""
        cdef const Neighbours *near = &self.neighbours[side]
        cdef Neighbours *back = &self.neighbours[1 - side]
        cdef uint32_t member = self.first_member[guest], context
        cdef double had, has, constant, cell
        cdef Py_ssize_t edge, i
        self.search += 1
        while member != NO_ROW:
            for edge in range(near.starts[member], near.starts[member + 1]):
                context = near.nodes[edge]
                if self.slot_of[context] != NO_ROW or self.seen_in[context] == self.search:
                    continue
                self.seen_in[context] = self.search
                sum_by_class(back, context, &self.slot_of[0])
                had = back.sums[host] if host >= 0 else 0
                has = had + back.sums[guest]
                constant = x_log_x(had) - x_log_x(has)
                for i in range(back.count):
                    if back.classes[i] < self.width:
                        cell = back.sums[back.classes[i]]
                        row[back.classes[i]] += x_log_x(cell + has) - x_log_x(cell + had) + constant
            member = self.next_member[member]

    cdef void _join_contexts(self, int side, Py_ssize_t host, Py_ssize_t guest) noexcept nogil:
        """Update every pair's gain for the host and the guest becoming one context on a side."""
        cdef Py_ssize_t width = self.width, i, j, excess = 0
        cdef double *first = &self.scratch[FIRST, 0]
        cdef double *second = &self.scratch[SECOND, 0]
        cdef double *both = &self.scratch[BOTH, 0]
        cdef double *joint = self._cleared(JOINT)
        cdef double *row = &self.scratch[ROW, 0]
        for j in range(width):
            first[j], second[j] = self.cells[side, host, j], self.cells[side, guest, j]
        first[host], first[guest] = first[host] + first[guest], 0
        second[host], second[guest] = second[host] + second[guest], 0
        for j in range(width):
            both[j] = first[j] + second[j]
            excess += (second[j] > 0) - (first[j] > 0)
        if excess > 0:  # only pairs with a weight in `second` change, so let that be the sparser
            first, second = second, first
        add_terms(joint, 1, both, 0, width)
        add_terms(joint, -1, first, 0, width)
        add_terms(joint, -1, second, 0, width)
        for i in range(width):
            if second[i]:
                for j in range(width):
                    row[j] = -joint[i] - joint[j]
                add_terms(row, 1, both, both[i], width)
                add_terms(row, -1, first, first[i], width)
                add_terms(row, -1, second, second[i], width)
                for j in range(i):
                    if second[j]:
                        row[j] = 0  # done from the other end
                self._add_to_gains(i, row)

    def admit(self, uint32_t item):
        """Make the item a class of its own, in a free slot."""
        cdef Py_ssize_t slot = 0, side, i, other
        cdef Neighbours *near
        cdef double *row = self._cleared(ROW)
        with nogil:
            while self.in_use[slot]:
                slot += 1
            self.in_use[slot], self.slot_of[item], self.first_member[slot] = True, slot, item
            self.degrees[slot] = 0
            for side in range(2):
                near = &self.neighbours[side]
                sum_by_class(near, item, &self.slot_of[0])
                for i in range(near.count):
                    other = near.classes[i]
                    self.cells[side, other, slot] = near.sums[other]
                    self.cells[1 - side, slot, other] = near.sums[other]
                self.totals[side, slot] = self.node_totals[side, item]
                self.degrees[slot] += near.starts[item + 1] - near.starts[item] + 1
            self.diagonal[slot] = self.cells[0, slot, slot]
            self._add_contexts(row, -1, slot)
            self._add_own_cells(row, slot, 1)
            for other in range(self.width):
                if self.in_use[other] and other != slot:
                    self._set(slot, other, row[other])

    cdef (Py_ssize_t, Py_ssize_t) _best_pair(self) noexcept nogil:
        """Return the two slots whose merge gains most, tightening stale bounds on the way."""
        cdef Py_ssize_t i, j, best, partner
        while True:
            best = 0
            for i in range(1, self.width):
                if self.bounds[i] > self.bounds[best]:
                    best = i
            partner = best + 1
            for j in range(best + 2, self.width):
                if self.gains[best, j] > self.gains[best, partner]:
                    partner = j
            if self.gains[best, partner] >= self.bounds[best]:
                return best, partner
            self.bounds[best] = self.gains[best, partner]

    cdef void _move_events(self, Py_ssize_t host, Py_ssize_t guest) noexcept nogil:
        cdef Py_ssize_t slots = self.cells.shape[1], side, z
        for side in range(2):
            for z in range(slots):
                if self.cells[1 - side, guest, z] or z == guest:  # a row is faster to scan
                    self.cells[side, z, host] += self.cells[side, z, guest]
                    self.cells[side, z, guest] = 0
        for side in range(2):
            add_scaled(&self.cells[side, host, 0], 1, &self.cells[side, guest, 0], slots)
            memset(&self.cells[side, guest, 0], 0, slots * sizeof(double))
            self.totals[side, host] += self.totals[side, guest]
        self.diagonal[host] = self.cells[0, host, host]

    cdef void _move_members(self, Py_ssize_t host, Py_ssize_t guest) noexcept nogil:
        cdef uint32_t member = self.first_member[guest]
        self.slot_of[member] = host
        while self.next_member[member] != NO_ROW:
            member = self.next_member[member]
            self.slot_of[member] = host
        self.next_member[member] = self.first_member[host]
        self.first_member[host] = self.first_member[guest]
        self.degrees[host] += self.degrees[guest]

    def merge_best(self):
        """Merge the best pair of at least two classes. Return a member of each, and the gain."""
        cdef Py_ssize_t host, guest, j
        cdef uint32_t host_member, guest_member
        cdef double gain
        cdef double *row = self._cleared(ROW)
        with nogil:
            host, guest = self._best_pair()
            gain = self.gains[host, guest]
            if self.degrees[host] < self.degrees[guest]:  # the work grows with the guest's events
                host, guest = guest, host
            host_member, guest_member = self.first_member[host], self.first_member[guest]
            self._add_own_cells(row, host, -1)
            self._add_contexts(row, host, guest)
            self.in_use[guest] = False
            for j in range(self.width):
                self._set(guest, j, -INFINITY)
            self._add_to_gains(host, row)
            for j in range(2):
                self._join_contexts(j, host, guest)
            self._move_events(host, guest)
            self._move_members(host, guest)
            row = self._cleared(ROW)
            self._add_own_cells(row, host, 1)
            self._add_to_gains(host, row)
        return host_member, guest_member, gain
