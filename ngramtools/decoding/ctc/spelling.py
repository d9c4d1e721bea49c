"""A model of how words are spelt, which gives a new word its probability.

It is an n-gram model over the bytes of the language model's own words, each counted once. So it
needs no file of its own.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Numbers, offsets_of, ranges
from ngramtools.core.corpus import Corpus, Markers, mark_sentences
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.counting.from_text import count_corpus
from ngramtools.estimation.kneser_ney import closed_form_discounts, use_all_continuation_counts
from ngramtools.estimation.recursion import estimate_interpolated
from ngramtools.models.backoff import LOG_ZERO, BackoffModel

ORDER = 6  # this, and Kneser-Ney, gave unseen words of validation text the most for the time
_MOST_WORDS = 50_000  # more would cost time and teach it little
_BYTE_NAMES = [b"%02x" % byte for byte in range(256)]


_STEP = np.dtype([("logprob", np.float32), ("state", np.uint32)])


class SpellingModel(NamedTuple):
    """The model as an automaton, which is walked much faster than its table is searched.

    A state is a history, and an arc is an n-gram. kernels/ctc/spelling.pxd describes the arrays.
    """

    first_arcs: Ids
    letters: Numbers
    arcs: Numbers
    backoffs: Numbers
    letter_ids: Ids  # of each byte
    start: int  # the state before a word
    end: int  # the letter that ends one


def _steps(logs: Sequence[Numbers], states: Sequence[Numbers]) -> Numbers:
    steps = np.empty(sum(map(len, logs)), _STEP)
    steps["logprob"] = np.nan_to_num(np.concatenate(logs), neginf=LOG_ZERO) * np.log(10)
    steps["state"] = np.concatenate(states)
    return steps


def _as_automaton(model: BackoffModel, letter_ids: Ids) -> SpellingModel:
    """Number the states by length, from the empty history, which is 0."""
    table = model.table
    first_states = offsets_of(np.array([1, *map(len, table.histories.values())]))
    targets: list[Numbers] = []  # for each order, the state after each n-gram
    for n, level in table.ngrams.items():
        # An n-gram that is no history leads where its suffix does.
        own = np.zeros(len(level), np.int64) if n == 1 else targets[-1][table.suffix_rows(n)]
        if n < table.order:
            own[table.ngram_rows(n)] = np.arange(first_states[n], first_states[n + 1])
        targets.append(own)
    shorter = [first_states[n - 1] + level.parents() for n, level in table.histories.items()]
    sizes = np.concatenate([np.diff(level.starts) for level in table.ngrams.values()])
    return SpellingModel(
        offsets_of(sizes).astype(np.uint32),
        np.concatenate([level.words for level in table.ngrams.values()]).astype(np.uint16),
        _steps([model.logprobs[n] for n in table.orders], targets),
        _steps(
            [np.zeros(1), *(model.backoffs[n] for n in table.histories)], [np.zeros(1), *shorter]
        ),
        letter_ids,
        1 + model.vocabulary.id(START),
        model.vocabulary.id(END),
    )


def train_spelling_model(words: Strings, probabilities: Floats) -> SpellingModel:
    """Of many words, it takes the rarest. New words are most like those."""
    if len(words) > _MOST_WORDS:
        by_rarity = np.argsort(probabilities, kind="stable")[: max(len(words) // 2, _MOST_WORDS)]
        words = words.take(by_rarity[np.arange(_MOST_WORDS) * len(by_rarity) // _MOST_WORDS])
    vocabulary = Vocabulary.of([START, END, *_BYTE_NAMES])
    letter_ids = vocabulary.ids(Strings.of(_BYTE_NAMES))
    starts, sizes = words.spans[:, 0], words.spans[:, 1] - words.spans[:, 0]
    letters = letter_ids[words.data[ranges(starts, sizes)]]
    corpus = Corpus(vocabulary, mark_sentences(letters, sizes, vocabulary, Markers()).tokens)
    events = ~vocabulary.mask([START])
    counts = use_all_continuation_counts(count_corpus(corpus, ORDER), events)
    discounts = closed_form_discounts(counts, events, quiet_orders=counts.table.orders)
    model = estimate_interpolated(counts, events, discounts)
    return _as_automaton(model, letter_ids)
