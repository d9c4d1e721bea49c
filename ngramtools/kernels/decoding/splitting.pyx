"""Split a graph's nodes by the states of a model that reach them, a frontier at a time.

A hypothesis is a node together with a state. The search visits the nodes in order. For a run of
nodes whose sources are all done, it collects the questions (state, word) that their incoming links
raise, each distinct one once, and stops. The caller has the model answer them in one batch. The
answers give the hypotheses of those nodes, and hypotheses with equal states merge.
decoding/search.py is the caller.
"""

import numpy as np

from cpython.ref cimport PyObject
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.stdlib cimport free, malloc, qsort
from libc.string cimport memcpy, memset

from ..machine cimport NO_ROW
from ..tables.levels cimport BATCH
from ..tables.search cimport Scorer
from .piles cimport Pile, RowSet, push, row_number


cdef struct Answer:
    double logprob
    uint32_t state


cdef struct Link:
    uint32_t source, target, origin, question


cdef struct Hypothesis:  # a node of the result
    double score
    uint32_t state, number
    Link last


cdef int _best_first(const void *a, const void *b) noexcept nogil:
    """Order hypotheses for qsort: by falling score, and then by their numbers."""
    cdef const Hypothesis *first = <const Hypothesis *> a
    cdef const Hypothesis *second = <const Hypothesis *> b
    if first.score != second.score:
        return -1 if first.score > second.score else 1
    return -1 if first.number < second.number else 1


