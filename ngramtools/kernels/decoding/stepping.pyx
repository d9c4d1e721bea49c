"""The states and the single steps of the kenlm package, which decoders take by the million."""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc
from cpython.unicode cimport PyUnicode_AsUTF8AndSize
from libc.math cimport isinf
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcmp, memcpy
from posix.time cimport CLOCK_MONOTONIC, clock_gettime, timespec

from ..machine cimport NO_ROW
from ..tables.search cimport Scorer
from ..text.words cimport WordIndex

cdef enum:
    INLINE = 7
    SHORT_WORD = 64
    WATCH_EVERY = 30000  # nanoseconds


@cython.freelist(64)
cdef class State:
    """What a model remembers of the words so far. `BaseScore` fills one in place."""

    __module__ = "ngramtools.kenlm"

    cdef uint32_t length
    cdef uint32_t[INLINE] few
    cdef uint32_t *many

    def __dealloc__(self):
        PyMem_Free(self.many)

    cdef inline uint32_t *words(self) noexcept:
        return &self.few[0] if self.length <= INLINE else self.many

    cdef inline int resize(self, uint32_t length) except -1:
        self.length = 0
        if length > INLINE:
            PyMem_Free(self.many)
            self.many = <uint32_t *>PyMem_Malloc(4 * length)
            if not self.many:
                raise MemoryError
        self.length = length
        return 0

    cdef int fill(self, const uint32_t *words, uint32_t length) except -1:
        cdef uint32_t i
        self.resize(length)
        for i in range(length):
            self.words()[i] = words[i]
        return 0

    def __eq__(self, other):
        if not isinstance(other, State):
            return NotImplemented
        return self.length == (<State>other).length and not memcmp(
            self.words(), (<State>other).words(), 4 * self.length
        )

    def __lt__(self, State other not None):
        return self.__getstate__() < other.__getstate__()

    def __le__(self, State other not None):
        return self.__getstate__() <= other.__getstate__()

    def __hash__(self):
        cdef uint64_t code = 1
        cdef uint32_t i
        for i in range(self.length):
            code = (code ^ code >> 32 ^ self.words()[i]) * 0x9E3779B97F4A7C15ULL
        return <Py_ssize_t>(code >> 1)

    def __copy__(self):
        cdef State copy = State.__new__(State)
        copy.fill(self.words(), self.length)
        return copy

    def __deepcopy__(self, _memo):
        return self.__copy__()

    def __getstate__(self):
        return tuple([self.words()[i] for i in range(self.length)])

    def __setstate__(self, tuple words not None):
        cdef uint32_t i
        self.resize(len(words))
        for i in range(self.length):
            self.words()[i] = words[i]

    def __reduce__(self):
        return State, (), self.__getstate__()


cdef class Stepper:
    """Without a compiled `search`, it calls `advance(words, word)`. `watch` guards a file."""

    cdef Scorer search
    cdef WordIndex index
    cdef const uint8_t[::1] is_known
    cdef uint32_t[::1] scratch, tokens
    cdef uint32_t unknown, word, length
    cdef double zero
    cdef int64_t next_watch
    cdef object advance, encode, watch

    def _prepare(self, search, advance, int order, index, is_known, unknown, zero, encode, watch):
        self.search, self.advance, self.index, self.is_known = search, advance, index, is_known
        self.unknown, self.zero, self.encode, self.watch = unknown, zero, encode, watch
        self.tokens = np.full(order + 1, NO_ROW, np.uint32)
        self.scratch = np.empty(self.search.scratch_size if search else 0, np.uint32)

    cdef uint32_t _word(self, word) except? NO_ROW:
        cdef uint8_t[2 * SHORT_WORD] padded
        cdef const char *text = NULL
        cdef Py_ssize_t size = 0
        cdef uint32_t found
        if type(word) is str:
            try:
                text = PyUnicode_AsUTF8AndSize(word, &size)
            except UnicodeError:
                pass
        if text and size <= SHORT_WORD:
            text = <const char *>memcpy(padded, text, size)
        else:
            word = self.encode(word)
            size, word = len(word), word + bytes(SHORT_WORD)
            text = word
        found = self.index.find(<const uint8_t *>text, size)
        return found if found < self.is_known.shape[0] and self.is_known[found] else self.unknown

    cdef float _step(self, State before, word, State after) except? 1:
        cdef uint32_t number, kept, i
        cdef int64_t position
        cdef timespec now
        cdef double score
        if self.index is None:
            raise ValueError("the model was never loaded")
        number = self._word(word)
        if self.watch is not None:
            clock_gettime(CLOCK_MONOTONIC, &now)
            if now.tv_sec * <int64_t>1000000000 + now.tv_nsec >= self.next_watch:
                self.watch()
                self.next_watch = now.tv_sec * <int64_t>1000000000 + now.tv_nsec + WATCH_EVERY
        # From here on the interpreter is held, or else nothing is shared: threads cannot clash.
        position = before.length + 1
        for i in range(before.length):
            if position >= self.tokens.shape[0] or before.words()[i] >= self.is_known.shape[0]:
                raise ValueError("the state belongs to another model")
            self.tokens[i + 1] = before.words()[i]
        if self.search is None:
            score, words, length = self.advance(before.__getstate__(), number)
            after.__setstate__(words)
            self.word, self.length = number, length
            return score
        self.tokens[position] = self.word = number
        kept = self.search.step(&self.tokens[0], position, &self.scratch[0], &score, &self.length)
        self.search.check()
        after.fill(&self.tokens[position + 1 - kept], kept)
        return self.zero if isinf(score) else score

    def BaseScore(self, State in_state not None, word, State out_state not None):
        """The word's log probability after `in_state`. `out_state` becomes the state after it."""
        return self._step(in_state, word, out_state)

    def _full_step(self, State in_state not None, word, State out_state not None):
        score = self._step(in_state, word, out_state)
        return score, max(self.length, 1), self.word == self.unknown

    def __contains__(self, word):
        if self.index is None:
            raise ValueError("the model was never loaded")
        return self._word(word) != self.unknown
