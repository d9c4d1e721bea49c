"""Tokenise raw text by the shapes of its runs. The rules themselves are asked through callbacks.

A run is the text between two blanks. Its shape is the run with each stretch of plain letters or
digits replaced by a stand-in, so that many runs share one shape. The rules are slow regular
expressions. They are asked once for each shape, and the answer is kept as a pattern into which each
later run's own letters are put. formats/documents/shapes.py has the other half.
"""

import numpy as np

cimport cython
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.string cimport memcpy

from ..machine cimport PADDING, bytes_between, copy_padded, load8, store8, trailing_zeros
from .words cimport WordIndex

cpdef enum:  # kinds of character
    BLANK = 1
    BREAK
    LETTER
    MARK  # goes on with a word
    DIGIT
    UNSPACED  # between two of these, a run ends
    SIGN
    CLINGING  # before it, a blank ends no run
    SPOILER  # its run is its own shape

cpdef enum:  # an answer's first byte
    NEEDS_NOTHING
    NEEDS_NEXT
    NEEDS_SURROUNDINGS
    NEEDS_PARAGRAPH

cpdef enum:  # a question is a byte of flags, and what stands before, the run and what follows
    VERBATIM = 1
    IN_CONTEXT = 2
    APART = 0xFF
    HOLE = 1

cdef enum:  # a character's entry has its kind, stand-in, script, one flag and lower case
    STAND_IN = 4
    SCRIPT = 8
    COMBINES = 12
    LOWER = 32

cdef enum:
    MOST_HOLES = 32
    SHAPE_ROOM = 240
    MOST_QUESTIONS = 1 << 18
    MOST_BYTES = 1 << 23  # of the questions, or of the answers

cdef enum Gap:  # what follows a run
    NOTHING
    SPACE
    END


cdef struct Run:
    Py_ssize_t start, stop, size, holes
    bint is_spoilt
    int stand_in  # that of its last hole
    Gap gap
    Py_ssize_t[2 * MOST_HOLES + 2] fillings
    uint8_t[SHAPE_ROOM + 96] question  # without its context


cdef inline uint32_t _decode(const uint8_t *text, Py_ssize_t *at) noexcept nogil:
    cdef const uint8_t *first = text + at[0]
    if first[0] < 0x80:
        at[0] += 1
        return first[0]
    if first[0] < 0xE0:
        at[0] += 2
        return (first[0] & 31) << 6 | first[1] & 63
    if first[0] < 0xF0:
        at[0] += 3
        return (first[0] & 15) << 12 | (first[1] & 63) << 6 | first[2] & 63
    at[0] += 4
    cdef uint32_t upper = (first[0] & 7) << 18 | (first[1] & 63) << 12
    return min(upper | (first[2] & 63) << 6 | first[3] & 63, <uint32_t>0x10FFFF)


cdef inline uint8_t *_encode(uint8_t *out, uint32_t code) noexcept nogil:
    cdef int i, more = (code >= 0x80) + (code >= 0x800) + (code >= 0x10000)
    out[0] = (0xFF80 >> more if more else 0) | code >> 6 * more
    for i in range(1, more + 1):
        out[i] = 0x80 | (code >> 6 * (more - i)) & 63
    return out + more + 1


cdef inline Py_ssize_t _ascii_letters(const uint8_t *text) noexcept nogil:
    """How many of the next 16 bytes are, from the first on."""
    return trailing_zeros(~<uint64_t>bytes_between(text, 0x20, c"a", c"z"))


