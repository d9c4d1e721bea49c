"""Class sets and raw counts as tables of the extended header.

A table has one number for each line of an ARPA section, so no word is spelt in the header.
The class tables of a model follow from these, and would be many times their size.
"""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Mask, Numbers, take
from ngramtools.core.counts import Counts
from ngramtools.formats.models.header import Header, checksum
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_set import ClassSet, PairClasses

MOST_CLASS_SETS = 1000
_ONE = np.uint32(1)  # a class is stored plus 1, which wraps NO_ROW to 0


def _listed(model: BackoffModel) -> Mask:
    return ~np.isnan(model.logprobs[1])


def fingerprints(model: BackoffModel, order: int) -> str:
    """Of each section's last words, by their line among the unigrams."""
    lines = np.cumsum(_listed(model), dtype=np.uint32)
    return ",".join(checksum(take(lines, model.table.ngrams[n].words)) for n in range(2, order + 1))


def check_fingerprints(header: Header, model: BackoffModel, order: int) -> None:
    stored = header.setting("fingerprints").split(",")[: order - 1]
    if ",".join(stored) != fingerprints(model, order):
        cause = "the header's tables do not fit the n-grams as read, so the model was changed"
        raise header.error("fingerprints", cause)


def class_tables(
    model: BackoffModel, counts: Counts, order: int, sets: Sequence[ClassSet]
) -> tuple[dict[str, str], dict[str, Numbers]]:
    """The settings and tables that store the sets, and the counts from order 2 up to `order`."""
    listed = _listed(model)
    tables = {f"counts{n}": counts.values[n] for n in range(2, order + 1)}
    for number, classes in enumerate(sets, 1):
        own: dict[str, Numbers] = {
            "predicted": classes.predicted[listed] + _ONE,
            "one_word": classes.one_word[listed] + _ONE,
            "empty_history": np.array([classes.empty_history + 1]),
        }
        if isinstance(classes.two_words, PairClasses):
            own["older"], own["newer"] = (column[listed] + _ONE for column in classes.two_words)
        elif classes.two_words is not None:
            rows = np.flatnonzero(classes.two_words != NO_ROW)
            own["bigram_gaps"] = np.diff(rows, prepend=-1)
            own["two_words"] = classes.two_words[rows] + _ONE
        tables |= {f"set{number}.{name}": values for name, values in own.items()}
    settings = {"class_sets": str(len(sets)), "fingerprints": fingerprints(model, order)}
    return settings, tables


def read_stored_counts(header: Header, model: BackoffModel, order: int) -> Counts:
    """Orders 2 to `order`; the unigrams are left at 0."""
    check_fingerprints(header, model, order)
    values = {n: header.table(f"counts{n}", len(model.logprobs[n])) for n in range(2, order + 1)}
    values[1] = np.zeros(len(model.vocabulary), np.uint32)
    return Counts(model.vocabulary, model.table, values, {1: _listed(model)})


def read_class_sets(header: Header, model: BackoffModel) -> list[ClassSet]:
    listed, bigram_count = _listed(model), len(model.logprobs[2])

    def labels(name: str, length: int) -> Ids:
        values = header.table(name, length)
        if values.max(initial=0) > 2 * (len(listed) + bigram_count) + 2:
            raise header.error(name, f"the table {name} has a class that is out of range")
        return values.astype(np.uint32) - _ONE

    def by_word(name: str) -> Ids:
        column = np.full(len(listed), NO_ROW, np.uint32)
        column[listed] = labels(name, int(listed.sum()))
        return column

    def two_words(prefix: str) -> Ids | PairClasses | None:
        if header.has_table(prefix + "older") or header.has_table(prefix + "newer"):
            return PairClasses(by_word(prefix + "older"), by_word(prefix + "newer"))
        gaps = prefix + "bigram_gaps"
        if not header.has_table(prefix + "two_words") and not header.has_table(gaps):
            return None
        rows = np.cumsum(header.table(gaps), dtype=np.int64) - 1
        if len(rows) and not 0 <= rows.min() <= rows.max() < bigram_count:
            raise header.error(gaps, f"the table {gaps} does not fit the n-grams below it")
        column = np.full(bigram_count, NO_ROW, np.uint32)
        column[rows] = labels(prefix + "two_words", len(rows))
        return column

    def one_label(name: str) -> int:
        if (label := int(labels(name, 1)[0])) == NO_ROW:
            raise header.error(name, f"the table {name} has a class that is out of range")
        return label

    count = int(header.number("class_sets", 1, MOST_CLASS_SETS))
    if header.has_table(f"set{count + 1}.predicted"):
        raise header.error("class_sets", "the header has more class sets than it says")
    return [
        ClassSet(
            by_word(prefix + "predicted"),
            by_word(prefix + "one_word"),
            two_words(prefix),
            one_label(prefix + "empty_history"),
        )
        for prefix in (f"set{number}." for number in range(1, count + 1))
    ]
