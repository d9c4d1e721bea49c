"""Model M's classes and weights as tables of the extended header.

The features follow from the n-grams and the classes, so only their weights are stored.
"""

import numpy as np

from ngramtools.core.arrays import Numbers, Tree
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import chunks, parallel_for
from ngramtools.formats.models.class_tables import check_fingerprints, fingerprints
from ngramtools.formats.models.header import Header
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.model_m_tables import UNITS, Codes, ModelMCodes, tabulate_model_m

_LARGEST_WEIGHT = 100


def _encoded(codes: Codes) -> Numbers:
    """0, -1, 1, -2, 2 and so on become 0, 1, 2, 3, 4."""
    return np.asarray((codes << 1) ^ (codes >> 15)).view(np.uint16)


def _class_table_names(table: NgramTable) -> list[str]:
    return ["m.c0", *(f"m.{kind}{length}" for length in table.histories for kind in "cw")]


def model_m_tables(
    words: BackoffModel, codes: ModelMCodes
) -> tuple[dict[str, str], dict[str, Numbers]]:
    listed = ~np.isnan(words.logprobs[1])
    tables: dict[str, Numbers] = {"m.classes": codes.classes[listed]}
    tables |= zip(_class_table_names(words.table), map(_encoded, codes.class_part), strict=True)
    for n, own in enumerate(codes.word_part, 1):
        tables[f"m.words{n}"] = _encoded(own[listed] if n == 1 else own)
    return {"fingerprints": fingerprints(words, words.order)}, tables


def read_model_m(header: Header, words: BackoffModel) -> Tree:
    check_fingerprints(header, words, words.order)
    listed, events, table = ~np.isnan(words.logprobs[1]), words.logprobs[1] > -np.inf, words.table

    def codes(name: str, length: int | None = None) -> Codes:
        stored = header.table(name, length)
        if stored.max(initial=0) > 2 * UNITS * _LARGEST_WEIGHT:
            raise header.error(name, f"the table {name} has a weight that is out of range")
        found = np.empty(len(stored), np.int16)

        def decode(part: slice) -> None:  # no weight beyond 32 nats changes a probability
            signed = np.minimum(stored[part], 0xFFFE | stored[part] & 1).astype(np.int32)
            found[part] = (signed >> 1) ^ -(signed & 1)

        parallel_for(decode, chunks(len(found)))
        header.forget(name)
        return found

    stored, size = header.table("m.classes", int(listed.sum())), len(header.table("m.c0"))
    classes = np.full(len(listed), max(size - 1, 0), np.uint32)
    classes[listed] = np.minimum(stored, size)
    is_whole = all(
        table.suffix_rows(n).max(initial=0) < len(table.ngrams[n - 1]) for n in table.orders[1:]
    )
    used = np.unique(classes[events])
    unfit = header.error("m.classes", "the table m.classes does not fit the n-grams below it")
    if not is_whole or classes.max() != size - 1 or not np.array_equal(used, np.arange(size - 1)):
        raise unfit
    word_part = [np.zeros(len(listed), np.int16)]
    word_part[0][listed] = codes("m.words1", len(stored))
    word_part += [codes(f"m.words{n}", len(table.ngrams[n])) for n in table.orders[1:]]
    class_part = list(map(codes, _class_table_names(table)))
    try:
        return tabulate_model_m(table, events, ModelMCodes(classes, class_part, word_part))
    except ValueError:
        raise unfit from None
