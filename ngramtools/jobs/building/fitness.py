"""Do the counts and the tuning text suit the model? These checks need the counts to tell."""

from functools import partial

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Indices, Mask, ranges
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.vocabulary import START
from ngramtools.models.interface import Queries
from ngramtools.sharding.counts.store import CountStore

_LONG_SENTENCE = 8
_HARMLESS_OVERLAP = 0.1
# The least share of an order's counts that the next order must cover. Counts without singletons
# were probably cut off, so less is forgiven there.
_LEAST_COVER, _LEAST_COVER_WITHOUT_SINGLETONS = 0.5, 0.98


def _seen(queries: Queries, counts: Counts) -> tuple[Mask, Mask]:
    """Mark the tokens that were seen as words, and those whose longest n-gram was seen."""
    as_words = counts.values[1][queries.words] > 0
    as_ngrams = as_words & (counts.order == 1)
    for length, rows in queries.history_rows(counts.table).items():
        found = counts.table.ngrams[length + 1].find(rows, queries.words) != NO_ROW
        is_longest = length + 1 == counts.order or queries.earlier(length + 1) == BOUNDARY
        as_ngrams |= found & is_longest
    return as_words, as_ngrams


def _by_chance(counts: CountStore, sizes: Indices) -> float:
    """Estimate the share of fresh text whose sentences have no new n-gram by chance alone.

    That is common in a model of characters. By Good-Turing, an n-gram is new about as often as one
    of the training text is a singleton.
    """
    total, _, ones = np.sum(list(counts.map(_totals)), axis=0)[-1]
    return float((sizes * (1 - ones / max(total, 1) / 2) ** sizes).sum() / sizes.sum())


def check_tuning_text(counts: CountStore, queries: Queries, is_word: Mask, name: str) -> None:
    """Refuse tuning text without a known word, and warn if it overlaps the training text.

    A long sentence is rarely made of seen n-grams alone, unless it was seen whole.
    """
    as_words, as_ngrams = np.any(list(counts.map(partial(_seen, queries))), axis=0)
    if not (as_words & is_word[queries.words]).any():
        raise NgramError("no word of the training text occurs here to tune on", file=name)
    sentences = np.unique(queries.sentence_starts(), return_inverse=True)[1]
    sizes, unseen = np.bincount(sentences), np.bincount(sentences, ~as_ngrams)
    is_long = sizes >= _LONG_SENTENCE if sizes.max() >= _LONG_SENTENCE else sizes > 0
    copied = sizes[is_long & (unseen == 0)].sum() / sizes[is_long].sum()
    if copied > _HARMLESS_OVERLAP and copied > _HARMLESS_OVERLAP + 2 * _by_chance(
        counts, sizes[is_long]
    ):
        cause = (
            f"{copied:.0%} of the tuning text overlaps the training text, so counts will be "
            "overrated"
        )
        warn(cause, file=name, remedy="tune on text that is held out")


def _totals(counts: Counts) -> Floats:
    """Return a row for each order: its total count, the part after <s>, and its singletons."""
    start, found = counts.vocabulary.id(START), np.zeros((counts.order, 3))
    for n, values in counts.values.items():
        rows: Indices = np.array([start])
        if n > 1:
            histories = np.flatnonzero(counts.table.histories[n - 1].words == start)
            starts = counts.table.ngrams[n].starts
            firsts = starts[histories].astype(np.int64)
            rows = ranges(firsts, starts[histories + 1] - firsts)
        found[n - 1] = values.sum(dtype=float), values[rows].sum(dtype=float), (values == 1).sum()
    return found


def check_complete(counts: CountStore, name: str, may_refuse: bool = True) -> None:
    """Object to counts whose longer n-grams were cut off or never counted.

    Kneser-Ney knows an n-gram only by the longer ones that end in it, so it would lose the rest.
    """
    totals = np.sum(list(counts.map(_totals)), axis=0)
    for n in counts.orders[:-1]:
        wanted, (longer, _, ones) = totals[n - 1, 0] - totals[n - 1, 1], totals[n]
        if wanted and not longer:
            cause = f"the counts only reach order {n}, and would be lost at order {counts.order}"
            remedy = Either(
                Advice("give ", Option("order", n)), f"count up to order {counts.order}"
            )
            if may_refuse:
                raise NgramError(cause, file=name, remedy=remedy)
            warn(cause, file=name, remedy=remedy)
            return
        if longer < wanted * (_LEAST_COVER if ones else _LEAST_COVER_WITHOUT_SINGLETONS):
            cause = (
                f"the {n + 1}-grams cover {longer / wanted:.0%} of the {n}-grams' counts, as after "
                "a cut-off, and this smoothing loses the rest"
            )
            warn(
                cause,
                file=name,
                remedy="use `ngram-count -wbdiscount`, which uses the counts as they are",
            )
            return
