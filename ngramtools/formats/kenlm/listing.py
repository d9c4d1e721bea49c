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
    """As an ARPA file's lines have them: an n-gram that is no history has no weight."""
    values = np.array([logprobs] if weights is None else [logprobs, weights])
    if not (values <= LARGEST_LOG).all():
        raise file.damaged("a value is no logarithm")
    values[values == LOG_ZERO] = -np.inf
    values[1:][(values[1:] == 0) & np.signbit(values[1:])] = np.nan
    return values


def list_trie(file: KenlmFile, vocabulary: Vocabulary, own_ids: Ids, order: int) -> BackoffModel:
    """`own_ids` has each of the file's words in the vocabulary. NO_ROW drops its n-grams."""
    check_room("listing", sum(file.counts[:order]))
    search = file.search(own_ids[:0], order, False, NO_ROW)
    assert isinstance(search, TrieSearch)
    size, spelt = len(own_ids), own_ids[None]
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
            parents, starts = Level(starts.astype(np.uint32), words).parents(), longer
            spelt = np.array([take(own_ids, words), *(take(each, parents) for each in spelt)])
        values, is_kept = (
            _values(file, logprobs, weights if n < order else None),
            (spelt != NO_ROW).all(axis=0),
        )
        is_kept[:1] &= n > 1 or file.lists_unknown
        lines[n] = (
            (spelt, values)
            if is_kept.all()
            else (spelt.compress(is_kept, 1), values.compress(is_kept, 1))
        )
    del spelt, values
    return model_of_lines(vocabulary, lines, file.name)
