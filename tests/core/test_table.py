"""The table's short cuts, against the plain ways to the same rows."""

import numpy as np
import pytest

from ngramtools.core.arrays import NO_ROW
from ngramtools.core.level import group_pairs
from ngramtools.core.table import NgramTable
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.counting.from_text import count_tokens
from ngramtools.kernels.tables.sorting import sort_segments


@pytest.mark.parametrize("words", [1, 5, 2**11, 2**22, 2**24 - 1, 2**24, 2**32 - 3])
def test_segments_of_any_length_sort_stably_with_any_vocabulary(words):
    draw = np.random.default_rng(words)
    starts = np.cumsum([0, *range(140), 0, 1, 5000], dtype=np.uint32)
    some = np.array([0, words - 1, NO_ROW, *draw.integers(0, words, 60)], np.uint32)
    tokens, positions = draw.choice(some, starts[-1]), np.arange(starts[-1], dtype=np.uint32)
    keys, origins, _ = sort_segments(tokens, positions, starts, words)
    wanted = np.lexsort([tokens, np.searchsorted(starts, positions, "right")])
    assert origins.tolist() == wanted[tokens[wanted] != NO_ROW].tolist()
    assert keys.tolist() == tokens[origins].tolist()


def test_a_search_with_or_without_a_guide(tiny_pieces):
    draw = np.random.default_rng(1)
    parents, words = np.minimum(draw.zipf(1.3, (2, 9000)), 299).astype(np.uint32)
    level, _ = group_pairs([(parents[:3000], words[:3000])], 300, 300)
    parents[-1] = words[-2] = NO_ROW
    found = level.find(parents, words)
    rows = dict(zip(zip(level.parents(), level.words, strict=True), range(len(level)), strict=True))
    assert found.tolist() == [rows.get(pair, NO_ROW) for pair in zip(parents, words, strict=True)]
    for few in (slice(2990, 3010), slice(5, 6)):
        assert level.find(parents[few], words[few]).tolist() == found[few].tolist()
    assert NO_ROW not in found[:3000]
    assert NO_ROW in found[3000:-2]


@pytest.mark.parametrize("ends_are_marked", [True, False])
def test_dealt_links_equal_those_that_are_searched(ends_are_marked):
    tokens = np.random.default_rng(1).integers(1, 9, 3000).astype(np.uint32)
    tokens[::10] = tokens[-1] = NO_ROW
    if ends_are_marked:
        tokens[9:-1:10] = tokens[-2] = 0
    vocabulary = Vocabulary.of(b"%d" % word for word in range(9))
    table = count_tokens(vocabulary, tokens, None, 5, slice(0, len(tokens))).table
    levels = ({n: own[n] for n in own if n > 1} for own in (table.histories, table.ngrams))
    searched = NgramTable(9, *levels)
    assert (table._deal_ngrams(4) is not None) == ends_are_marked
    for length in (2, 3, 4):
        assert table.ngram_rows(length).tolist() == searched.ngram_rows(length).tolist()
