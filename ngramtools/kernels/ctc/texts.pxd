cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from .answers cimport Answers
from .lexicon cimport Lexicon
from .spelling cimport Speller


cdef struct Text:  # all that its future score depends on, and its score so far
    double score  # of its finished words
    double estimate  # of what the unfinished word and hot phrase will add to that
    uint64_t hash  # of its bytes
    uint64_t token_hash  # of its labels, if the model scores those; otherwise 0
    float spelling  # the log probability of the unfinished word's letters
    uint32_t state, spelling_state
    uint32_t node  # in the lexicon: ROOT between words, and NO_ROW once it has left the tree
    uint32_t hot_state


@cython.final
cdef class TextScorer:
    cdef Answers model
    cdef Speller speller
    cdef object spelling  # it owns the arrays of `speller`
    cdef Lexicon lexicon
    cdef const uint8_t[::1] letters
    cdef const int64_t[::1] letter_starts
    cdef const uint32_t[::1] tokens, letter_ids, start_row
    cdef uint32_t end_word, unknown_word, spelling_end, spelling_start
    cdef bint scores_tokens, has_unknown, is_closed, scores_end, has_hot_words
    cdef double alpha, beta, unknown_bonus, unknown_logprob, hot_logprob
    cdef double most_gain
    cdef const uint8_t[::1] hot_columns, hot_kinds
    cdef const uint32_t[:, ::1] hot_next
    cdef const float[::1] hot_rewards, hot_advances

    cdef int start(self, Text *text) except -1
    cdef uint64_t hash_after(self, const Text *text, uint32_t reading) noexcept nogil
    cdef int extend(self, Text *text, uint32_t reading) except -1 nogil
    cdef int finish(self, Text *text) except -1 nogil
    cdef int _add_letter(self, Text *text, uint8_t letter) except -1 nogil
    cdef int _end_word(self, Text *text) except -1 nogil
    cdef bint _estimate(self, Text *text) noexcept nogil
    cdef int renew(self, Text *texts, Py_ssize_t count, Py_ssize_t stride) except -1
