"""Maps from words to the bins of a sign test."""

from collections import Counter

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import read_records


def read_bins(path: str, vocabulary: Vocabulary) -> Ids:
    """Read lines `word tag`, and return a bin for each word id of the vocabulary.

    A word's bin stands for its most frequent tag. The words that are not listed share one more bin.
    """
    votes: Counter[tuple[bytes, bytes]] = Counter()
    with Source(path, "a list of tagged words") as source:
        for line, fields in read_records(source):
            if len(fields) != 2:
                raise source.error(
                    f"{len(fields)} fields", line, "each line must be `word<TAB>tag`"
                )
            votes[fields[0], fields[1]] += 1
    tag_of = {word: tag for (word, tag), _ in reversed(votes.most_common())}
    tags, [numbers] = Vocabulary.collect([Strings.of(tag_of.values())])
    bins = np.full(len(vocabulary), len(tags), np.uint32)
    ids = vocabulary.ids(Strings.of(tag_of))
    if (ids == NO_ROW).all():
        raise NgramError("none of the words occurs in the text", file=path)
    bins[ids[ids != NO_ROW]] = numbers[ids != NO_ROW]
    return bins
