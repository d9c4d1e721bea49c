"""Move items to their best class, one after another.

With f(x) = x ln x and W the event weights between classes, the objective is sum f(W(x,y))
- sum f(W(x,.)) - sum f(W(.,y)). One-sided, the classes y are fixed and the last sum is left out.
"""

import numpy as np

from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memset

from ..machine cimport NO_ROW
from ..vectors cimport add_changes, add_scaled, add_scaled_floats, x_log_x
from .neighbours cimport Neighbours, make_neighbours, sum_by_class


cdef extern from "crew.h" nogil:
    ctypedef struct Crew:
        pass
    const int MOST_PARTS
    uint64_t crew_post(Crew *crew)
    bint crew_claim(Crew *crew, int part, uint64_t job)
    void crew_finish(Crew *crew, int part, uint64_t job)
    void crew_await(Crew *crew, int part, uint64_t job)
    uint64_t crew_next_job(Crew *crew, uint64_t last)
    void crew_dismiss(Crew *crew)

cdef enum:
    CELL, TERM, STEP  # W, f(W) and f(W + 1) - f(W): most weights are 1, and then need no logarithm

cdef enum:
    WORTH_SHARING = 6000  # cells
    MARGIN_LEEWAY = 4  # the totals of classes are far larger than cells, so f is straighter there

cdef double LEAST_GAIN = 1e-7


cdef inline double _growth(double cell, double amount) noexcept nogil:
    """Return f(cell + amount) - f(cell), where a cell that rounding made negative counts as 0."""
    cell = max(cell, 0)
    return x_log_x(cell + amount) - x_log_x(cell)


