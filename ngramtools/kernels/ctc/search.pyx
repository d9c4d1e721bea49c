"""A prefix beam search over the frames of a CTC recogniser (Graves 2012; Hannun et al. 2014).

A hypothesis is a text and its last label. It has two acoustic scores: the summed probability of the
alignments that end in a blank, and of those that end in that label. At each frame every hypothesis
stays, by a blank or a repeat, and is extended by each likely label. Ways to the same hypothesis add
up. texts.pyx gives the language score.

Hypotheses are then pruned by their total: to those within `beam` of the best, and to `beam_size` of
them. Those that differ only in words that the model can no longer see have the same future, so only
the best few of each such group stay.
"""

cimport cython
from libc.math cimport INFINITY, exp, expf, log, log1p
from libc.stdint cimport int64_t, uint32_t, uint64_t
from libc.stdlib cimport free, qsort, realloc
from libc.string cimport memset

from ..machine cimport NO_ROW
from .lexicon cimport ROOT
from .texts cimport Text, TextScorer
from .trails cimport Emission, Trails


cdef extern from "frames.h" nogil:
    float largest_score(const float *scores, int count)
    int scores_above(const float *scores, int count, float least, uint32_t *columns)

cdef enum:
    TIDY_EVERY = 512  # frames; fixed, so that the result does not depend on how a stream is cut
    LONGEST_DOUBT = 3000  # frames, after which the best hypothesis has its way
    MOST_SORTED_BY_INSERTION = 200

cdef double NEGLIGIBLE = 12  # a label this far below the best adds nothing to a frame's sum
cdef double FORBIDDEN = 1e6  # the cost of a last word that a closed vocabulary does not have


cdef struct Hypothesis:
    Text text
    Emission last
    double by_blank, by_label
    double acoustic  # the sum of those two
    double largest_way  # of those that have led here in this frame; it gives `last`
    uint32_t column  # of the last label
    bint is_allowed  # to end here; only `results` sets it


cdef struct Ranked:
    double total
    uint32_t number


cdef struct Slot:
    uint64_t key
    uint32_t value, stamp  # a slot with an older stamp is empty


cdef inline double _log_sum(double a, double b) noexcept nogil:
    if a < b:
        a, b = b, a
    return a if not b > a - 20 else a + log1p(exp(b - a))


cdef inline uint64_t _joined(uint64_t a, uint64_t b) noexcept nogil:
    cdef uint64_t mixed = (a ^ b + 1) * <uint64_t> 0xD6E8FEB86659FD93
    return mixed ^ mixed >> 32


cdef int _best_first(const void *a, const void *b) noexcept nogil:
    cdef const Ranked *first = <const Ranked *> a
    cdef const Ranked *second = <const Ranked *> b
    if first.total != second.total:
        return 1 if first.total < second.total else -1
    return 1 if first.number > second.number else -1


