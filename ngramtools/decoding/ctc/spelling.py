"""A model of how words are spelt, which gives a new word its probability.

It is an n-gram model over the bytes of the language model's own words, each counted once. So it
needs no file of its own.
"""

from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, ranges
from ngramtools.core.corpus import Corpus, Markers, mark_sentences
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.counting.from_text import count_corpus
from ngramtools.decoding.rescoring import search_model_of
from ngramtools.estimation.kneser_ney import closed_form_discounts, use_all_continuation_counts
from ngramtools.estimation.recursion import estimate_interpolated
from ngramtools.kernels.tables.search import Scorer

ORDER = 6  # this, and Kneser-Ney, gave unseen words of validation text the most for the time
_MOST_WORDS = 50_000  # more would cost time and teach it little
_BYTE_NAMES = [b"%02x" % byte for byte in range(256)]


class SpellingModel(NamedTuple):
    model: Scorer
    letter_ids: Ids  # of each byte
    start: Ids  # the state before a word
    end: int  # the id that ends one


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
    return SpellingModel(model.search, letter_ids, search_model_of(model).start, vocabulary.id(END))
