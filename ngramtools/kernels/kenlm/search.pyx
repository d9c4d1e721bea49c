"""Score from KenLM's binary files as they lie in memory, with KenLM's own arithmetic.

KenLM keeps an n-gram under its last word, with the words before it in reverse. So a look-up is a
walk: it starts at the unigram of the predicted word, and puts one word of the history after another
in front, until no such n-gram is listed. The score is the last probability that was found, plus the
backoff weights of the longer histories. The walks of a batch advance in step, so that their cache
misses overlap.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t

from .tables cimport (
    SIGN,
    Table,
    home_of,
    key_in,
    longer_key,
    probe,
    real_of,
    table_of,
    word_hash,
)
from ..machine cimport NO_ROW, prefetch
from ..tables.levels cimport BATCH
from ..tables.search cimport Scorer
from ..text.words cimport WordIndex

cdef enum:
    LOG_ZERO = -99


cdef class HashedWords(WordIndex):
    """Words that are known only by their hashes. A word's id is the rank of its hash."""

    cdef const uint64_t[::1] hashes

    def know(self, const uint64_t[::1] sorted_hashes):
        self.hashes = sorted_hashes
        return self

    cdef uint32_t find(self, const uint8_t *word, int64_t length) noexcept nogil:
        cdef Py_ssize_t rank = 0, size = self.hashes.shape[0]
        cdef uint64_t code = word_hash(word, length)
        while size > 1:
            rank += (size >> 1) & -<Py_ssize_t>(self.hashes[rank + (size >> 1)] <= code)
            size -= size >> 1
        return rank if self.hashes[rank] == code else NO_ROW

    cdef int look_up(
        self, const uint8_t *data, const int64_t *spans, Py_ssize_t count, uint32_t *ids, bint add
    ) except -1 nogil:
        cdef Py_ssize_t i
        for i in range(count):
            ids[i] = self.find(data + spans[2 * i], spans[2 * i + 1] - spans[2 * i])
        return 0


cdef inline int _state_length(const uint32_t *weights, int longest) noexcept nogil:
    """Return the length of the longest n-gram whose weight is not -0, which is the state's."""
    while longest and weights[longest * BATCH] == SIGN:
        longest -= 1
    return longest


