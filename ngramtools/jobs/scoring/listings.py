"""Comparisons of listings that need counts or classes."""

from collections.abc import Iterator, Sequence

import numpy as np

from ngramtools.clustering.events import two_sided_events
from ngramtools.clustering.exchange import exchange, starting_classes
from ngramtools.clustering.items import base_set
from ngramtools.core.arrays import Ids, ranges
from ngramtools.core.corpus import Corpus
from ngramtools.core.counts import Counts
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.evaluation.significance import Listing
from ngramtools.evaluation.strata import STRATA, strata
from ngramtools.models.interface import Queries

_WORD_BINS = 47


def induced_bins(listing: Listing) -> Ids:
    """Cluster the listing's words and return each one's bin. </s> has a further bin."""
    tokens = listing.text(listing.words, listing.vocabulary).tokens
    counts = count_corpus(Corpus(listing.vocabulary, tokens), 2)
    words = base_set(counts, 1)
    found = exchange(two_sided_events(counts, words), starting_classes(len(words.rows), _WORD_BINS))
    return words.labels(counts, found.classes, missing=_WORD_BINS)


def strata_rows(counts: Counts, listings: Sequence[Listing], min_count: int) -> Iterator[list[str]]:
    """Yield a heading and a row for each stratum, leaving out tokens that any model gives zero."""
    first, *others = listings
    words = WordRules().ids(first.vocabulary.words, counts.vocabulary)[first.words]
    text = first.text(words, counts.vocabulary)
    positions = ranges(text.first_words, text.offsets[1:] - text.first_words)
    queries = Queries.at(text.tokens, positions)
    numbers = strata(counts, queries, min_count)
    numbers[np.min([each.logprobs for each in listings], axis=0) == -np.inf] = -1
    trigrams = np.column_stack([queries.earlier(2), queries.earlier(1), words])

    heading = ["stratum", "history", "word_count", "trigram_count", "tokens", "trigrams"]
    heading += ["logprob", "per_token"]
    yield heading + [f"{part}:{each.name}" for each in others for part in ("lead", "per_token")]
    for number, description in enumerate(STRATA):
        in_stratum = numbers == number
        tokens = int(in_stratum.sum())
        logprob = first.logprobs[in_stratum].sum()
        row = [
            str(number + 1),
            *description,
            str(tokens),
            str(len(np.unique(trigrams[in_stratum], axis=0))),
        ]
        for total in (logprob, *(logprob - each.logprobs[in_stratum].sum() for each in others)):
            row += [f"{total:.2f}", f"{total / tokens:.4f}" if tokens else "nan"]
        yield row
