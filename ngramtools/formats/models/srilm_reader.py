"""Read SRILM's binary models.

The file is a tree of histories, in which a node's parent is the same history without its oldest
word. A node holds its backoff weight, and the words that follow it with their log probabilities.
"""

import numpy as np

from ngramtools.core.arrays import NO_ROW, Logs, ranges, take
from ngramtools.core.table import Runs, Spelt
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.arpa_reader import model_of_lines
from ngramtools.formats.srilm_binary import BinaryFile
from ngramtools.models.backoff import LARGEST_LOG, BackoffModel
from ngramtools.streams.inputs import Source


def read_srilm_model(
    source: Source, rules: WordRules, order: int | None, limit: bool
) -> tuple[BackoffModel, int]:
    """Return the model, and the highest order of which the file has n-grams.

    `rules`, `order` and `limit` are as for `read_arpa`.
    """
    file = BinaryFile(source, b"SRILM_BINARY_NGRAM_002\n")
    try:
        (lengths, parents, oldest, firsts), weights, words, logprobs = file.tree().model()
    except ValueError:
        raise file.damaged() from None
    if not (logprobs <= LARGEST_LOG).all() or not (weights[1:] <= LARGEST_LOG).all():
        raise file.damaged()
    spellings = rules.spell(file.words)
    vocabulary = rules.given_words
    if not limit:
        vocabulary = Vocabulary.collect([spellings, vocabulary.words])[0]
    ids = vocabulary.ids(spellings)
    oldest[0] = NO_ROW  # the root is the empty history
    oldest, words = (take(ids, file.places(each), NO_ROW) for each in (oldest, words))
    sizes = np.diff(np.append(firsts, len(words)))

    lines: dict[int, tuple[Spelt | Runs, Logs]] = {}
    contexts: dict[int, tuple[Spelt, Logs]] = {}
    nodes, histories = np.zeros(1, np.int64), np.zeros((0, 1), np.uint32)
    for length in range(min(file.order, order or file.order)):
        if length:
            places = np.full(len(lengths), NO_ROW, np.uint32)
            places[nodes] = np.arange(len(nodes))
            nodes = np.flatnonzero(
                (lengths == length) & (oldest != NO_ROW) & (places[parents] != NO_ROW)
            )
            histories = np.vstack([oldest[nodes], histories.take(places[parents[nodes]], axis=1)])
            contexts[length] = histories, weights[nodes]
        rows = ranges(firsts[nodes].astype(np.int64), sizes[nodes])
        spelt = np.vstack([histories.repeat(sizes[nodes], axis=1), words[rows]])
        is_known = spelt[-1] != NO_ROW
        lines[length + 1] = spelt.compress(is_known, axis=1), logprobs[rows[is_known]][None]
    model = model_of_lines(vocabulary, lines, source.name, contexts)
    longest_history = int(lengths[sizes > 0].max(initial=0))
    return model, longest_history + 1