cdef class KenlmSearch(Scorer):
    """What both structures share. `file_ids` has each word's row of `unigrams`, or NO_ROW.

    With `has_zeros`, a log probability of -99 or less means zero, as does the unigram `zero_word`.
    """

    def __init__(self, file_ids, unigrams, list levels, int order, has_zeros, zero_word):
        self.file_ids, self.unigrams, self.file_order = file_ids, unigrams, len(levels) + 1
        self.order, self.scratch_size = order, 2 * (order + 1) * BATCH
        self.has_zeros, self.zero_word = has_zeros, zero_word

    cdef void begin(self, Walks *walks, int i) noexcept nogil:
        """Put walk i at the unigram of its word."""

    cdef void extend(self, Walks *walks, int order, float *weights) noexcept nogil:
        """Put each live walk's word in front. Those that find no such n-gram end."""

    cdef void walk(
        self, Walks *walks, const uint32_t *tokens, const int64_t *positions,
        const uint32_t *newest, int count, int order, float *weights,
    ) noexcept nogil:
        """`weights[n * BATCH + i]` gets the weight of walk i's n-gram of n words."""
        cdef int i, k, n, left
        cdef uint32_t word
        walks.count = 0
        for i in range(count):
            word = self.file_ids[newest[i]] if newest[i] < self.file_ids.shape[0] else NO_ROW
            walks.words[i], walks.lengths[i], walks.alive[walks.count] = word, 0, i
            if word != NO_ROW:
                prefetch(&self.unigrams[word, 0])
                walks.count += 1
        for k in range(walks.count):
            i = walks.alive[k]
            walks.lengths[i] = 1
            walks.logprobs[i] = real_of(self.unigrams[walks.words[i], 0] | SIGN)
            weights[BATCH + i] = real_of(self.unigrams[walks.words[i], 1])
            self.begin(walks, i)
        for n in range(2, order + 1):
            left = 0
            for k in range(walks.count):
                i = walks.alive[k]
                word = tokens[max(positions[i] - n + 1, 0)]
                word = self.file_ids[word] if word < self.file_ids.shape[0] else NO_ROW
                walks.words[i], walks.alive[left] = word, i
                left += (word != NO_ROW) & (walks.nodes[i] != walks.stops[i])
            walks.count = left
            if not left or self.is_damaged:
                return
            self.extend(walks, n, weights + n * BATCH)

    cdef void score_batch(
        self, const uint32_t *tokens, const int64_t *positions, const uint32_t *words, int count,
        int order, uint32_t *scratch, double *scores, uint32_t *lengths,
    ) noexcept nogil:
        """Score each word with one walk, and find its history's backoff weights with another.

        In running text the second walk is saved, since the walk for the word before found them.
        """
        cdef Walks own, others
        cdef float *own_weights = <float *>scratch
        cdef float *other_weights = own_weights + (self.order + 1) * BATCH
        cdef int64_t[BATCH] earlier
        cdef uint32_t[BATCH] newest
        cdef int[BATCH] other
        cdef int i, n, longest, other_count = 0
        cdef const float *weights
        cdef float total
        self.walk(&own, tokens, positions, words, count, order, own_weights)
        for i in range(count):
            other[i] = -1
            if own.lengths[i] < <uint32_t>order and not (
                i and positions[i] == positions[i - 1] + 1
                and words[i - 1] == tokens[positions[i - 1]]
            ):
                earlier[other_count] = positions[i] - 1
                newest[other_count] = tokens[positions[i] - 1]
                other[i] = other_count
                other_count += 1
        if other_count:
            self.walk(&others, tokens, earlier, newest, other_count, order - 1, other_weights)
        for i in range(count):
            lengths[i], total = own.lengths[i], own.logprobs[i]
            if not lengths[i] or self.has_zeros and (
                total <= LOG_ZERO or lengths[i] == 1 and words[i] == self.zero_word
            ):
                scores[i] = -INFINITY
                continue
            if other[i] >= 0:
                weights, longest = other_weights + other[i], others.lengths[other[i]]
            else:
                weights, longest = own_weights + i - 1, own.lengths[i - 1] if i else 0
            for n in range(lengths[i], min(longest + 1, order)):
                total += weights[n * BATCH]
            if not total < 1e30:
                self.is_damaged = True
            scores[i] = -INFINITY if self.has_zeros and total <= LOG_ZERO else total

    cdef void context_batch(
        self, const uint32_t *tokens, const int64_t *positions, int count, uint32_t *scratch,
        uint32_t *lengths,
    ) noexcept nogil:
        cdef Walks walks
        cdef int64_t[BATCH] earlier
        cdef uint32_t[BATCH] newest
        cdef int i
        for i in range(count):
            earlier[i], newest[i] = positions[i] - 1, tokens[positions[i] - 1]
        self.walk(&walks, tokens, earlier, newest, count, self.order - 1, <float *>scratch)
        for i in range(count):
            lengths[i] = _state_length(scratch + i, min(<int>walks.lengths[i], self.order - 1))

    cdef uint32_t step(
        self, const uint32_t *tokens, int64_t position, uint32_t *scratch, double *score,
        uint32_t *length,
    ) noexcept nogil:
        """Score one word, and return the next state's length from the weights of the same walk."""
        self.score_batch(
            tokens, &position, tokens + position, 1, self.order, scratch, score, length
        )
        return _state_length(scratch, min(<int>length[0], self.order - 1))


cdef class ProbingSearch(KenlmSearch):
    """Searches hash tables. A walk's node is a key, and equals its stop if it cannot go on."""

    cdef Table[ORDERS] tables
    cdef list owned

    def __init__(self, file_ids, unigrams, list levels, *rest):
        super().__init__(file_ids, unigrams, levels, *rest)
        self.owned = levels
        for order, slots in enumerate(levels, 2):
            self.tables[order] = table_of(slots)

    cdef void begin(self, Walks *walks, int i) noexcept nogil:
        walks.nodes[i] = walks.words[i]
        walks.stops[i] = walks.nodes[i] + (self.unigrams[walks.words[i], 0] < SIGN)

    cdef void extend(self, Walks *walks, int order, float *weights) noexcept nogil:
        cdef const Table *table = &self.tables[order]
        cdef uint32_t *homes[BATCH]
        cdef uint32_t *slot
        cdef int i, k, left = 0
        for k in range(walks.count):
            i = walks.alive[k]
            walks.nodes[i] = longer_key(walks.nodes[i], walks.words[i])
            homes[k] = home_of(table, walks.nodes[i])
            prefetch(homes[k])
            prefetch(homes[k] + 12)
        for k in range(walks.count):
            i = walks.alive[k]
            slot = probe(table, homes[k], walks.nodes[i])
            if not slot:
                self.is_damaged = True
                break
            if key_in(slot):
                walks.lengths[i], walks.logprobs[i] = order, real_of(slot[2] | SIGN)
                walks.stops[i] = walks.nodes[i] + (slot[2] < SIGN)
                weights[i] = real_of(slot[3]) if table.width > 3 else 0
                walks.alive[left] = i
                left += 1
        walks.count = left
