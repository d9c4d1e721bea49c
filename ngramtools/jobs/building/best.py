"""`best`: an ensemble of class sets inside the recursion, further terms, Model M, and gates."""

from collections.abc import Sequence

import numpy as np

from ngramtools.clustering.class_sets import LARGE_TEXT, ensemble
from ngramtools.core.arrays import Floats, take
from ngramtools.core.counts import Counts
from ngramtools.core.parameters import Parameter
from ngramtools.estimation.gates import Parts, fit_gates
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.formats.models.header import GATE
from ngramtools.jobs.building.class_kinds import (
    KNESER_NEY,
    ClassKind,
    Refinement,
    Tuning,
    pure_polynomial,
)
from ngramtools.jobs.loading.best import MODEL_M, SETS, gate_names
from ngramtools.models.classes.class_interpolation import InsideRecursion
from ngramtools.models.classes.class_tables import ClassTables, FurtherTerm, tabulate
from ngramtools.models.classes.compiled import FURTHER_WEIGHT

_LEAST_TOKENS = 500  # to fit gates on
_MOST_ORDER = 9  # the gates grow with its square
# Chosen one by one on validation text. A large text gains less from each, and pays more for it.
_FEW_TERMS = "w.1>w w.-.w>w w.w.->w w.-.-.w>w"
_MORE_TERMS = """
    w.->w 1.w>w 3.w>w w.-.->w w.-.3>5 3.-.3>3 1.1.1>w w.w.1>w w.1.->w
    w.w.-.->w w.-.1.1>w w.w.-.w>w w.w.w.->w w.-.-.3>w w.-.w.w>w
"""


def further_terms(counts: Counts, set_count: int) -> dict[str, FurtherTerm]:
    names = _FEW_TERMS + _MORE_TERMS * (int(counts.values[1].sum()) <= LARGE_TEXT)
    terms = {name: FurtherTerm.parse(name) for name in names.split()}
    return {
        name: term
        for name, term in terms.items()
        if term and term.reach < counts.order and term.last_set <= set_count
    }


def parts_of(tuning: Tuning, further: Sequence[FurtherTerm]) -> Parts:
    """The recursion of `InsideRecursion`, taken apart from the top down."""
    counts, events, sets, queries, part, words, model_m, values = tuning
    assert isinstance(part, InsideRecursion)
    order, size, (b, s) = counts.order, len(queries.words), part.estimates(queries)(values)
    probabilities, masses = np.zeros((2, order + 2 + len(further), size))
    features, own = np.zeros((2 * order + 1, size)), np.zeros((len(masses), 2, size))
    features[0], rest = 1, np.ones(size)
    for length, rows in reversed(queries.history_rows(counts.table).items()):
        back, lower = words.backs[length + 1], words.probabilities[length]
        probabilities[length] = rest * (words.probabilities[length + 1] - back * lower)
        masses[length], rest = rest * (1 - back), rest * back
        if length in b:
            alpha = values[part.weight_names[length - 1]]
            probabilities[order + length - 1] = rest * alpha * b[length]
            masses[order + length - 1] = rest * alpha * s[length]
            rest = rest - masses[order + length - 1]
        features[2 * length + 1] = np.log(np.maximum(back, np.exp(-20)))
        features[2 * length + 2] = np.log1p(
            take(np.diff(counts.table.ngrams[length + 1].starts), rows)
        )
    probabilities[0], masses[0] = rest * words.probabilities[1], rest
    if further:
        tree = tabulate(counts, events, sets, values["power"], further, with_sets=False)
        tables = ClassTables(counts.table, tree)
        rows_in = tables.contexts(queries)
        for number, table in enumerate(tables.cells):
            assert table.sparse is not None
            cells, at = (
                tables.look_up(number, rows := rows_in(number), queries.words),
                order + 2 + number,
            )
            probabilities[at] = FURTHER_WEIGHT * cells.probabilities(0)
            masses[at] = FURTHER_WEIGHT * cells.covered
            own[at] = (
                np.log1p([cells.totals, take(np.diff(table.sparse.starts), rows)]) * cells.covered
            )
    by_model_m: Floats = np.zeros(size) if model_m is None else model_m
    return Parts(
        probabilities,
        masses,
        features,
        own,
        by_model_m,
        0 if model_m is None else values["model_m"],
    )


def _refine(tuning: Tuning) -> Refinement | None:
    order = tuning.counts.order
    if (
        not tuning.values["gates"]
        or order > _MOST_ORDER
        or len(tuning.queries.words) < _LEAST_TOKENS
    ):
        return None
    further = further_terms(tuning.counts, len(tuning.sets))
    parts = parts_of(tuning, list(further.values()))
    gates, settings = fit_gates(parts), {"terms": " ".join(further)} if further else {}
    for name, row in zip(gate_names(order, list(further)), gates.tolist(), strict=True):
        settings[GATE + name] = ",".join(f"{each:.8g}" for each in row)
    reach = max((term.reach for term in further.values()), default=0)
    return Refinement(settings, reach + 1, perplexity_of(parts.gated(gates)))


# With Kneser-Ney's discounts and weights of 0 it is that model, so it never ends up worse.
BEST = ClassKind(
    SETS,
    [pure_polynomial(0.92, 0.47), KNESER_NEY],
    ensemble,
    powers=(0.5,),
    extras=[MODEL_M, Parameter("gates", 1, 1, 1, allowed=(0, 1))],
    is_ensemble=True,
    takes_events=False,
    tuning_tokens=400_000,
    refine=_refine,
)
