"""Single steps from one state to the next, which Python decoders take by the million.

A `State` holds the words of a state of models/interface.py, without the padding. The kenlm package
fills such objects in place, and `ngramtools.Model` hands out the same words as a tuple.
"""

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
    INLINE = 7  # the words that a state holds without a second allocation
    SHORT_WORD = 64  # the bytes of a word that is looked up without making a Python object
    WATCH_EVERY = 30000  # nanoseconds between two looks at the model's file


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
        """Make room for `length` words. The old words are not kept."""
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

    cdef tuple as_tuple(self):
        return tuple([self.words()[i] for i in range(self.length)])

    cdef int set_words(self, tuple words) except -1:
        cdef uint32_t i
        self.resize(len(words))
        for i in range(self.length):
            self.words()[i] = words[i]
        return 0

    def __getstate__(self):
        return self.as_tuple()

    def __setstate__(self, tuple words not None):
        self.set_words(words)

    def __reduce__(self):
        return State, (), self.__getstate__()


cdef struct Step:
    double score
    uint32_t word
    uint32_t ngram_length


cdef class Stepper:
    """Scores one word after a state. `_prepare` must be called first."""

    cdef Scorer search
    cdef WordIndex index
    cdef const uint8_t[::1] is_known
    # Threads can share this, since a compiled search keeps the interpreter lock while it works,
    # and one that calls Python needs no scratch.
    cdef uint32_t[::1] scratch
    cdef uint32_t unknown
    cdef double zero
    cdef int64_t next_watch
    cdef object encode, watch

    def _prepare(self, scorer, encode, watch):
        """Take a SentenceScorer, a function from words to bytes, and one that guards the file."""
        self.search = scorer.model.search
        self.index = scorer.model.vocabulary.index
        self.is_known = scorer.is_known.view(np.uint8)
        self.unknown = scorer.unknown
        self.zero = scorer.conventions.zero
        self.encode = encode
        self.watch = watch
        self.scratch = np.empty(self.search.scratch_size, np.uint32)

    cdef uint32_t _word(self, word) except? NO_ROW:
        """Return a word's id, or that of the unknown word if it is out of vocabulary."""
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

    cdef int _watch_now_and_then(self) except -1:
        """Check the model's file, unless that was done in the last WATCH_EVERY nanoseconds."""
        cdef timespec now
        clock_gettime(CLOCK_MONOTONIC, &now)
        cdef int64_t nanoseconds = now.tv_sec * <int64_t>1000000000 + now.tv_nsec
        if nanoseconds >= self.next_watch:
            self.watch()
            self.next_watch = nanoseconds + WATCH_EVERY
        return 0

    cdef int _step(self, State before, word, State after, Step *step) except -1:
        """Score `word` after the state `before` into `step`, and put the next state in `after`."""
        cdef uint32_t[INLINE + 2] few
        cdef uint32_t *tokens = few
        cdef uint32_t kept, i
        cdef int64_t position = before.length + 1
        if self.index is None:
            raise ValueError("the model was never loaded")
        step.word = self._word(word)
        if self.watch is not None:
            self._watch_now_and_then()
        if before.length > INLINE:
            tokens = <uint32_t *>PyMem_Malloc((position + 1) * sizeof(uint32_t))
            if not tokens:
                raise MemoryError
        try:
            tokens[0] = NO_ROW
            for i in range(position - 1):
                tokens[i + 1] = before.words()[i]
                if position > self.search.order or tokens[i + 1] >= self.is_known.shape[0]:
                    raise ValueError("the state belongs to another model")
            tokens[position] = step.word
            kept = self.search.step(
                tokens, position, &self.scratch[0], &step.score, &step.ngram_length
            )
            self.search.check()
            after.fill(tokens + position + 1 - kept, kept)
        finally:
            if tokens != &few[0]:
                PyMem_Free(tokens)
        if isinf(step.score):
            step.score = self.zero
        return 0

    def BaseScore(self, State in_state not None, word, State out_state not None):
        """The word's log probability after `in_state`. `out_state` becomes the state after it."""
        cdef Step step
        self._step(in_state, word, out_state, &step)
        return <float>step.score

    def _full_step(self, State in_state not None, word, State out_state not None):
        """Also return the length of the n-gram that was found, and whether the word is unknown."""
        cdef Step step
        self._step(in_state, word, out_state, &step)
        return <float>step.score, max(step.ngram_length, 1), step.word == self.unknown

    def _advance(self, tuple words not None, word):
        """Take the same step with states as tuples, and give the score in double precision."""
        cdef State state = State.__new__(State)
        cdef Step step
        state.set_words(words)
        self._step(state, word, state, &step)
        return step.score, state.as_tuple()

    def __contains__(self, word):
        if self.index is None:
            raise ValueError("the model was never loaded")
        return self._word(word) != self.unknown
