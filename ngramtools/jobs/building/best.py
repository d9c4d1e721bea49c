"""Build `best`, whose formula is in models/classes/terms.py."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ngramtools.clustering.class_sets import LARGE_TEXT, Material, ensemble, few_word_classes
from ngramtools.core.counts import Counts
from ngramtools.core.memory import release_freed
from ngramtools.core.parameters import Parameter
from ngramtools.core.threads import chunks
from ngramtools.estimation.exponential.objective import Penalty
from ngramtools.estimation.gates import Parts, fit_gates
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.formats.models.header import GATE
from ngramtools.formats.models.model_m_tables import model_m_tables
from ngramtools.jobs.building.class_kinds import (
    KNESER_NEY,
    ClassKind,
    Companion,
    Refinement,
    TrainedCompanion,
    Tuning,
    pure_polynomial,
)
from ngramtools.jobs.building.kept_counts import KeptCounts
from ngramtools.jobs.building.model_m import train_model_m
from ngramtools.jobs.building.model_m_blocks import numbered_classes
from ngramtools.jobs.building.training import TrainingData
from ngramtools.jobs.loading.best import MODEL_M, SETS, gate_names
from ngramtools.models.classes import terms
from ngramtools.models.classes.class_interpolation import InsideRecursion
from ngramtools.models.classes.class_tables import ClassTables, FurtherTerm
from ngramtools.models.classes.tabulation import IN_MEMORY, tabulate
from ngramtools.models.interface import Queries

_LEAST_TOKENS = 500  # to fit gates on
_HASTE = 100  # the later steps of training Model M gain nothing on validation text
_TERMS_AT_A_TIME = 2  # each has a table about as large as the counts
_MOST_ORDER = 9  # the gates grow with its square
# Chosen one by one on validation text. A large text gains less from each, and pays more for it.
_FEW_TERMS = "w.1>w w.-.w>w w.w.->w w.-.-.w>w"
_MORE_TERMS = """
    w.->w 1.w>w 3.w>w w.-.->w w.-.3>5 3.-.3>3 1.1.1>w w.w.1>w w.1.->w
    w.w.-.->w w.-.1.1>w w.w.-.w>w w.w.w.->w w.-.-.3>w w.-.w.w>w
"""


def further_terms(counts: Counts, set_count: int) -> dict[str, FurtherTerm]:
    """Choose the further terms that the order, the class sets and the text's size allow."""
    names = _FEW_TERMS + _MORE_TERMS * (int(counts.values[1].sum()) <= LARGE_TEXT)
    terms = {name: FurtherTerm.parse(name) for name in names.split()}
    return {
        name: term
        for name, term in terms.items()
        if term and term.reach < counts.order and term.last_set <= set_count
    }


def parts_of(tuning: Tuning, further: Sequence[FurtherTerm]) -> Parts:
    """Work out every term of the model for each token of the tuning text."""
    counts, queries, values = tuning.kept.counts, tuning.queries, tuning.values
    alphas = [values[name] for name in InsideRecursion.weight_names]
    found = terms.recursion_terms(tuning.words, *tuning.estimates, alphas)
    workspace = tuning.kept.workspace()
    for own in chunks(len(further), _TERMS_AT_A_TIME if workspace == IN_MEMORY else 1):
        tree = tabulate(
            counts,
            tuning.events,
            tuning.sets,
            values["power"],
            workspace,
            further[own],
            with_sets=False,
        )
        found += terms.further_terms(ClassTables(counts.table, tree), queries)
        del tree
        release_freed()
    features = terms.shared_features(counts.table, tuning.words, queries)
    if tuning.companion is None:
        return Parts.of(found, features, np.zeros(len(queries.words)), 0)
    return Parts.of(found, features, tuning.companion, values[MODEL_M.name])


def _train_model_m(
    training: TrainingData, kept: KeptCounts, material: Material, queries: Queries | None
) -> TrainedCompanion:
    classes = numbered_classes(few_word_classes(material), kept.counts, training.events)
    trained = train_model_m(training, kept, classes, queries, Penalty()._asdict(), _HASTE)
    return TrainedCompanion(trained.probabilities, partial(model_m_tables, codes=trained.codes))


def _refine(tuning: Tuning) -> Refinement | None:
    """Fit the further terms and the gates, unless they are turned off or cannot be fitted."""
    order = tuning.kept.counts.order
    if (
        not tuning.values["gates"]
        or order > _MOST_ORDER
        or len(tuning.queries.words) < _LEAST_TOKENS
    ):
        return None
    further = further_terms(tuning.kept.counts, len(tuning.sets))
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
    companion=Companion(MODEL_M, _train_model_m),
    extras=[MODEL_M, Parameter("gates", 1, 1, 1, allowed=(0, 1))],
    is_ensemble=True,
    takes_events=False,
    tuning_tokens=400_000,
    refine=_refine,
)
