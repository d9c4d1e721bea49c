"""The language score of a text that grows label by label.

A finished word adds alpha times its log probability, and beta. A word outside the model has the
probability of <unk> times that of its letters under the spelling model. If the model is one of
labels, each label adds its own probability instead.

An unfinished word pays in advance, so that it can be compared with finished ones. This look-ahead
is the unigram mass of all words that start so, or the cost of a new word if that is lower. At the
word's end it is exchanged for the real score.

Hot phrases are matched by the automaton of decoding/ctc/hot_words.py. A word of one has at least
the probability `hot_logprob`, and a whole phrase earns its weight.
"""

cimport cython
from libc.stdint cimport uint8_t, uint16_t, uint32_t, uint64_t

from ..machine cimport NO_ROW
from .answers cimport Answer, Answers
from .lexicon cimport ROOT, child_of
from .spelling cimport Step, spell

cdef enum:
    GAP = 32  # the byte between words
    MOST_STATES = 1 << 16  # past it they are numbered anew, so that a stream's memory is bounded
    # The bits of `hot_kinds`.
    IN_HOT_WORD = 1
    AFTER_HOT_WORD = 2

cdef double LOOK_AHEAD_ERROR = 2  # how far a real score is expected to beat its look-ahead


cdef inline uint64_t _hashed(uint64_t before, uint64_t item) noexcept nogil:
    cdef uint64_t mixed = (before + item + 1) * <uint64_t> 0x9E3779B97F4A7C15
    return mixed ^ mixed >> 29


cdef const void *_address(array) except NULL:
    cdef const uint8_t[::1] data = array.view("u1")
    return &data[0]


