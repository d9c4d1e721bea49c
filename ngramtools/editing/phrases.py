"""Make listed words and phrases likely in a finished model, wherever they stand.

The phrases share a small part of the unigram probability, which every history reaches by backing
off. After the start of a phrase, its next word gets the chance that this start was meant as the
phrase, and not as the ordinary words that the model also has. So "new york" gives "york" much after
"new" only if the model finds "new" rare.
"""

from collections import defaultdict
from collections.abc import Mapping

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, exp10, log10
from ngramtools.core.strings import Strings
from ngramtools.core.table import build_table
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.editing.mixing import merged
from ngramtools.editing.renormalising import recompute_weights
from ngramtools.models.backoff import BackoffModel

PHRASE_PROBABILITY = 2e-4  # as a unigram, of a phrase of weight 1
_MOST_MASS = 0.2  # of all phrases together
_MOST_SHARE = 0.9  # of the probability after a history
_INNER_WORD_SHARE = 0.01  # a word inside a phrase may also stand alone
Ngram = tuple[bytes, ...]


def ngrams_of(phrases: Mapping[bytes, float], order: int) -> set[Ngram]:
    """Return all the n-grams that the phrases need."""
    return {
        tuple(words[first : first + n])
        for words in map(bytes.split, phrases)
        for n in range(1, order + 1)
        for first in range(len(words) - n + 1)
    }


def _with_rows(model: BackoffModel, ngrams: set[Ngram]) -> BackoffModel:
    """List these n-grams too, with the probabilities that backing off gives them."""
    vocabulary = Vocabulary.of(word for ngram in ngrams for word in ngram)
    by_order = {
        n: np.array(
            [[vocabulary.id(w) for w in each] for each in sorted(ngrams) if len(each) == n],
            np.uint32,
        )
        .reshape(-1, n)
        .T.copy()
        for n in range(1, model.order + 1)
    }
    table = build_table(len(vocabulary), by_order).table
    logprobs = {n: np.zeros(len(level), np.float32) for n, level in table.ngrams.items()}
    backoffs = {n: np.zeros(len(level), np.float32) for n, level in table.histories.items()}
    return merged(
        [model, BackoffModel(vocabulary, table, logprobs, backoffs)], [1, 0], contexts=False
    )


def with_phrases(model: BackoffModel, phrases: Mapping[bytes, float]) -> BackoffModel:
    """Return a copy in which each phrase has at least its weight times PHRASE_PROBABILITY."""
    result = _with_rows(model, ngrams_of(phrases, model.order))
    scale = min(PHRASE_PROBABILITY, _MOST_MASS / sum(phrases.values()))
    # For each history, the probability of reaching it within a phrase and going on with each word.
    wanted: dict[Ngram, dict[bytes, float]] = defaultdict(lambda: defaultdict(float))
    for phrase, weight in phrases.items():
        words = phrase.split()
        for place, word in enumerate(words):
            if place < 1 or model.order > 1:
                wanted[tuple(words[max(place - model.order + 1, 0) : place])][word] += (
                    scale * weight
                )
            if place:
                wanted[()][word] += scale * weight * _INNER_WORD_SHARE

    def ids(words: Ngram) -> Ids:
        return result.vocabulary.ids(Strings.of(words))

    def ordinary_probability(history: Ngram) -> float:
        spelt = model.vocabulary.ids(Strings.of(history))[:, None]
        logs = (model.score_ngrams(spelt[:n])[0] for n in range(1, len(history) + 1))
        return float(10 ** sum(logs, 0.0)) if NO_ROW not in spelt else 0

    for history, shares in wanted.items():
        mass, order = sum(shares.values()), len(history) + 1
        share = min(mass / (mass + ordinary_probability(history)), _MOST_SHARE) if history else mass
        level = result.table.ngrams[order]
        row = int(result.table.find_histories(ids(history)[:, None])[0]) if history else 0
        rows = slice(level.starts[row], level.starts[row + 1])
        probabilities = exp10(result.logprobs[order][rows]) * (1 - share)
        places = np.searchsorted(level.words[rows], ids(tuple(shares)))
        probabilities[places] += np.array(list(shares.values())) * (share / mass)
        result.logprobs[order][rows] = log10(probabilities)
    recompute_weights(result)
    return result
