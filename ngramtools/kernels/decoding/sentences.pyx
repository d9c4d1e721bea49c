"""From sentences in memory to tokens, and for one sentence on to its score without any array."""

import numpy as np

from libc.math cimport isinf
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy

from ..machine cimport NO_ROW, PADDING, count_ones, trailing_zeros
from ..tables.levels cimport BATCH
from ..tables.search cimport Scorer
from ..text.fields cimport inside_fields
from ..text.words cimport WordIndex


cdef void *_allocate(size_t size) except NULL:
    cdef void *memory = malloc(size)
    if not memory:
        raise MemoryError
    return memory


cdef double _total(
    Scorer search, const uint32_t *tokens, Py_ssize_t first, Py_ssize_t stop, double zero,
    bint single,
) except? 1:
    """Sum the log10 probabilities of tokens `first` to `stop`, with `zero` in place of -inf.

    With `single` they are added in single precision, as KenLM does.
    """
    cdef int64_t[BATCH] positions
    cdef double[BATCH] scores
    cdef uint32_t[BATCH] lengths
    cdef uint32_t *rows = <uint32_t *>_allocate(search.scratch_size * sizeof(uint32_t))
    cdef double total = 0
    cdef int i, count
    while first < stop:
        count = min(stop - first, <int>BATCH)
        for i in range(count):
            positions[i] = first + i
        search.score_batch(
            tokens, positions, tokens + first, count, search.order, rows, scores, lengths
        )
        for i in range(count):
            scores[i] = zero if isinf(scores[i]) else scores[i]
            total = <float>total + <float>scores[i] if single else total + scores[i]
        first += count
    free(rows)
    search.check()
    return total


def add_markers(
    const uint32_t[::1] words, const int64_t[::1] sizes, uint32_t start, uint32_t end,
    bint adds_start, bint adds_end,
):
    """Return the fields of core.corpus.MarkedText. A marker that is there already is not added."""
    cdef Py_ssize_t count = sizes.shape[0], sentence, size, used = 0
    token_array = np.empty(words.shape[0] + 3 * count, np.uint32)
    offset_array, first_array = np.empty(count + 1, np.int64), np.empty(count, np.int64)
    cdef uint32_t[::1] tokens = token_array
    cdef int64_t[::1] offsets = offset_array, first_words = first_array
    cdef const uint32_t *own = &words[0]
    with nogil:
        for sentence in range(count):
            size, offsets[sentence] = sizes[sentence], used
            tokens[used], tokens[used + 1] = NO_ROW, start
            used += 1 + (adds_start and not (size and own[0] == start))
            first_words[sentence] = used
            memcpy(&tokens[used], own, size * sizeof(uint32_t))
            tokens[used + size] = end
            used += size + (adds_end and not (size and own[size - 1] == end))
            own += size
        offsets[count] = used
    return token_array[:used], offset_array, first_array


def asked_tokens(const uint32_t[::1] tokens, const int64_t[::1] offsets, uint32_t start):
    """Return the position and the word of all tokens but each sentence's boundary and its `start`.

    Also return where each sentence begins among them.
    """
    cdef Py_ssize_t count = offsets.shape[0] - 1, sentence, first, size, i, used = 0
    room = tokens.shape[0]
    arrays = np.empty(room, np.int64), np.empty(room, np.uint32), np.empty(count + 1, np.int64)
    cdef int64_t[::1] positions = arrays[0], firsts = arrays[2]
    cdef uint32_t[::1] words = arrays[1]
    with nogil:
        for sentence in range(count):
            first, firsts[sentence] = offsets[sentence] + 1, used
            first += first < offsets[sentence + 1] and tokens[first] == start
            size = offsets[sentence + 1] - first
            memcpy(&words[used], &tokens[first], size * sizeof(uint32_t))
            for i in range(size):
                positions[used + i] = first + i
            used += size
        firsts[count] = used
    return arrays[0][:used], arrays[1][:used], arrays[2]


