"""Drop rare n-grams while reading counts, and keep a record of them as meta counts."""

from collections.abc import Mapping

import numpy as np

from ngramtools.core.arrays import NO_ROW, offsets_of, take
from ngramtools.core.counts import Counts
from ngramtools.core.strings import Strings
from ngramtools.core.table import spelt_out
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import CountedRows, count_rows


def thin_counts(
    spellings: Vocabulary,
    lines: Mapping[int, CountedRows],
    rules: WordRules,
    min_counts: Mapping[int, float] | None,
    limit: bool,
) -> Counts:
    """From lines over an open vocabulary, in the order of their file.

    A dropped `h w r` becomes `h TAGr 1`, unless all its neighbours of that history go too.
    """
    is_tag = ~np.isnan(rules.meta_counts(spellings))
    closed = rules.listed is not None or limit
    tags = spellings.words.take(np.flatnonzero(is_tag))
    dropped_counts = np.zeros(0, np.int64)
    if min_counts and rules.meta_tag:
        rare = [values[values < min_counts[n]].astype(np.int64) for n, (_, values) in lines.items()]
        dropped_counts = np.unique(np.concatenate(rare))
    new_tags = Strings.of(
        b"%s%d" % (rules.meta_tag or b"", count) for count in dropped_counts.tolist()
    )
    own = rules.given_words if closed else spellings
    vocabulary, (_, _, tag_ids) = Vocabulary.collect([own.words, tags, new_tags])
    new_ids = vocabulary.ids(spellings.words)
    if not limit:
        new_ids[new_ids == NO_ROW] = vocabulary.id(rules.unknown)

    thinned = {}
    for order, (ngrams, values) in lines.items():
        spelt = spelt_out(ngrams)
        tagged = is_tag[spelt[-1]]
        spelt = take(new_ids, spelt.ravel()).reshape(spelt.shape)
        kept = (spelt != NO_ROW).all(axis=0)
        if min_counts:
            kept &= tagged | (values >= min_counts[order])
        if min_counts and rules.meta_tag and len(values):
            runs = offsets_of((spelt[:-1, 1:] != spelt[:-1, :-1]).any(axis=0))
            noted = ~kept & (values >= 1) & (np.bincount(runs, kept) > 0)[runs]
            spelt[-1, noted] = tag_ids[
                np.searchsorted(dropped_counts, values[noted].astype(np.int64))
            ]
            values, kept = np.where(noted, values.dtype.type(1), values), kept | noted
        thinned[order] = spelt.compress(kept, 1), values[kept]
    return count_rows(vocabulary, thinned)
