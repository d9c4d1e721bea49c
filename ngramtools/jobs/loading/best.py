"""Load `best`: classes inside the recursion, further terms and Model M, weighed by gates."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from ngramtools.core.arrays import Floats, Tree
from ngramtools.core.parameters import Parameter
from ngramtools.core.threads import side_by_side
from ngramtools.formats.models.class_tables import (
    MOST_CLASS_SETS,
    read_class_sets,
    read_stored_counts,
)
from ngramtools.formats.models.header import GATE, Header
from ngramtools.jobs.loading import model_m
from ngramtools.jobs.loading.class_models import ClassForm, added_count, weight
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_interpolation import InsideRecursion
from ngramtools.models.classes.class_tables import FurtherTerm
from ngramtools.models.classes.compiled import CompiledClassModel
from ngramtools.models.classes.model_m_tables import ModelMTables
from ngramtools.models.classes.tabulation import IN_MEMORY, Workspace, tabulate
from ngramtools.models.interface import LanguageModel

SETS = ClassForm(
    tabulate,
    InsideRecursion,
    [
        weight("alpha_uni", 0.95),
        weight("alpha_bi", 0.65),
        added_count(1e-5),
        Parameter("doubt", 6, 0.01, 1e5, allowed=(0, 1e12), logarithmic=True),
        Parameter("power", 0.5),
    ],
)
MODEL_M = Parameter("model_m", 0.35)  # a model file may lack it


def gate_names(order: int, further: Sequence[str]) -> list[str]:
    """The rows of the gates, in the kernel's order."""
    return [
        *(f"words{n}" for n in range(1, order + 1)),
        "classes1",
        "classes2",
        *further,
        "model_m",
    ]


def _further_terms(header: Header, order: int) -> dict[str, FurtherTerm]:
    """Those that a model of this order can use."""
    terms, sets = {}, header.number("class_sets", 1, MOST_CLASS_SETS)
    for name in header.settings.get("terms", "").split():
        term = FurtherTerm.parse(name)
        if term is None or term.last_set > sets:
            raise header.error("terms", f"{name!r} is no term of this model")
        if term.reach < order:
            terms[name] = term
    return terms


def _gates(header: Header, order: int, further: Sequence[str]) -> Floats | None:
    if not further and not any(name.startswith(GATE) for name in header.settings):
        return None
    gates = np.zeros((order + len(further) + 3, 2 * order + 1))
    for row, name in zip(gates, gate_names(order, further), strict=True):
        try:
            row[:] = [float(each) for each in header.setting(GATE + name).split(",")][: len(row)]
        except ValueError:
            row[:] = np.nan
        if not (np.abs(row) < 1000).all():
            raise header.error(GATE + name, f"{GATE}{name} must be {len(row)} numbers")
    return gates


def _model_m_weight(header: Header) -> float:
    return header.number(MODEL_M.name, *MODEL_M.bounds) if MODEL_M.name in header.settings else 0


def _set_tables(header: Header, words: BackoffModel, workspace: Workspace) -> Tree:
    further = list(_further_terms(header, words.order).values())
    order = max([SETS.stored_order(words), *(term.reach + 1 for term in further)])
    counts, sets = read_stored_counts(header, words, order), read_class_sets(header, words)
    events, power = words.logprobs[1] > -np.inf, SETS.values(header)["power"]
    return tabulate(counts, events, sets, power, workspace, further)


class _Form:
    def tabulate(
        self, header: Header, words: BackoffModel, workspace: Workspace = IN_MEMORY
    ) -> Tree:
        of_sets = partial(_set_tables, header, words, workspace)
        of_model_m = partial(model_m.FORM.tabulate, header, words, workspace)
        if not _model_m_weight(header):
            return {"sets": of_sets()}
        if workspace != IN_MEMORY:
            return {"sets": of_sets(), "model_m": of_model_m()}
        sets, companion = side_by_side(of_sets, of_model_m)
        return {"sets": sets, "model_m": companion}

    def assemble(self, header: Header, words: BackoffModel, tree: Tree) -> LanguageModel:
        part, further = (
            InsideRecursion(words.table, tree["sets"]),
            list(_further_terms(header, words.order)),
        )
        recipe = part.recipe(SETS.values(header))._replace(
            further_terms=len(further), gates=_gates(header, words.order, further)
        )
        share = _model_m_weight(header)
        companion = (ModelMTables(words.table, tree["model_m"]), share) if share else None
        return CompiledClassModel(words, (part.tables, recipe), companion)


FORM = _Form()