@cython.final
cdef class ShapeTokeniser:
    """For one thread. `describe(code)` tells of a character, `answer(question)` tokenises a run,
    and `by_the_rules(paragraph)` serves where no run can be taken by itself.
    """

    cdef uint64_t[::1] characters
    cdef uint64_t[16] stand_ins
    cdef Py_ssize_t[16] stand_in_sizes
    cdef WordIndex named, questions, answers
    cdef uint32_t[::1] answer_ids
    cdef int64_t[16] plain_answers  # for a run that is one stand-in, as most are; or else -1
    cdef bint unwraps, keeps_records, spells, lowers
    cdef uint64_t gap
    cdef Py_ssize_t gap_size, used
    cdef uint8_t[::1] out, long_question
    cdef object describe, answer, by_the_rules

    def __cinit__(self, characters, stand_ins, named, rules, gap, describe, answer, by_the_rules):
        self.characters = characters
        self.gap, self.gap_size = int.from_bytes(gap, "little"), len(gap)
        self.describe, self.answer, self.by_the_rules = describe, answer, by_the_rules
        self.unwraps, self.keeps_records = rules.unwrap, rules.keep_lines and not rules.unwrap
        self.spells, self.lowers = rules.characters, rules.lowercase
        for number, text in enumerate(stand_ins):
            self.stand_ins[number] = int.from_bytes(text, "little")
            self.stand_in_sizes[number] = len(text)
        self.named, self.questions, self.answers = WordIndex(), WordIndex(), WordIndex()
        for word in named:
            self.named.ids(word + bytes(PADDING), np.array([[0, len(word)]]), True)
        self.answer_ids = np.empty(MOST_QUESTIONS, np.uint32)
        self.long_question = np.empty(1024, np.uint8)
        self.plain_answers = [-1] * 16

    cdef inline uint64_t _entry(self, uint32_t code) except 0 nogil:
        return self.characters[code] or self._learn(code)

    cdef uint64_t _learn(self, uint32_t code) except 0 with gil:
        kind, stand_in, script, combines, lower = self.describe(code)
        self.characters[code] = (
            kind | stand_in << <int>STAND_IN | script << <int>SCRIPT
            | combines << <int>COMBINES | lower << <int>LOWER
        )
        return self.characters[code]

    # A function that merely has a `with gil` block takes the lock on every call. So what needs it
    # stands in functions of its own.
    cdef int _grow(self, Py_ssize_t size) except -1 with gil:
        self.out = np.resize(self.out[:self.used + 1], 2 * size)
        return 0

    cdef inline int _reserve(self, Py_ssize_t size) except -1 nogil:
        size += self.used + PADDING
        return self._grow(size) if size > self.out.shape[0] else 0

    cdef inline Gap _skip_gap(
        self, const uint8_t *text, Py_ssize_t *at, Py_ssize_t stop
    ) except? END nogil:
        """It stops behind the line break that ends a paragraph."""
        cdef Py_ssize_t after, breaks = 0
        cdef uint32_t code, kind
        while at[0] < stop:
            after = at[0]
            code = _decode(text, &after)
            kind = self._entry(code) & 15
            if kind > BREAK:
                return NOTHING if kind == CLINGING else SPACE
            at[0] = after
            breaks += kind == BREAK and not (code == 13 and after < stop and text[after] == 10)
            if breaks > self.unwraps:
                break
        return END

    cdef inline bint _is_named(self, const uint8_t *word, Py_ssize_t size) except -1 nogil:
        cdef uint8_t[24] lower
        if size > 8 or word[size] != c"." and word[size] != c":":
            return False
        store8(lower, load8(word) | 0x2020202020202020ULL)
        return self.named.find(lower, size) < self.named.size

    cdef inline Py_ssize_t _word_end(
        self, const uint8_t *text, Py_ssize_t at, Py_ssize_t stop, uint64_t last
    ) except -1 nogil:
        """Letters of one script, with marks that no normal form would reorder."""
        cdef uint64_t entry, script = last >> SCRIPT & 15
        cdef Py_ssize_t after, count
        while at < stop:
            if text[at] < 0x80:
                count = 0 if script else _ascii_letters(text + at)
                at, last = at + count, 0
                if count < 16 and text[at] < 0x80:
                    break
                continue
            after = at
            entry = self._entry(_decode(text, &after))
            if not LETTER <= entry & 15 <= MARK or entry >> SCRIPT & 15 != script or (
                entry & last & 1 << COMBINES
            ):
                break
            at, last = after, entry
        return min(at, stop)

    cdef inline bint _scan_plain_word(
        self, const uint8_t *text, Py_ssize_t at, Py_ssize_t stop, Run *run
    ) noexcept nogil:
        """Do what `_scan` would for most runs: a word in ASCII, before a blank and a letter."""
        cdef Py_ssize_t size = _ascii_letters(text + at), end = at + size
        if not 1 < size < 16 or end + 1 >= stop or text[end] != 32:
            return False
        cdef uint64_t entry = self.characters[text[at]]
        cdef uint64_t following = self.characters[text[end + 1]] if text[end + 1] < 0x80 else 0
        if entry & 15 != LETTER or entry >> SCRIPT & 15 or following & 15 != LETTER:
            return False
        run.stand_in, run.fillings[0], run.fillings[1] = entry >> STAND_IN & 15, at, end
        size = 2 + self.stand_in_sizes[run.stand_in]
        store8(run.question + 2, self.stand_ins[run.stand_in])
        run.question[0], run.question[1], run.question[size] = 0, APART, APART
        run.stop, run.size, run.holes, run.is_spoilt, run.gap = end, size + 1, 1, False, SPACE
        return True

    cdef inline Py_ssize_t _scan(
        self, const uint8_t *text, Py_ssize_t at, Py_ssize_t stop, Run *run
    ) except -1 nogil:
        """Return where the next run starts."""
        cdef Py_ssize_t after = at, second, size = 2, holes = 0
        cdef uint64_t entry, kind, last_kind = 0
        cdef bint is_hole, is_spoilt = False
        run.start, run.gap = at, END
        if self._scan_plain_word(text, at, stop, run):
            return run.stop + 1
        while at < stop:
            after = at
            entry = self._entry(_decode(text, &after))
            kind, is_hole = entry & 15, False
            if kind <= BREAK:
                after = at
                run.gap = self._skip_gap(text, &after, stop)
                if run.gap != NOTHING:
                    break
                run.question[size], run.gap = 32, END
                size, at, last_kind = size + 1, after, kind
                continue
            if kind == LETTER:
                second = after
                after = self._word_end(text, second, stop, entry)
                is_hole = after > second and not self._is_named(text + at, after - at)
            elif kind == UNSPACED == last_kind:
                run.gap, after = NOTHING, at
                break
            else:
                is_hole = kind == DIGIT or kind == UNSPACED
                is_spoilt |= kind == SPOILER or kind == MARK
            if is_hole:
                store8(run.question + size, self.stand_ins[entry >> STAND_IN & 15])
                run.stand_in = entry >> STAND_IN & 15
                size += self.stand_in_sizes[run.stand_in]
                run.fillings[2 * holes], run.fillings[2 * holes + 1] = at, after
                holes += 1
            else:
                memcpy(run.question + size, text + at, 8)
                size += after - at
            if holes == MOST_HOLES or size > SHAPE_ROOM:
                is_spoilt, holes, size = True, 0, 2
            at, last_kind = after, kind
        run.question[0], run.question[1], run.question[size] = 0, APART, APART
        run.stop, run.size, run.holes, run.is_spoilt = at, size + 1, holes, is_spoilt
        return after

    cdef inline int64_t _ask(self, const uint8_t *question, Py_ssize_t size) except -1 nogil:
        """The answer's id."""
        cdef uint32_t number = self.questions.find(question, size)
        if number < MOST_QUESTIONS:
            return self.answer_ids[number]
        return self._ask_anew(question, size)

    cdef int64_t _ask_anew(self, const uint8_t *question, Py_ssize_t size) except -1 with gil:
        cdef int64_t[2] span = [0, size]
        cdef uint32_t number
        cdef bytes answer = self.answer(question[:size]) + bytes(PADDING)
        if self.questions.size == MOST_QUESTIONS or (
            self.questions.ends[self.questions.size] > MOST_BYTES
        ):
            self.questions = WordIndex()
        self.questions.look_up(question, span, 1, &number, True)
        span[1] = len(answer) - PADDING
        self.answers.look_up(answer, span, 1, &self.answer_ids[number], True)
        return self.answer_ids[number]

    cdef int _grow_question(self, Py_ssize_t size) except -1 with gil:
        self.long_question = np.empty(2 * size, np.uint8)
        return 0

    cdef int64_t _ask_at_length(
        self, uint8_t flags, const uint8_t *text, Py_ssize_t first, Run *run, Run *next
    ) except -1 nogil:
        """The context starts at `first`. With a context before it, no run gets stand-ins."""
        cdef Run *runs[2]
        cdef Py_ssize_t k, size, at = 1 + run.start - first
        cdef const uint8_t *own
        cdef bint is_verbatim = flags & VERBATIM
        runs[0], runs[1] = run, next
        size = (next.stop if next else run.stop) - first + 2 * SHAPE_ROOM + 2 * PADDING
        if size > self.long_question.shape[0]:
            self._grow_question(size)
        self.long_question[0] = flags | (VERBATIM if run.is_spoilt else 0)
        memcpy(&self.long_question[1], text + first, at - 1)
        for k in range(2):
            self.long_question[at] = APART
            at += 1
            if runs[k]:
                own, size = runs[k].question + 2, runs[k].size - 3
                if is_verbatim or runs[k].is_spoilt:
                    own, size = text + runs[k].start, runs[k].stop - runs[k].start
                memcpy(&self.long_question[at], own, size)
                at += size
        return self._ask(&self.long_question[0], at)

    cdef inline uint8_t *_fill(
        self, uint8_t *out, const uint8_t *text, Py_ssize_t at, Py_ssize_t stop
    ) noexcept nogil:
        cdef uint64_t bits = load8(text + at) | load8(text + at + 8)
        cdef Py_ssize_t first
        cdef uint32_t code, lower
        if not self.spells:
            if not self.lowers:
                copy_padded(out, text + at, stop - at)
                return out + stop - at
            if stop - at <= 16 and not bits & 0x8080808080808080ULL:
                store8(out, load8(text + at) | 0x2020202020202020ULL)
                store8(out + 8, load8(text + at + 8) | 0x2020202020202020ULL)
                return out + stop - at
        while at < stop:
            if text[at] < 0x80:
                out[0] = text[at] | self.lowers << 5
                out, at = out + 1, at + 1
            else:
                memcpy(out, text + at, 4)
                first = at
                code = _decode(text, &at)
                lower = self.characters[code] >> LOWER
                out = out + at - first if lower == code else _encode(out, lower)
            out[0] = 32
            out += self.spells and at < stop
        return out

    cdef inline bint _put_run(
        self, const uint8_t *text, Py_ssize_t first, Run *run, Run *next
    ) except -1 nogil:
        """False if it needs its whole paragraph. The two runs before it start at `first`."""
        cdef int64_t answer, at
        cdef const Py_ssize_t *filling = run.fillings
        cdef uint8_t *out
        cdef uint8_t need
        if run.is_spoilt:
            answer = self._ask_at_length(0, text, run.start, run, NULL)
        elif run.holes == 1 and run.size == self.stand_in_sizes[run.stand_in] + 3:
            if self.plain_answers[run.stand_in] < 0:
                self.plain_answers[run.stand_in] = self._ask(run.question, run.size)
            answer = self.plain_answers[run.stand_in]
        else:
            answer = self._ask(run.question, run.size)
        need = self.answers.text[self.answers.ends[answer]]
        if need == NEEDS_PARAGRAPH:
            return False
        if need == NEEDS_NEXT:
            answer = self._ask_at_length(IN_CONTEXT, text, run.start, run, next)
        elif need == NEEDS_SURROUNDINGS:
            answer = self._ask_at_length(IN_CONTEXT | VERBATIM, text, first, run, next)
        at, answer = self.answers.ends[answer] + 1, self.answers.ends[answer + 1]
        self._reserve(answer - at + 3 * (run.stop - run.start))
        out = &self.out[self.used]
        for at in range(at, answer):
            if self.answers.text[at] == HOLE:
                out, filling = self._fill(out, text, filling[0], filling[1]), filling + 2
            else:
                out[0] = self.answers.text[at]
                out += 1
        if (out - 1)[0] != 10:
            store8(out, self.gap if run.gap == SPACE else 32 if run.gap == NOTHING else 10)
            out += self.gap_size if run.gap == SPACE else 1
        self.used = out - &self.out[0]
        return True

    cdef Py_ssize_t _put_paragraph(
        self, const uint8_t *text, Py_ssize_t at, Py_ssize_t stop
    ) except -1 nogil:
        """Return where it ends."""
        cdef Run[2] runs
        cdef Run *run = &runs[0]
        cdef Run *next = &runs[1]
        cdef Py_ssize_t start = at, used = self.used, first, second
        cdef bint is_easy = True
        if self._skip_gap(text, &at, stop) == END:
            self._reserve(1)
            self.out[self.used] = 10
            self.used += self.keeps_records
            return at
        first = second = at
        at = self._scan(text, at, stop, run)
        while True:
            if run.gap != END:
                at = self._scan(text, at, stop, next)
            if is_easy:
                is_easy = self._put_run(text, first, run, next if run.gap == SPACE else NULL)
            if run.gap == END:
                break
            first, second, run, next = second, run.start, next, run
        if not is_easy:
            self.used = used
            self._put_by_the_rules(text + start, at - start)
        return at

    cdef int _put_by_the_rules(self, const uint8_t *text, Py_ssize_t size) except -1 with gil:
        cdef bytes sentences = self.by_the_rules(text[:size])
        self._reserve(len(sentences))
        memcpy(&self.out[self.used], <const char *>sentences, len(sentences))
        self.used += len(sentences)
        return 0

    def tokenise(self, const uint8_t[::1] data, const int64_t[:, ::1] spans):
        """The padded sentences of all the texts, and the offsets between the texts."""
        cdef Py_ssize_t i, at
        if self.answers.ends[self.answers.size] > MOST_BYTES:
            self.questions, self.answers = WordIndex(), WordIndex()
            self.plain_answers = [-1] * 16
        self.out, self.used = np.empty(data.shape[0] * 3 // 2 + 2 * PADDING, np.uint8), 0
        result = np.zeros(spans.shape[0] + 1, np.int64)
        cdef int64_t[::1] offsets = result
        with nogil:
            for i in range(spans.shape[0]):
                at = spans[i, 0]
                while at < spans[i, 1]:
                    at = self._put_paragraph(&data[0], at, spans[i, 1])
                offsets[i + 1] = self.used
        text, self.out = np.asarray(self.out)[:self.used + PADDING], None
        return text, result