cdef class Splitter:
    """Node n's incoming links are `firsts[n]` up to `firsts[n + 1]`, from lower nodes.

    A link that `asks` gains `scale` times the model's score of its word. Once `bound` links are
    due, a node keeps only states within `beam` of its best, and only so many that the rest of
    the search takes another `bound`. All states merge at the last node.
    """

    cdef const int64_t[::1] firsts, degrees
    cdef const uint32_t[::1] sources, words
    cdef const uint8_t[::1] asks
    cdef const double[::1] scores
    cdef int64_t[::1] stops  # node n has the hypotheses from stops[n] up to stops[n + 1]
    cdef double scale, beam
    cdef int64_t bound
    cdef bint keeps_all
    cdef RowSet states, questions
    cdef Pile answers, asked, places, hypotheses, links
    cdef Py_ssize_t done, frontier_stop, numbered
    cdef readonly int64_t work
    cdef readonly bint is_narrowed

    def __cinit__(
        self, firsts, sources, words, asks, scores, const uint32_t[::1] state, double scale,
        int64_t bound, double beam, bint keeps_all,
    ):
        self.firsts, self.sources, self.words = firsts, sources, words
        self.asks, self.scores = asks.view(np.uint8), scores
        self.degrees = np.bincount(sources, minlength=len(firsts) - 1)
        self.stops = np.zeros(len(firsts), np.int64)
        self.scale, self.bound, self.beam, self.keeps_all = scale, bound, beam, keeps_all
        self.states.width, self.states.rows.item_bytes = state.shape[0], 4 * state.shape[0]
        self.questions.width, self.questions.rows.item_bytes = 2, 8
        self.answers.item_bytes, self.links.item_bytes = sizeof(Answer), sizeof(Link)
        self.asked.item_bytes = self.places.item_bytes = 4
        self.hypotheses.item_bytes = sizeof(Hypothesis)
        cdef Hypothesis *first = <Hypothesis *> push(&self.hypotheses)
        memset(first, 0, sizeof(Hypothesis))
        first.state = self._state(&state[0])
        self.stops[1] = self.done = self.frontier_stop = self.numbered = 1

    def __dealloc__(self):
        free(self.states.rows.data)
        free(self.states.slots)
        free(self.questions.rows.data)
        free(self.questions.slots)
        free(self.answers.data)
        free(self.asked.data)
        free(self.places.data)
        free(self.hypotheses.data)
        free(self.links.data)

    @property
    def is_done(self):
        return self.done == self.firsts.shape[0] - 1

    cdef int64_t _state(self, const uint32_t *row) except -1 nogil:
        """Return the number of a state, giving it the next one if it is new."""
        cdef int64_t number = row_number(&self.states, row, self.states.width)
        if number == self.places.size:
            (<uint32_t *> push(&self.places))[0] = 0
        return number

    cdef int _ask(self) except -1 nogil:
        """Collect the questions of the frontier: the next nodes whose sources are all done."""
        cdef Py_ssize_t link, i, node = self.done
        cdef uint32_t question[2]
        cdef uint32_t number
        self.asked.size = 0
        while node < self.firsts.shape[0] - 1:
            for link in range(self.firsts[node], self.firsts[node + 1]):
                if self.sources[link] >= self.done:
                    break
            else:
                node += 1
                continue
            break
        self.frontier_stop = node
        for link in range(self.firsts[self.done], self.firsts[node]):
            if self.asks[link] and self.scores[link] > -INFINITY:
                question[1] = self.words[link]
                for i in range(self.stops[self.sources[link]], self.stops[self.sources[link] + 1]):
                    question[0] = (<Hypothesis *> self.hypotheses.data)[i].state
                    number = row_number(&self.questions, question, 2)
                    (<uint32_t *> push(&self.asked))[0] = number
        return 0

    cdef int _extend(self) except -1 nogil:
        """Make the frontier's hypotheses from the answers, merging those with equal states."""
        cdef Py_ssize_t node, link, i, first, place
        cdef uint32_t *asked = <uint32_t *> self.asked.data
        cdef uint32_t *places = <uint32_t *> self.places.data  # each state's latest hypothesis
        cdef Answer *answers = <Answer *> self.answers.data
        cdef Hypothesis *found
        cdef Link step
        cdef uint32_t state
        cdef double score
        for node in range(self.done, self.frontier_stop):
            first = self.hypotheses.size
            for link in range(self.firsts[node], self.firsts[node + 1]):
                if self.scores[link] == -INFINITY:
                    continue
                step.origin, step.question = link, NO_ROW
                for i in range(self.stops[self.sources[link]], self.stops[self.sources[link] + 1]):
                    found = <Hypothesis *> self.hypotheses.data + i
                    score, state = found.score + self.scores[link], found.state
                    step.source = found.number
                    if self.asks[link]:
                        step.question = asked[0]
                        asked += 1
                        if answers[step.question].logprob == -INFINITY:
                            continue
                        score += self.scale * answers[step.question].logprob
                        state = answers[step.question].state
                    if node == self.firsts.shape[0] - 2:
                        state = 0
                    place = places[state]
                    found = <Hypothesis *> self.hypotheses.data + place
                    if not first <= place < self.hypotheses.size or found.state != state:
                        places[state] = self.hypotheses.size
                        found = <Hypothesis *> push(&self.hypotheses)
                        found.score, found.state, found.number = score, state, self.numbered
                        found.last = step
                        self.numbered += 1
                    elif score > found.score:
                        found.score, found.last = score, step
                    if self.keeps_all:
                        step.target = found.number
                        (<Link *> push(&self.links))[0] = step
            self._settle(node, first)
        self.done = self.frontier_stop
        return 0

    cdef int _settle(self, Py_ssize_t node, Py_ssize_t first) except -1 nogil:
        """Close a node, whose hypotheses start at `first`, pruning them if past the bound."""
        cdef Hypothesis *found = <Hypothesis *> self.hypotheses.data + first
        cdef Py_ssize_t size = self.hypotheses.size - first, kept = 0, i
        cdef Py_ssize_t most = max(self.bound // (self.sources.shape[0] + 1), 1)
        cdef double best = -INFINITY
        if size > 1 and self.work + size * self.degrees[node] > self.bound:
            self.is_narrowed = True
        if self.is_narrowed:
            for i in range(size):
                best = max(best, found[i].score)
            for i in range(size):
                if found[i].score >= best - self.beam:
                    found[kept] = found[i]
                    kept += 1
            if kept > most:
                qsort(found, kept, sizeof(Hypothesis), _best_first)
            size = min(kept, most)
        self.work += size * self.degrees[node]
        self.stops[node + 1] = self.hypotheses.size = first + size
        if not self.keeps_all:
            for i in range(size):
                found[i].last.target = found[i].number
                (<Link *> push(&self.links))[0] = found[i].last
        return 0

    cdef int64_t _advance(self) except -1 nogil:
        """Search on until the model is needed, and return the number of open questions."""
        while self.questions.rows.size == self.answers.size:
            self._extend()
            if self.done == self.firsts.shape[0] - 1:
                break
            self._ask()
        return self.questions.rows.size - self.answers.size

    def result(self):
        """Return the split graph, cut down to its complete paths, or None if it has none.

        The parts are the number of nodes; an array of shape (4, links) with each link's source,
        target, original link and question; and each link's log probability from the model, or 0.
        """
        cdef Py_ssize_t i, size = 0, count = 0, last = self.firsts.shape[0] - 2
        if self.stops[last] == self.stops[last + 1]:
            return None
        cdef uint32_t[::1] numbers = np.zeros(self.numbered, np.uint32)
        cdef Link *links = <Link *> self.links.data
        with nogil:
            numbers[self.numbered - 1] = 1
            for i in range(self.links.size - 1, -1, -1):
                if numbers[links[i].target]:
                    numbers[links[i].source] = 1
                    size += 1
        columns, logprobs = np.empty((4, size), np.uint32), np.zeros(size)
        cdef uint32_t[:, ::1] out = columns
        cdef double[::1] answers = logprobs
        with nogil:
            for i in range(self.numbered):
                if numbers[i]:
                    count += 1
                    numbers[i] = count
            size = 0
            for i in range(self.links.size):
                if numbers[links[i].target]:
                    out[0, size] = numbers[links[i].source] - 1
                    out[1, size] = numbers[links[i].target] - 1
                    out[2, size], out[3, size] = links[i].origin, links[i].question
                    if links[i].question != NO_ROW:
                        answers[size] = (<Answer *> self.answers.data)[links[i].question].logprob
                    size += 1
        return count, columns, logprobs

    cdef void _spell(self, Py_ssize_t question, uint32_t *state, uint32_t *word) noexcept nogil:
        """Copy a question's state and word to `state` and `word`."""
        cdef uint32_t *pair = <uint32_t *> self.questions.rows.data + 2 * question
        cdef Py_ssize_t size = self.states.rows.item_bytes
        memcpy(state, self.states.rows.data + pair[0] * size, size)
        word[0] = pair[1]

    cdef int _note(self, double logprob, const uint32_t *state) except -1 nogil:
        """Take the answer to the first open question."""
        cdef Answer *answer = <Answer *> push(&self.answers)
        answer.logprob, answer.state = logprob, self._state(state)
        return 0

    cdef int _finish(self, Scorer model, uint32_t *states, uint32_t *scratch) except -1 nogil:
        """Search to the end. `states` has room for two batches of them."""
        cdef Py_ssize_t i, count, width = self.states.width
        cdef uint32_t *after = states + BATCH * width
        cdef uint32_t[BATCH] words
        cdef double[BATCH] logprobs
        while True:
            count = min(self._advance(), <int64_t>BATCH)
            if not count:
                return 0
            for i in range(count):
                self._spell(self.answers.size + i, states + i * width, &words[i])
            model.advance_batch(states, words, count, width, scratch, logprobs, after)
            for i in range(count):
                self._note(logprobs[i], after + i * width)

    def all_questions(self):
        """Return an array with a row for each question: its state, and then its word."""
        cdef Py_ssize_t i, width = self.states.width
        result = np.empty((self.questions.rows.size, width + 1), np.uint32)
        cdef uint32_t[:, ::1] rows = result
        for i in range(rows.shape[0]):
            self._spell(i, &rows[i, 0], &rows[i, width])
        return result


cdef PyObject **_pointers(list splitters) except NULL:
    """Return the splitters as code without Python's lock can go through them. Free the result."""
    cdef PyObject **each = <PyObject **> malloc(len(splitters) * sizeof(PyObject *))
    if not each:
        raise MemoryError
    for place, splitter in enumerate(splitters):
        each[<Py_ssize_t> place] = <PyObject *> <Splitter> splitter
    return each


def search_alone(list splitters, Scorer model, int64_t most_work):
    """Run the splitters to their ends in turn, with a model that needs no Python.

    Stop after the one that brings their work above `most_work`.
    """
    cdef Py_ssize_t width = (<Splitter?> splitters[0]).states.width, done = 0, asked = 0
    cdef Py_ssize_t count = len(splitters)
    cdef uint32_t[::1] scratch = np.empty(model.scratch_size + BATCH * (width + 1), np.uint32)
    cdef uint32_t[:, ::1] states = np.empty((2 * BATCH, width), np.uint32)
    cdef PyObject **each = _pointers(splitters)
    try:
        with nogil:
            while done < count and most_work >= 0:
                (<Splitter> each[done])._finish(model, &states[0, 0], &scratch[0])
                most_work -= (<Splitter> each[done]).work
                asked += (<Splitter> each[done]).answers.size
                done += 1
    finally:
        free(each)
    model.check()
    model.expect(asked)


def take_turn(list splitters, advance):
    """Run each splitter until it needs the model, and answer them all in one batch.

    `advance(states, words)` returns the log probabilities and the next states.
    """
    cdef Py_ssize_t count = len(splitters), total = 0, i, question
    cdef Py_ssize_t width = (<Splitter?> splitters[0]).states.width
    cdef uint32_t[:, ::1] states
    cdef uint32_t[::1] words
    cdef const uint32_t[:, ::1] next_states
    cdef const double[::1] logprobs
    cdef PyObject **each = _pointers(splitters)
    try:
        with nogil:
            for i in range(count):
                total += (<Splitter> each[i])._advance()
        if not total:
            return
        asked = np.empty((total, width), np.uint32), np.empty(total, np.uint32)
        states, words = asked
        total = 0
        for i in range(count):
            for question in range(
                (<Splitter> each[i]).answers.size, (<Splitter> each[i]).questions.rows.size
            ):
                (<Splitter> each[i])._spell(question, &states[total, 0], &words[total])
                total += 1
        logprobs, next_states = advance(*asked)
        with nogil:
            total = 0
            for i in range(count):
                while (<Splitter> each[i]).answers.size < (<Splitter> each[i]).questions.rows.size:
                    (<Splitter> each[i])._note(logprobs[total], &next_states[total, 0])
                    total += 1
    finally:
        free(each)
