"""Print sentences of word ids in new spellings. `formats/documents/respelling.py` chooses those."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint32_t
from libc.string cimport memcpy

from ..machine cimport PADDING

cpdef enum Fate:
    KEPT
    DROPPED
    LOST  # the word cannot be spelt
    NUMERIC  # its spelling depends on its neighbours, and must be settled before printing

cdef enum:
    SHORT_WORD = 16  # one copy of a fixed size is faster than one of the exact size


def respelt_sentences(
    const uint32_t[::1] ids,
    const int64_t[::1] firsts,
    const uint8_t[::1] fates,
    const uint8_t[::1] spellings,
    const int64_t[:, ::1] spans,
    bint keeps_lines,
):
    """Return the text, the offsets of its sentences, and the line that each sentence is from.

    Line i has the tokens from `firsts[i]` on. `fates` and `spans` have a row for each id. A lost
    word ends a sentence and an empty sentence is left out, unless `keeps_lines` is set.
    """
    cdef Py_ssize_t line, token, size = 0, count = 0, at = 0, most = len(firsts)
    cdef int64_t length
    cdef uint32_t word
    cdef bint is_end
    with nogil:
        for token in range(ids.shape[0]):
            size += spans[ids[token], 1] - spans[ids[token], 0] + 1
            most += fates[ids[token]] == LOST
    text = np.empty(size + most + PADDING, np.uint8)
    offsets, origins = np.zeros(most + 1, np.int64), np.empty(most, np.int64)
    cdef uint8_t[::1] out = text
    cdef int64_t[::1] ends = offsets, lines = origins
    with nogil:
        for line in range(firsts.shape[0] - 1):
            for token in range(firsts[line], firsts[line + 1] + 1):
                is_end = token == firsts[line + 1]
                word = 0 if is_end else ids[token]
                if is_end or (fates[word] == LOST and not keeps_lines):
                    if at > ends[count] or keeps_lines:
                        at += at == ends[count]  # an empty line has no last blank to overwrite
                        out[at - 1] = b"\n"
                        lines[count] = line
                        count += 1
                        ends[count] = at
                elif fates[word] != DROPPED:
                    length = spans[word, 1] - spans[word, 0]
                    if length <= SHORT_WORD:
                        memcpy(&out[at], &spellings[spans[word, 0]], SHORT_WORD)
                    else:
                        memcpy(&out[at], &spellings[spans[word, 0]], length)
                    out[at + length] = b" "
                    at += length + 1
    text[at : at + PADDING] = 0
    return text[: at + PADDING], offsets[: count + 1], origins[:count]
