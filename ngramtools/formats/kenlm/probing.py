"""Build the hash tables of a probing file."""

import numpy as np

from ngramtools.core.arrays import Ids, Numbers
from ngramtools.core.table import Spelt
from ngramtools.formats.kenlm.layout import slot_count
from ngramtools.formats.kenlm.ngram_streams import NgramStream, Values
from ngramtools.formats.models.arpa_entries import MissingHistoryError
from ngramtools.kernels.kenlm.building import ProbingBuilder, ngram_keys, number_keys


def _with_keys(spelt: Spelt, values: Values) -> tuple[Spelt, Numbers, Values]:
    return spelt, ngram_keys(spelt), values


def build_probing(
    stream: NgramStream, ids: Ids, hashes: Numbers, unigrams: Values, space: float
) -> tuple[list[int], list[Numbers]]:
    """Return the counts for the header, and the arrays that follow the header.

    `ids` has the file's id for each word of the stream, and `hashes[i]` is the hash of the word
    with id i + 1.
    """
    counts = list(stream.counts)

    def make_slots(order: int, least: int) -> Ids:
        """Allocate one order's empty hash table, for at least `least` entries.

        The header's counts only size the tables, and are raised only where KenLM would run out of
        room.
        """
        counts[order - 1] = max(counts[order - 1], least)
        # A slot is a 64-bit key, an id or a log probability, and at the middle orders a weight.
        width = 4 if 1 < order < len(counts) else 3
        return np.zeros((slot_count(counts[order - 1], space), width), np.uint32)

    number_keys(hashes, words := make_slots(1, 0))
    records = np.zeros((counts[0] + 1, 2), np.uint32)
    records[: len(hashes) + 1] = np.column_stack(unigrams).view(np.uint32)
    builder = ProbingBuilder(records, make_slots)
    for order in range(2, len(counts) + 1):
        builder.open(order)
        without_suffix = []
        for spelt, keys, values in stream.map(order, ids, _with_keys):
            lacks_suffix = builder.add(spelt, keys, *values)
            if lacks_suffix is None:
                raise MissingHistoryError.of_file(stream.name)
            without_suffix.append(spelt.compress(lacks_suffix, axis=1))
        for spelt in without_suffix:
            builder.add_suffixes(spelt)
    return counts, [
        np.array([0, len(hashes) + 1], np.uint32),
        words,
        records,
        *builder.slots.values(),
    ]
