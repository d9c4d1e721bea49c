"""The labels that the hypotheses have emitted, and the words that these spell.

The `open` labels form a tree, in which each points to the one before it. Those that all hypotheses
share can never change, and move to the plain list `settled`. Those that none uses are dropped.
"""

cimport cython
from libc.math cimport exp
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport calloc, free
from libc.string cimport memmove

from ..decoding.piles cimport push
from ..machine cimport NO_ROW

cdef enum:
    GAP = 32  # the byte between words


cdef inline Emission *_nth(Emission *first, Py_ssize_t i, Py_ssize_t stride) noexcept nogil:
    return <Emission *> (<char *> first + i * stride)


@cython.final
cdef class Trails:
    def __init__(self, letters, letter_starts):
        """Reading r is printed as `letters[letter_starts[r] : letter_starts[r + 1]]`."""
        self.letters, self.letter_starts = letters, letter_starts
        self.open.item_bytes = self.settled.item_bytes = sizeof(Emission)

    def __dealloc__(self):
        free(self.open.data)
        free(self.settled.data)

    cdef int64_t add(self, const Emission *emission) except -1 nogil:
        (<Emission *> push(&self.open))[0] = emission[0]
        return self.open.size - 1

    cdef uint32_t ancestor(self, uint32_t place, uint32_t latest) noexcept nogil:
        """Follow a trail back to its last label that is at the place `latest` or before it."""
        while place != NO_ROW and (latest == NO_ROW or place > latest):
            place = (<Emission *> self.open.data)[place].before
        return place

    cdef int _append_path(self, uint32_t place) except -1 nogil:
        """Add the trail that ends at this place to `settled`."""
        cdef Py_ssize_t first = self.settled.size, i
        cdef Emission *items
        while place != NO_ROW:
            (<Emission *> push(&self.settled))[0] = (<Emission *> self.open.data)[place]
            place = (<Emission *> self.open.data)[place].before
        items = <Emission *> self.settled.data
        for i in range((self.settled.size - first) // 2):
            items[first + i], items[self.settled.size - 1 - i] = (
                items[self.settled.size - 1 - i], items[first + i]
            )
        return 0

    cdef int settle(self, Emission *lasts, Py_ssize_t count, Py_ssize_t stride) except -1 nogil:
        """Settle what the hypotheses with these last labels share, and drop what none needs."""
        cdef Emission *items = <Emission *> self.open.data
        cdef uint32_t shared = lasts.before, place
        cdef Py_ssize_t i, kept = 0
        for i in range(1, count):
            place = self.ancestor(_nth(lasts, i, stride).before, shared)
            while place != shared:
                place, shared = self.ancestor(shared, place), place
        self._append_path(shared)

        cdef uint32_t *new_places = <uint32_t *> calloc(self.open.size + 1, sizeof(uint32_t))
        if not new_places:
            with gil:
                raise MemoryError
        for i in range(count):
            place = _nth(lasts, i, stride).before
            while place != shared and not new_places[place]:
                new_places[place] = True
                place = items[place].before
        for i in range(self.open.size):
            if new_places[i]:
                place = items[i].before
                items[kept] = items[i]
                items[kept].before = NO_ROW if place == shared else new_places[place]
                new_places[i] = kept
                kept += 1
        for i in range(count):
            place = _nth(lasts, i, stride).before
            _nth(lasts, i, stride).before = NO_ROW if place == shared else new_places[place]
        self.open.size = kept
        free(new_places)
        return 0

    cdef Py_ssize_t _spell(self, list words, double acoustic, bint is_whole) except -1:
        """Add the words of `settled` as (bytes, first frame, frame after it, confidence).

        The confidence is the recogniser's probability for the frames from the word's start to the
        next word's. So the last word is left out, unless the text `is_whole`, with this `acoustic`
        score. Return how many labels the words have used up.
        """
        cdef Emission *items = <Emission *> self.settled.data
        cdef Py_ssize_t i, at, first = 0, last = 0, count = 0
        cdef bint has_ended = False
        cdef bytearray word = bytearray()
        for i in range(self.settled.size):
            if items[i].reading == NO_ROW:
                continue
            for at in range(
                self.letter_starts[items[i].reading], self.letter_starts[items[i].reading + 1]
            ):
                if self.letters[at] == GAP:
                    has_ended = True
                    continue
                if has_ended and count:
                    words.append(_word(word, items + first, items + last, items[i].acoustic_before))
                    word, count = bytearray(), 0
                if not count:
                    first = i
                word.append(self.letters[at])
                has_ended, last, count = False, i, count + 1
        if is_whole and count:
            words.append(_word(word, items + first, items + last, acoustic))
        return first if count else self.settled.size

    cdef list take_settled(self):
        """Remove and return the words that can no longer change."""
        cdef list words = []
        cdef Py_ssize_t used = self._spell(words, 0, False)
        if used:
            self.settled.size -= used
            memmove(
                self.settled.data, self.settled.data + used * sizeof(Emission),
                self.settled.size * sizeof(Emission),
            )
        return words

    cdef list words(self, const Emission *last, double acoustic):
        """Return the words of one hypothesis, without those that have been taken."""
        cdef Py_ssize_t size = self.settled.size
        cdef list words = []
        self._append_path(last.before)
        (<Emission *> push(&self.settled))[0] = last[0]
        self._spell(words, acoustic, True)
        self.settled.size = size
        return words


cdef tuple _word(bytearray letters, const Emission *first, const Emission *last, double acoustic):
    cdef double confidence = exp(min(acoustic - first.acoustic_before, 0))
    return bytes(letters), first.first_frame, last.last_frame + 1, confidence