cdef class SentenceReader:
    """Each sentence becomes NO_ROW, perhaps `start`, its words, and perhaps `end`."""

    cdef WordIndex index
    cdef const uint8_t[::1] is_known
    cdef uint32_t start, end, unknown

    def __cinit__(self, WordIndex index, const uint8_t[::1] is_known, start, end, unknown):
        self.index, self.is_known = index, is_known
        self.start, self.end, self.unknown = start, end, unknown

    cdef Py_ssize_t _look_up(
        self, const uint8_t *text, const int64_t *spans, Py_ssize_t count, uint32_t *ids
    ) except -1 nogil:
        """Write the ids of `count` words, with `unknown` for any out of vocabulary. Return `count`.

        Word i lies between the byte offsets `spans[2 * i]` and `spans[2 * i + 1]`.
        """
        cdef Py_ssize_t i
        self.index.look_up(text, spans, count, ids, False)
        for i in range(count):
            if ids[i] >= self.is_known.shape[0] or not self.is_known[ids[i]]:
                ids[i] = self.unknown
        return count

    cdef Py_ssize_t _read(
        self, const uint8_t *text, Py_ssize_t size, bint bos, bint eos, uint32_t *tokens
    ) except -1 nogil:
        """Write one sentence's tokens, and return their number, at most size / 2 + 4."""
        cdef int64_t[2 * BATCH + 64] edge
        cdef uint64_t inside, edges, carry = 0
        cdef Py_ssize_t at, found = 0, count = 1 + bos
        tokens[0], tokens[1] = NO_ROW, self.start
        for at in range(0, size + 1, 64):
            inside = inside_fields(text + at, size - at)
            edges, carry = inside ^ (inside << 1 | carry), inside >> 63
            while edges:
                edge[found] = at + trailing_zeros(edges)
                found += 1
                edges &= edges - 1
            if found >= 2 * BATCH:
                count += self._look_up(text, edge, found // 2, tokens + count)
                edge[0], found = edge[found - 1], found % 2
        count += self._look_up(text, edge, found // 2, tokens + count)
        tokens[count] = self.end
        return count + eos

    def read(self, const uint8_t[::1] data, const int64_t[:, ::1] spans, bint bos, bint eos):
        """Return the sentences' tokens, the positions to score, and each position's sentence."""
        cdef Py_ssize_t room = data.shape[0] // 2 + 4 * spans.shape[0], sentence, at, stop
        cdef Py_ssize_t used = 0, asked = 0
        arrays = np.empty(room, np.uint32), np.empty(room, np.int64), np.empty(room, np.uint32)
        cdef uint32_t[::1] tokens = arrays[0], owners = arrays[2]
        cdef int64_t[::1] positions = arrays[1]
        with nogil:
            for sentence in range(spans.shape[0]):
                at, stop = spans[sentence, 0], spans[sentence, 1]
                stop = used + self._read(&data[at], stop - at, bos, eos, &tokens[used])
                for at in range(used + 1 + bos, stop):
                    positions[asked], owners[asked] = at, sentence
                    asked += 1
                used = stop
        return arrays[0][:used], arrays[1][:asked], arrays[2][:asked]

    def count_words(self, bytes sentence):
        cdef bytes padded = sentence + bytes(PADDING)
        cdef const uint8_t *text = padded
        cdef uint64_t inside, carry = 0
        cdef Py_ssize_t at, count = 0
        for at in range(0, len(sentence), 64):
            inside = inside_fields(text + at, len(sentence) - at)
            count += count_ones(inside & ~(inside << 1 | carry))
            carry = inside >> 63
        return count

    def word(self, bytes word):
        """Return a word's id, or `unknown` if it is out of vocabulary."""
        cdef bytes padded = word + bytes(PADDING)
        cdef int64_t[2] span = [0, len(word)]
        cdef uint32_t found
        self._look_up(padded, span, 1, &found)
        return found

    def score_last(self, Scorer search, bytes ngram):
        """Return the last word's log10 probability after the others, or None without words."""
        cdef Py_ssize_t size = len(ngram), room = size // 2 + 4 + search.scratch_size
        cdef uint32_t *scratch = <uint32_t *>_allocate(room * sizeof(uint32_t) + size + PADDING)
        cdef uint32_t *tokens = scratch + search.scratch_size
        cdef uint32_t length
        cdef int64_t last
        cdef double score
        try:
            memcpy(scratch + room, <const char *>ngram, size)
            last = self._read(<uint8_t *>(scratch + room), size, False, False, tokens) - 1
            if not last:
                return None
            search.score_batch(
                tokens, &last, tokens + last, 1, search.order, scratch, &score, &length
            )
        finally:
            free(scratch)
        search.check()
        return score

    def score(self, Scorer search, bytes sentence, bint bos, bint eos, double zero, bint single):
        """Return a sentence's total log10 probability. `zero` and `single` are as in `_total`."""
        cdef Py_ssize_t size = len(sentence), room = size // 2 + 4
        cdef uint32_t *tokens = <uint32_t *>_allocate(room * sizeof(uint32_t) + size + PADDING)
        cdef uint8_t *text = <uint8_t *>(tokens + room)
        try:
            memcpy(text, <const char *>sentence, size)
            size = self._read(text, size, bos, eos, tokens)
            return _total(search, tokens, 1 + bos, size, zero, single)
        finally:
            free(tokens)
