"""The formula of `best`, and its terms in numpy. The kernel class_search.pyx scores by it too.

The model is a list of terms. After a history h, term t gives the word a probability p_t(w), which
sums to the mass m_t over all words. It also has a weight a_t and some features f_t:

    inner(w) = sum_t g_t a_t p_t(w) / sum_t g_t a_t m_t,   with the gate g_t = exp(gate_t . f_t)
    P(w|h)   = (1 - share) inner(w) + share P_M(w|h)

P_M is Model M, and the odds of `share` are those of the setting `model_m` times a gate of its own.

| Term | p_t | m_t | a_t |
|---|---|---|---|
| Order n of the word model | p_n - back_n p_(n-1) | 1 - back_n | the mass that is left |
| The class sets, from 1 and 2 words | b | s | alpha times the mass that is left |
| A further term | its table's estimate | 1 if the table has h, else 0 | FURTHER_WEIGHT |

The mass that is left starts at 1 at the highest order. Each order passes on back_n of it, and the
class sets, which come after orders 3 and 2, pass on 1 - alpha s. class_interpolation.py defines b
and s. With no gates, further terms or Model M, this is the model `dr`.

The features are: 1; for a further term, ln(1 + total) and ln(1 + cells) of its context; and for
each length of history, ln(back) and ln(1 + the number of words seen after it).
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, take
from ngramtools.core.table import NgramTable
from ngramtools.models.backoff import WordTerms
from ngramtools.models.classes.class_tables import SET_TERMS, ClassTables
from ngramtools.models.interface import Queries

FURTHER_WEIGHT = 0.02
_LEAST_LOG_BACKOFF = -20


class Term(NamedTuple):
    """Each array has a value for each query."""

    probability: Floats  # a_t p_t(w)
    mass: Floats  # a_t m_t
    features: Floats | None = None  # the two rows that only a further term has


def recursion_terms(
    words: WordTerms, b: Mapping[int, Floats], s: Mapping[int, Floats], alphas: Sequence[float]
) -> list[Term]:
    """Return the terms of the orders from 1 up, and then those of the class sets."""
    rest = np.ones(len(words.probabilities[1]))
    orders: list[Term] = []
    classes = [Term(0 * rest, 0 * rest)] * SET_TERMS
    for length in range(words.order - 1, 0, -1):
        back = words.backs[length + 1]
        of_this_order = words.probabilities[length + 1] - back * words.probabilities[length]
        orders.append(Term(rest * of_this_order, rest * (1 - back)))
        rest = rest * back
        if length in b:
            weight = rest * alphas[length - 1]
            classes[length - 1] = Term(weight * b[length], weight * s[length])
            rest = rest - classes[length - 1].mass
    return [Term(rest * words.probabilities[1], rest), *reversed(orders), *classes]


def further_terms(tables: ClassTables, queries: Queries) -> Iterator[Term]:
    """Yield the term of each table."""
    rows_in = tables.contexts(queries)
    for number, table in enumerate(tables.cells):
        assert table.sparse is not None
        rows = rows_in(number)
        cells = tables.look_up(number, rows, queries.words)
        sizes = take(np.diff(table.sparse.starts), rows)
        features = np.log1p([cells.totals, sizes]) * cells.covered
        coverage = FURTHER_WEIGHT * cells.covered.astype(np.float64)
        yield Term(FURTHER_WEIGHT * cells.probabilities(0), coverage, features)


def shared_features(table: NgramTable, words: WordTerms, queries: Queries) -> Floats:
    """Return a row for each feature, with zeros in the two that belong to a further term."""
    features = np.zeros((2 * table.order + 1, len(queries.words)))
    features[0] = 1
    for length, rows in queries.history_rows(table).items():
        back = np.maximum(words.backs[length + 1], np.exp(_LEAST_LOG_BACKOFF))
        features[2 * length + 1] = np.log(back)
        features[2 * length + 2] = np.log1p(take(np.diff(table.ngrams[length + 1].starts), rows))
    return features
