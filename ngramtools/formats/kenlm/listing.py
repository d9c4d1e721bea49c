"""List the n-grams of a trie, as a backoff model that can be edited and written."""

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Logs, take
from ngramtools.core.level import Level, check_row_count
from ngramtools.core.memory import check_room
from ngramtools.core.table import Runs, Spelt
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.formats.kenlm.reader import KenlmFile
from ngramtools.formats.models.arpa_reader import model_of_lines
from ngramtools.kernels.kenlm.trie import TrieSearch
from ngramtools.models.backoff import LARGEST_LOG, LOG_ZERO, BackoffModel


def _values(file: KenlmFile, logprobs: Logs, weights: Logs | None) -> Logs:
    """Stack log probabilities and any weights as rows, in the form that the ARPA reader gives.

    KenLM's weight -0 marks an n-gram that is no history, and becomes NaN.
    """
    values = np.array([logprobs] if weights is None else [logprobs, weights])
    if not (values <= LARGEST_LOG).all():
        raise file.damaged("a value is no logarithm")
    values[values == LOG_ZERO] = -np.inf
    values[1:][(values[1:] == 0) & np.signbit(values[1:])] = np.nan
    return values


def list_trie(file: KenlmFile, vocabulary: Vocabulary, our_ids: Ids, order: int) -> BackoffModel:
    """Return the trie's n-grams up to `order` as a backoff model.

    `our_ids` maps each word id of the file to its id in `vocabulary`. The n-grams of a word that
    maps to NO_ROW are dropped.
    """
    check_room("listing", sum(file.counts[:order]))
    search = file.search(our_ids[:0], order, False, NO_ROW)
    assert isinstance(search, TrieSearch)
    size = len(our_ids)
    spelt = our_ids[None]
    logprobs, weights = file.logprobs, file.unigrams[:size, 1].view(np.float32)
    starts = file.unigrams[: size + 1, 2:].copy().view(np.uint64)[:, 0]
    lines: dict[int, tuple[Spelt | Runs, Logs]] = {}
    for n in range(1, order + 1):
        if n > 1:
            check_row_count(file.counts[n - 1], "n-grams of one order")
            if starts[0] or starts[-1] != file.counts[n - 1] or (starts[1:] < starts[:-1]).any():
                raise file.damaged("its pointers are out of order")
            words, logprobs, weights, longer = search.entries(n)
            if words.max(initial=0) >= size:
                raise file.damaged("its words are out of range")
            parents = Level(starts.astype(np.uint32), words).parents()
            starts = longer
            spelt = np.array([take(our_ids, words), *(take(each, parents) for each in spelt)])
        values = _values(file, logprobs, weights if n < order else None)
        is_kept = (spelt != NO_ROW).all(axis=0)
        is_kept[:1] &= n > 1 or file.lists_unknown
        lines[n] = (
            (spelt, values)
            if is_kept.all()
            else (spelt.compress(is_kept, 1), values.compress(is_kept, 1))
        )
    del spelt, values
    return model_of_lines(vocabulary, lines, file.name)