cdef class Exchange:
    """`tables[side, other, :, c]` is about the events of class c with class `other` on that side.

    So the candidates of a move lie side by side. The last `other` holds each class's total.
    """

    cdef double[:, :, :, ::1] tables
    cdef double[::1] gains
    # A rough search sums STEP in single precision, which halves the memory that it reads.
    cdef float[:, :, ::1] rough_steps
    cdef float[::1] rough_gains
    cdef uint32_t[::1] class_of, sizes
    cdef const uint32_t[::1] neighbour_class
    cdef Neighbours[2] neighbours
    cdef double[2] totals
    cdef double loop  # the weight of the visited item's events with itself
    cdef int sides
    cdef Py_ssize_t class_count, margin
    cdef list owned
    cdef Crew crew
    cdef readonly int parts
    cdef readonly double objective
    cdef public double linear_below  # a smaller weight counts as gaining in proportion, for speed

    def __init__(self, sides, class_of, sizes, const double[:, ::1] cells, fixed_class_of, threads):
        """`sides` has (starts, nodes, weights) of the events after each item, then of those before.

        `class_of` is changed in place. `fixed_class_of` maps the nodes of one-sided events.
        """
        cdef Py_ssize_t x, y
        self.sides, self.class_of, self.sizes, self.owned = len(sides), class_of, sizes, []
        self.neighbour_class = class_of if fixed_class_of is None else fixed_class_of
        self.class_count, self.margin = len(sizes), cells.shape[1]
        self.parts = max(1, min(threads, MOST_PARTS, len(sizes) // 64))
        for x in range(self.sides):
            self.neighbours[x] = make_neighbours(sides[x], self.margin, self.owned)
        self.gains = np.zeros(self.class_count)
        self.tables = np.zeros((self.sides, self.margin + 1, 3, cells.shape[0] + 7 & -8))
        self.rough_gains = np.zeros(self.class_count, np.float32)
        self.rough_steps = np.zeros((self.sides, self.margin + 1, cells.shape[0]), np.float32)
        with nogil:
            for x in range(cells.shape[0]):
                for y in range(cells.shape[1]):
                    if cells[x, y]:
                        self._add_events(0, y, x, cells[x, y])
                        self.objective += x_log_x(cells[x, y])
                        self.tables[0, self.margin, CELL, x] += cells[x, y]
                        if self.sides == 2:
                            self.tables[1, self.margin, CELL, y] += cells[x, y]
            for y in range(self.sides):
                for x in range(cells.shape[0]):
                    self._add(y, self.margin, x, 0)
                    self.objective -= self.tables[y, self.margin, TERM, x]

    cdef inline void _add(
        self, int side, Py_ssize_t other, Py_ssize_t label, double amount
    ) noexcept nogil:
        """Add to one cell's weight, and refresh its TERM and STEP."""
        cdef double cell = max(self.tables[side, other, CELL, label] + amount, 0)
        cdef double term = x_log_x(cell)
        self.tables[side, other, CELL, label], self.tables[side, other, TERM, label] = cell, term
        cdef double step = x_log_x(cell + 1) - term
        self.tables[side, other, STEP, label] = self.rough_steps[side, other, label] = step

    cdef inline void _add_events(
        self, int side, Py_ssize_t other, Py_ssize_t label, double amount
    ) noexcept nogil:
        """Add to a cell, and for two-sided events to its mirror in the other side's table."""
        self._add(side, other, label, amount)
        if self.sides == 2:
            self._add(1 - side, label, other, amount)

    cdef void _gather(self, uint32_t item) noexcept nogil:
        """Sum an item's events by the neighbour's class. Those with itself go into `loop`."""
        cdef Neighbours *near = &self.neighbours[0]
        cdef uint32_t own = self.class_of[item]
        cdef Py_ssize_t side, i
        self.loop = 0
        if self.sides == 2:
            self.class_of[item] = NO_ROW
            for i in range(near.starts[item], near.starts[item + 1]):
                if near.nodes[i] == item:
                    self.loop += near.weights[i]
        for side in range(self.sides):
            near = &self.neighbours[side]
            sum_by_class(near, item, &self.neighbour_class[0])
            self.totals[side] = self.loop
            for i in range(near.count):
                self.totals[side] += near.sums[near.classes[i]]
        self.class_of[item] = own

    cdef inline void _add_row(
        self, int side, Py_ssize_t other, double amount, double sign, Py_ssize_t first,
        Py_ssize_t count,
    ) noexcept nogil:
        """Add to `count` classes' gains `sign` times the growth of f in their cells of one row."""
        cdef const float *steps = &self.rough_steps[side, other, first]
        if amount < self.linear_below * (MARGIN_LEEWAY if other == self.margin else 1):
            add_scaled_floats(&self.rough_gains[first], sign * amount, steps, count)
        elif amount == 1:
            add_scaled(&self.gains[first], sign, &self.tables[side, other, STEP, first], count)
        else:
            add_changes(
                &self.gains[first], sign, &self.tables[side, other, CELL, first],
                &self.tables[side, other, TERM, first], amount, count,
            )

    cdef void _score_part(self, int part, int parts) noexcept nogil:
        """Work out the gain of joining each class in one of `parts` ranges of the classes.

        This assumes that each cell takes just one weight and has lost none. `_correct_shared_cells`
        and `_gain_of_staying` deal with the cells for which that is wrong.
        """
        cdef Py_ssize_t size = (self.class_count + parts - 1) // parts + 7 & -8, side, i
        cdef Py_ssize_t first = part * size, count = min(size, self.class_count - first)
        cdef Neighbours *near
        memset(&self.gains[first], 0, count * sizeof(double))
        for side in range(self.sides):
            near = &self.neighbours[side]
            self._add_row(side, self.margin, self.totals[side], -1, first, count)
            for i in range(near.count):
                self._add_row(side, near.classes[i], near.sums[near.classes[i]], 1, first, count)
        for i in range(first, first + count if self.linear_below else 0):
            self.gains[i] += self.rough_gains[i]
            self.rough_gains[i] = 0

    cdef void _score(self) noexcept nogil:
        """Fill `gains` for the gathered item, with the helper threads if the work is large."""
        cdef Py_ssize_t rows = self.neighbours[0].count + self.neighbours[1].count
        if self.parts == 1 or rows * self.class_count < WORTH_SHARING:
            self._score_part(0, 1)
            return
        cdef uint64_t job = crew_post(&self.crew)
        cdef int part
        self._score_part(0, self.parts)
        for part in range(1, self.parts):
            if crew_claim(&self.crew, part, job):
                self._score_part(part, self.parts)
            else:
                crew_await(&self.crew, part, job)

    cdef void _correct_shared_cells(self, uint32_t own) noexcept nogil:
        """Correct the gains of two-sided events for the cells that a move changes twice.

        A cell on the diagonal takes weight from both sides. A cell between the new class and the
        item's present class, `own`, loses weight before it gains any.
        """
        cdef Neighbours *after = &self.neighbours[0]
        cdef Neighbours *before = &self.neighbours[1]
        cdef Py_ssize_t side, i, label
        cdef double cell, amount
        for i in range(self.class_count if self.loop else after.count):
            label = i if self.loop else after.classes[i]
            if label < self.class_count and (self.loop or before.sums[label]):
                cell, amount = self.tables[0, label, CELL, label], before.sums[label]
                self.gains[label] += (
                    _growth(cell + after.sums[label], amount + self.loop) - _growth(cell, amount)
                )
        for side in range(2):
            amount, before = self.neighbours[side].sums[own], &self.neighbours[1 - side]
            for i in range(before.count if amount else 0):
                label = before.classes[i]
                if label < self.class_count:
                    cell = self.tables[side, own, CELL, label]
                    self.gains[label] += (
                        _growth(cell - before.sums[label], amount) - _growth(cell, amount)
                    )

    cdef double _gain_of_staying(self, uint32_t own) noexcept nogil:
        """Return the gain of putting the item back into its class, had it been taken out."""
        cdef double gain = 0, amount, diagonal = self.loop
        cdef Py_ssize_t side, i, other
        for side in range(self.sides):
            amount = self.totals[side]
            gain -= _growth(self.tables[side, self.margin, CELL, own] - amount, amount)
            for i in range(self.neighbours[side].count):
                other = self.neighbours[side].classes[i]
                amount = self.neighbours[side].sums[other]
                if self.sides == 2 and other == own:
                    diagonal += amount
                else:
                    gain += _growth(self.tables[side, other, CELL, own] - amount, amount)
        if diagonal:
            gain += _growth(self.tables[0, own, CELL, own] - diagonal, diagonal)
        return gain

    cdef void _shift(self, uint32_t label, double sign) noexcept nogil:
        """Add the gathered item's events to a class, or with a `sign` of -1 take them out."""
        cdef Py_ssize_t side, i
        cdef Neighbours *near
        for side in range(self.sides):
            near = &self.neighbours[side]
            self._add(side, self.margin, label, sign * self.totals[side])
            for i in range(near.count):
                self._add_events(side, near.classes[i], label, sign * near.sums[near.classes[i]])
        if self.loop:
            self._add_events(0, label, label, sign * self.loop)

    cdef bint _visit(self, uint32_t item) noexcept nogil:
        """Move an item to its best class, unless it is alone in its own. Tell whether it moved."""
        cdef uint32_t own = self.class_of[item], best = 0, label
        if self.sizes[own] == 1:
            return False
        self._gather(item)
        self._score()
        if self.sides == 2:
            self._correct_shared_cells(own)
        cdef double staying = self._gain_of_staying(own), most
        self.gains[own] = staying
        most = self.gains[0]
        for label in range(1, self.class_count):
            if self.gains[label] > most:
                best, most = label, self.gains[label]
        if most - staying <= LEAST_GAIN:
            return False
        self._shift(own, -1)
        self._shift(best, 1)
        self.sizes[own] -= 1
        self.sizes[best] += 1
        self.class_of[item] = best
        self.objective += most - staying
        return True

    def visit(self, uint32_t first, uint32_t stop):
        """Visit the items from `first` up to `stop`, and return how many moved."""
        cdef uint32_t item, moves = 0
        with nogil:
            for item in range(first, stop):
                moves += self._visit(item)
        return moves

    def assist(self, int part):
        """Let another thread score one part of the classes, until `dismiss`."""
        cdef uint64_t job = 0
        with nogil:
            while True:
                job = crew_next_job(&self.crew, job)
                if job == 0:
                    break
                if crew_claim(&self.crew, part, job):
                    self._score_part(part, self.parts)
                    crew_finish(&self.crew, part, job)

    def dismiss(self):
        crew_dismiss(&self.crew)
