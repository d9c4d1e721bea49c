# Walk the automaton of decoding/ctc/spelling.py.

from libc.stdint cimport uint16_t, uint32_t


cdef struct Step:  # by a letter, or from a state back to its shorter one
    float logprob
    uint32_t state


cdef struct Speller:
    const uint32_t *first_arcs  # of each state. State 0 has an arc for every letter, in order.
    const uint16_t *letters  # of each arc, rising within a state
    const Step *arcs
    const Step *backoffs


cdef inline Step spell(const Speller *speller, uint32_t state, uint16_t letter) noexcept nogil:
    cdef float logprob = 0
    cdef uint32_t arc
    while state:
        for arc in range(speller.first_arcs[state], speller.first_arcs[state + 1]):
            if speller.letters[arc] == letter:
                return Step(logprob + speller.arcs[arc].logprob, speller.arcs[arc].state)
        logprob += speller.backoffs[state].logprob
        state = speller.backoffs[state].state
    return Step(logprob + speller.arcs[letter].logprob, speller.arcs[letter].state)