cdef inline void _sort(Ranked *items, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i, place
    cdef Ranked item
    if count > MOST_SORTED_BY_INSERTION:
        qsort(items, count, sizeof(Ranked), _best_first)
        return
    for i in range(1, count):
        item, place = items[i], i
        while place and items[place - 1].total < item.total:
            items[place] = items[place - 1]
            place -= 1
        items[place] = item


cdef void *_resized(void *memory, Py_ssize_t size) except NULL nogil:
    memory = realloc(memory, size)
    if not memory:
        with gil:
            raise MemoryError
    return memory


@cython.final
cdef class CtcSearch:
    """The search of one recording at a time, on one thread. `start` begins the next."""

    cdef readonly TextScorer scorer
    cdef readonly int64_t frame
    cdef Trails trails
    cdef const uint32_t[::1] reading_starts  # column c has the readings from entry c to the next
    cdef uint32_t blank, width
    cdef bint has_free_gaps
    cdef double beam, label_beam
    cdef Py_ssize_t beam_size, group_size

    cdef Hypothesis *beam_now
    cdef Hypothesis *candidates
    cdef Ranked *ranked
    cdef Ranked *labels  # this frame's likely ones, with their log probabilities
    cdef uint32_t *columns
    cdef Slot *slots
    cdef Py_ssize_t size, candidate_count, label_count, room, slot_mask
    cdef uint32_t stamp

    def __init__(self, language):
        self.scorer = TextScorer(language)
        self.trails = Trails(language.printed, language.printed_starts)
        self.reading_starts, self.blank = language.reading_starts, language.blank
        self.width, self.has_free_gaps = len(language.reading_starts) - 1, language.has_free_gaps
        self.labels = <Ranked *> _resized(NULL, self.width * sizeof(Ranked))
        self.columns = <uint32_t *> _resized(NULL, self.width * sizeof(uint32_t))
        self._make_room(64)

    def __dealloc__(self):
        free(self.beam_now)
        free(self.candidates)
        free(self.ranked)
        free(self.labels)
        free(self.columns)
        free(self.slots)

    def start(self, double beam, double label_beam, Py_ssize_t beam_size, Py_ssize_t group_size):
        """Begin with the empty text. `scorer` must have been prepared."""
        cdef Hypothesis *empty = self.beam_now
        self.beam, self.label_beam = beam, label_beam
        self.beam_size, self.group_size = beam_size, group_size
        self.scorer.renew(NULL, 0, 0)
        self.scorer.start(&empty.text)
        empty.last = Emission(NO_ROW, NO_ROW, 0, 0, 0)
        empty.by_blank, empty.by_label, empty.acoustic = 0, -INFINITY, 0
        empty.column = self.blank
        self.size, self.frame = 1, 0
        self.trails.open.size = self.trails.settled.size = 0

    cdef int _make_room(self, Py_ssize_t count) except -1 nogil:
        if count <= self.room:
            return 0
        cdef Py_ssize_t room = 64
        while room < count:
            room *= 2
        self.beam_now = <Hypothesis *> _resized(self.beam_now, room * sizeof(Hypothesis))
        self.candidates = <Hypothesis *> _resized(self.candidates, room * sizeof(Hypothesis))
        self.ranked = <Ranked *> _resized(self.ranked, room * sizeof(Ranked))
        self.slots = <Slot *> _resized(self.slots, 2 * room * sizeof(Slot))
        memset(self.slots, 0, 2 * room * sizeof(Slot))
        self.room, self.slot_mask, self.stamp = room, 2 * room - 1, 0
        return 0

    cdef inline void _empty_slots(self) noexcept nogil:
        self.stamp += 1
        if not self.stamp:
            memset(self.slots, 0, (self.slot_mask + 1) * sizeof(Slot))
            self.stamp = 1

    cdef inline Slot *_slot(self, uint64_t key) noexcept nogil:
        """Return the slot that has the key, or else the empty one where it belongs."""
        cdef Py_ssize_t place = key & self.slot_mask
        while self.slots[place].stamp == self.stamp and self.slots[place].key != key:
            place = (place + 1) & self.slot_mask
        return self.slots + place

    cdef double _find_labels(self, const float *row, float largest) noexcept nogil:
        """List the likely labels, best first. Return what makes the row's scores sum to 1."""
        cdef int i, count = scores_above(
            row, self.width, largest - max(self.label_beam, NEGLIGIBLE), self.columns
        )
        cdef uint32_t column
        cdef double total = 0, normaliser = largest
        if count > 1:
            for i in range(count):
                total += expf(row[self.columns[i]] - largest)
            normaliser += log(total)
        self.label_count = 0
        for i in range(count):
            column = self.columns[i]
            if (
                row[column] >= largest - self.label_beam
                and self.reading_starts[column] < self.reading_starts[column + 1]
            ):
                self.labels[self.label_count] = Ranked(row[column] - normaliser, column)
                self.label_count += 1
        _sort(self.labels, self.label_count)
        self.label_count = min(self.label_count, self.beam_size)
        return normaliser

    cdef double _stay(self, const float *row, double normaliser, double least) noexcept nogil:
        """Make a candidate of each hypothesis as it is. Return the best total."""
        cdef double best = -INFINITY, blank = max(row[self.blank] - normaliser, -FORBIDDEN)
        cdef Hypothesis *each
        cdef uint64_t key
        cdef Py_ssize_t i
        for i in range(self.size):
            each = self.candidates + i
            each[0] = self.beam_now[i]
            each.by_blank = each.acoustic + blank
            if row[each.column] >= least:
                each.by_label += row[each.column] - normaliser
            else:
                each.by_label = -INFINITY
            if each.by_label > each.by_blank:
                each.last.last_frame = self.frame
            each.largest_way = max(each.by_blank, each.by_label)
            best = max(best, each.largest_way + each.text.score + each.text.estimate)
            key = _joined(each.text.hash + each.text.token_hash, each.column)
            self._slot(key)[0] = Slot(key, i, self.stamp)
        self.candidate_count = self.size
        return best

    cdef inline int _extend(
        self, Hypothesis *parent, uint32_t column, uint32_t reading, double way, double *best
    ) except -1 nogil:
        """Add the probability `way` to the candidate that follows from one reading of a label."""
        cdef Hypothesis *child = self.candidates + self.candidate_count
        cdef Slot *slot
        cdef uint64_t key
        cdef double total
        child.text = parent.text
        if self.scorer.scores_tokens:
            self.scorer.extend(&child.text, reading)
            key = _joined(child.text.hash + child.text.token_hash, column)
        else:
            key = _joined(self.scorer.hash_after(&parent.text, reading), column)
        slot = self._slot(key)
        if slot.stamp == self.stamp:
            child = self.candidates + slot.value
            child.by_label = _log_sum(child.by_label, way)
            if way <= child.largest_way:
                return 0
        else:
            if not self.scorer.scores_tokens and not self.scorer.extend(&child.text, reading):
                return 0
            if way + child.text.score + child.text.estimate < best[0] - self.beam:
                return 0
            slot[0] = Slot(key, self.candidate_count, self.stamp)
            self.candidate_count += 1
            child.by_blank, child.by_label, child.column = -INFINITY, way, column
        total = way + child.text.score + child.text.estimate
        best[0] = max(best[0], total)
        child.largest_way = way
        child.last = Emission(
            self.trails.add(&parent.last), reading, self.frame, self.frame, parent.acoustic
        )
        return 0

    cdef void _prune(self, double best) noexcept nogil:
        cdef Hypothesis *each
        cdef Slot *slot
        cdef Py_ssize_t i, count = 0
        cdef uint64_t key
        cdef double total
        for i in range(self.candidate_count):
            each = self.candidates + i
            each.acoustic = _log_sum(each.by_blank, each.by_label)
            total = each.acoustic + each.text.score + each.text.estimate
            if total >= best - self.beam:
                self.ranked[count] = Ranked(total, i)
                count += 1
        _sort(self.ranked, count)
        self._empty_slots()
        self.size = 0
        for i in range(count):
            each = self.candidates + self.ranked[i].number
            key = _joined(<uint64_t> each.text.state << 32 | each.text.node, each.column)
            key = _joined(key, <uint64_t> each.text.spelling_state << 32 | each.text.hot_state)
            slot = self._slot(key)
            if slot.stamp != self.stamp:
                slot[0] = Slot(key, 0, self.stamp)
            slot.value += 1
            if slot.value <= self.group_size:
                self.beam_now[self.size] = each[0]
                self.size += 1
                if self.size == self.beam_size:
                    break

    cdef int _step(self, const float *row, float largest) except -1 nogil:
        cdef double normaliser = self._find_labels(row, largest), best, way, language
        cdef Hypothesis *parent
        cdef uint32_t column, reading, stop
        cdef Py_ssize_t i, j
        if not self.label_count:  # as in most frames, all hypotheses take a blank
            way = max(row[self.blank] - normaliser, -FORBIDDEN)
            for i in range(self.size):
                self.beam_now[i].acoustic += way
                self.beam_now[i].by_blank = self.beam_now[i].acoustic
                self.beam_now[i].by_label = -INFINITY
            return 0
        self._make_room(self.size * (1 + (1 + self.has_free_gaps) * self.label_count) + 1)
        self._empty_slots()
        best = self._stay(row, normaliser, largest - self.label_beam)
        for i in range(self.size):
            parent = self.beam_now + i
            language = parent.text.score + parent.text.estimate + self.scorer.most_gain
            for j in range(self.label_count):
                if parent.acoustic + self.labels[j].total + language < best - self.beam:
                    break
                column = self.labels[j].number
                way = parent.by_blank if column == parent.column else parent.acoustic
                way += self.labels[j].total
                if way + language < best - self.beam or way == -INFINITY:
                    continue
                # A second reading starts a new word, which at the start is the same as the first.
                stop = self.reading_starts[column + 1]
                if parent.text.node == ROOT:
                    stop = self.reading_starts[column] + 1
                for reading in range(self.reading_starts[column], stop):
                    self._extend(parent, column, reading, way, &best)
        self._prune(best)
        return 0

    cdef int _tidy(self) except -1 nogil:
        """Drop hypotheses that left the best one long ago, and settle what the others share."""
        cdef Emission *items = <Emission *> self.trails.open.data
        cdef uint32_t old = self.beam_now.last.before
        cdef Py_ssize_t i, kept = 1
        while old != NO_ROW and items[old].first_frame + LONGEST_DOUBT > self.frame:
            old = items[old].before
        for i in range(1, self.size):
            if self.trails.ancestor(self.beam_now[i].last.before, old) == old:
                self.beam_now[kept] = self.beam_now[i]
                kept += 1
        self.size = kept
        return self.trails.settle(&self.beam_now.last, self.size, sizeof(Hypothesis))

    def feed(self, const float[:, ::1] scores):
        """Search further frames, whose scores are logits or log probabilities.

        Return -1, or the row of the first frame that is no use, at which the search has stopped.
        """
        cdef Py_ssize_t row = 0, stop
        cdef float largest = 0
        assert scores.shape[1] == self.width
        while row < scores.shape[0] and -INFINITY < largest < INFINITY:
            stop = min(row + 8 * TIDY_EVERY, scores.shape[0])
            with nogil:
                while row < stop:
                    largest = largest_score(&scores[row, 0], self.width)
                    if not -INFINITY < largest < INFINITY:
                        break
                    self._step(&scores[row, 0], largest)
                    row += 1
                    self.frame += 1
                    if self.frame % TIDY_EVERY == 0:
                        self._tidy()
            self.scorer.renew(&self.beam_now.text, self.size, sizeof(Hypothesis))
        return row if row < scores.shape[0] else -1

    @property
    def is_in_word(self):
        """Whether the best hypothesis has not ended its last word yet."""
        return self.beam_now.text.node != ROOT

    def take_settled(self):
        """Remove and return the words that all hypotheses share."""
        return self.trails.take_settled()

    def results(self, Py_ssize_t count, bint is_end):
        """Return the best texts as (words, acoustic score, total). The search itself is unchanged.

        At the end, last words and </s> are scored. Otherwise their estimates stand in.
        """
        cdef Hypothesis *each
        cdef Slot *slot
        cdef Py_ssize_t i, distinct = 0
        cdef double total
        cdef list found = []
        self._empty_slots()
        for i in range(self.size):
            each = self.candidates + i
            each[0] = self.beam_now[i]
            each.is_allowed = not is_end or self.scorer.finish(&each.text)
            total = each.acoustic + each.text.score + each.text.estimate
            total -= 0 if each.is_allowed else FORBIDDEN
            slot = self._slot(each.text.hash)
            if slot.stamp != self.stamp:
                slot[0] = Slot(each.text.hash, distinct, self.stamp)
                self.ranked[distinct] = Ranked(total, i)
                distinct += 1
            else:
                self.ranked[slot.value].total = _log_sum(self.ranked[slot.value].total, total)
                each = self.candidates + self.ranked[slot.value].number
                each.acoustic = _log_sum(each.acoustic, self.beam_now[i].acoustic)
        self.scorer.renew(&self.beam_now.text, self.size, sizeof(Hypothesis))
        _sort(self.ranked, distinct)
        for i in range(min(distinct, count)):
            each = self.candidates + self.ranked[i].number
            words, total = self.trails.words(&each.last, each.acoustic), self.ranked[i].total
            if each.is_allowed:
                found.append((words, each.acoustic, total))
            elif not found:  # no text ends in a word of the closed vocabulary
                found.append((words[: len(words) - 1], each.acoustic, total + FORBIDDEN))
        return found
