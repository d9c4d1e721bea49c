"""Model M's classes and weights as tables of the extended header.

The features follow from the n-grams and the classes, so only their weights are stored.
"""

import numpy as np

from ngramtools.core.arrays import Floats, Numbers, take
from ngramtools.formats.models.class_tables import check_fingerprints, fingerprints
from ngramtools.formats.models.header import Header
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.model_m import ModelMFeatures, ModelMWeights

_UNITS = 1024  # to a nat; the normalisers are computed from the rounded weights
_LARGEST_WEIGHT = 100


def _encoded(weights: Floats) -> Numbers:
    """0, -1, 1, -2, 2 and so on become 0, 1, 2, 3, 4."""
    finite = np.nan_to_num(weights, neginf=0).clip(-_LARGEST_WEIGHT, _LARGEST_WEIGHT)
    units = np.rint(finite * _UNITS).astype(np.int32)
    return np.asarray((units << 1) ^ (units >> 31), np.uint32)


def _class_table_names(features: ModelMFeatures) -> list[str]:
    return ["m.c0", *(f"m.{kind}{length}" for length in features.table.histories for kind in "cw")]


def model_m_tables(
    words: BackoffModel, features: ModelMFeatures, weights: ModelMWeights
) -> tuple[dict[str, str], dict[str, Numbers]]:
    listed = ~np.isnan(words.logprobs[1])
    tables: dict[str, Numbers] = {"m.classes": features.classes[listed]}
    tables |= zip(_class_table_names(features), map(_encoded, weights.class_part), strict=True)
    for n, (own, rows) in enumerate(zip(weights.word_part, features.word_part[1], strict=True), 1):
        tables[f"m.words{n}"] = _encoded(own[listed] if n == 1 else take(own, rows))
    return {"fingerprints": fingerprints(words, words.order)}, tables


def read_model_m(header: Header, words: BackoffModel) -> tuple[ModelMFeatures, ModelMWeights]:
    check_fingerprints(header, words, words.order)
    listed, events, table = ~np.isnan(words.logprobs[1]), words.logprobs[1] > -np.inf, words.table

    def weights(name: str, length: int) -> Floats:
        codes = header.table(name, length)
        if codes.max(initial=0) > 2 * _UNITS * _LARGEST_WEIGHT:
            raise header.error(name, f"the table {name} has a weight that is out of range")
        signed = codes.astype(np.int32)
        decoded: Floats = ((signed >> 1) ^ -(signed & 1)) / _UNITS
        return decoded

    stored, size = header.table("m.classes", int(listed.sum())), len(header.table("m.c0"))
    classes = np.full(len(listed), max(size - 1, 0), np.uint32)
    classes[listed] = np.minimum(stored, size)
    is_whole = all(
        table.suffix_rows(n).max(initial=0) < len(table.ngrams[n - 1]) for n in table.orders[1:]
    )
    used = np.unique(classes[events])
    if not is_whole or classes.max() != size - 1 or not np.array_equal(used, np.arange(size - 1)):
        raise header.error("m.classes", "the table m.classes does not fit the n-grams below it")
    features = ModelMFeatures(table, classes)
    sizes = [size, *(len(each.features) for each in features.class_part)]
    class_part = list(map(weights, _class_table_names(features), sizes))
    word_part = [np.zeros(len(rows)) for rows in features.word_part[1]]
    word_part[0][listed] = weights("m.words1", len(stored))
    for n, rows in enumerate(features.word_part[1][1:], 2):
        word_part[n - 1][rows] = weights(f"m.words{n}", len(rows))
    class_part[0][-1] = word_part[0][~events] = -np.inf
    return features, ModelMWeights(class_part, word_part)