@cython.final
cdef class TextScorer:
    def __init__(self, language):
        """`language` is a `Language` of decoding/ctc/language.py."""
        self.letters, self.letter_starts = language.letters, language.letter_starts
        self.model = Answers(language.model) if language.model else None
        self.scores_tokens = language.tokens is not None
        if self.scores_tokens:
            self.tokens = language.tokens
        self.end_word, self.unknown_word = language.end_word, language.unknown_word
        self.has_unknown, self.unknown_logprob = language.has_unknown, language.unknown_logprob
        self.lexicon = language.lexicon
        self.spelling = spelling = language.spelling
        if spelling:
            self.letter_ids = spelling.letter_ids
            self.spelling_start, self.spelling_end = spelling.start, spelling.end
            self.speller.first_arcs = <const uint32_t *> _address(spelling.first_arcs)
            self.speller.letters = <const uint16_t *> _address(spelling.letters)
            self.speller.arcs = <const Step *> _address(spelling.arcs)
            self.speller.backoffs = <const Step *> _address(spelling.backoffs)

    def prepare(self, settings, double unknown_bonus, hot_words, start_row):
        """Take the settings of the next text. `start_row` is the model's state before it."""
        self.alpha, self.beta, self.unknown_bonus = settings.alpha, settings.beta, unknown_bonus
        self.is_closed, self.scores_end = settings.closed, settings.scores_end
        self.start_row = start_row
        self.most_gain = max(self.beta, 0) + LOOK_AHEAD_ERROR
        self.has_hot_words = hot_words is not None
        if self.has_hot_words:
            self.hot_columns, self.hot_next = hot_words.columns, hot_words.next_states
            self.hot_rewards, self.hot_advances = hot_words.rewards, hot_words.advances
            self.hot_kinds, self.hot_logprob = hot_words.kinds, hot_words.least_logprob
            self.most_gain += hot_words.largest_step

    cdef int start(self, Text *text) except -1:
        text[0] = Text(0, 0, 0, 0, 0, 0, 0, ROOT, 0)
        if self.model is not None:
            text.state = self.model.state_of(&self.start_row[0])
        text.spelling_state = self.spelling_start
        if self.has_hot_words:
            text.hot_state = self.hot_next[0, self.hot_columns[GAP]]
        return 0

    cdef uint64_t hash_after(self, const Text *text, uint32_t reading) noexcept nogil:
        """Return the `hash` that `extend` would give, at a fraction of its cost."""
        cdef uint64_t result = text.hash
        cdef bint is_in_word = text.node != ROOT
        cdef Py_ssize_t i
        for i in range(self.letter_starts[reading], self.letter_starts[reading + 1]):
            if self.letters[i] != GAP or is_in_word:
                result = _hashed(result, self.letters[i])
            is_in_word = self.letters[i] != GAP
        return result

    cdef int _add_letter(self, Text *text, uint8_t letter) except -1 nogil:
        cdef Step step
        if self.has_hot_words:
            text.hot_state = self.hot_next[text.hot_state, self.hot_columns[letter]]
        if self.lexicon is None:
            text.node = NO_ROW
            return 0
        text.node = child_of(self.lexicon.nodes, self.lexicon.letters, text.node, letter)
        step = spell(&self.speller, text.spelling_state, self.letter_ids[letter])
        text.spelling += step.logprob
        text.spelling_state = step.state
        return 0

    cdef int _end_word(self, Text *text) except -1 nogil:
        """Score the unfinished word. Return whether it is allowed."""
        cdef const Answer *answer
        cdef uint32_t word = NO_ROW
        cdef double logprob = 0
        cdef bint is_hot = False
        text.score += self.beta
        if self.has_hot_words:
            text.hot_state = self.hot_next[text.hot_state, self.hot_columns[GAP]]
            text.score += self.hot_rewards[text.hot_state]
            is_hot = self.hot_kinds[text.hot_state] & AFTER_HOT_WORD
        if self.lexicon is None:
            text.node = ROOT
            return True
        if text.node != NO_ROW:
            word = self.lexicon.nodes[text.node].word
        if word == NO_ROW:
            logprob = spell(&self.speller, text.spelling_state, self.spelling_end).logprob
            logprob += text.spelling + self.unknown_bonus
        answer = self.model.ask(text.state, self.unknown_word if word == NO_ROW else word)
        logprob += answer.logprob if word != NO_ROW or self.has_unknown else self.unknown_logprob
        text.score += self.alpha * (max(logprob, self.hot_logprob) if is_hot else logprob)
        text.state, text.node = answer.state, ROOT
        text.spelling, text.spelling_state = 0, self.spelling_start
        return word != NO_ROW or is_hot or not self.is_closed

    cdef bint _estimate(self, Text *text) noexcept nogil:
        """Look ahead. Return whether the unfinished word can become one that is allowed."""
        cdef bint is_hot = self.has_hot_words and self.hot_kinds[text.hot_state] & IN_HOT_WORD
        cdef double logprob
        text.estimate = self.hot_advances[text.hot_state] if self.has_hot_words else 0
        if text.node == ROOT:
            return True
        text.estimate += self.beta
        if self.lexicon is None:
            return True
        logprob = self.unknown_logprob + self.unknown_bonus + text.spelling
        if text.node != NO_ROW and (
            self.is_closed or self.lexicon.nodes[text.node].log_mass > logprob
        ):
            logprob = self.lexicon.nodes[text.node].log_mass
        text.estimate += self.alpha * (max(logprob, self.hot_logprob) if is_hot else logprob)
        return text.node != NO_ROW or is_hot or not self.is_closed

    cdef int extend(self, Text *text, uint32_t reading) except -1 nogil:
        """Add one reading of a label. Return whether the text is still allowed."""
        cdef const Answer *answer
        cdef Py_ssize_t i, first = self.letter_starts[reading]
        cdef Py_ssize_t stop = self.letter_starts[reading + 1]
        cdef bint is_gap = stop - first == 1 and self.letters[first] == GAP
        text.hash = self.hash_after(text, reading)
        if self.scores_tokens and not (is_gap and text.node == ROOT):
            answer = self.model.ask(text.state, self.tokens[reading])
            text.state, text.token_hash = answer.state, _hashed(text.token_hash, reading)
            if self.tokens[reading] != self.unknown_word or self.has_unknown:
                text.score += self.alpha * answer.logprob
            else:
                text.score += self.alpha * self.unknown_logprob
        for i in range(first, stop):
            if self.letters[i] != GAP:
                self._add_letter(text, self.letters[i])
            elif text.node != ROOT and not self._end_word(text):
                return False
        return self._estimate(text)

    cdef int finish(self, Text *text) except -1 nogil:
        """End the last word and the sentence. Return whether that word is allowed."""
        cdef bint is_allowed = True
        if text.node != ROOT:
            text.hash = _hashed(text.hash, GAP)
            is_allowed = self._end_word(text)
        if self.model is not None and self.scores_end:
            text.score += self.alpha * self.model.ask(text.state, self.end_word).logprob
        text.estimate = 0
        return is_allowed

    cdef int renew(self, Text *texts, Py_ssize_t count, Py_ssize_t stride) except -1:
        """Raise any error of the model, and forget the states that these texts do not have."""
        cdef Answers new
        cdef Text *text
        cdef Py_ssize_t i
        if self.model is None:
            return 0
        self.model.scorer.check()
        if self.model.states.rows.size > MOST_STATES:
            new = Answers(self.model.scorer)
            for i in range(count):
                text = <Text *> (<char *> texts + i * stride)
                text.state = new.state_of(self.model.row_of(text.state))
            self.model = new
        return 0
