"""What each class model is made of, and how it is put together from its file."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from ngramtools.core.arrays import Mask, Tree
from ngramtools.core.counts import Counts
from ngramtools.core.parameters import Parameter, Values
from ngramtools.core.threads import parallel_map
from ngramtools.formats.models.class_tables import read_class_sets, read_stored_counts
from ngramtools.formats.models.header import Header
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_interpolation import AtTopLevel, InsideRecursion
from ngramtools.models.classes.class_model import ClassPart
from ngramtools.models.classes.class_ngram import MixedClassNgrams
from ngramtools.models.classes.class_set import ClassSet
from ngramtools.models.classes.exemplar import Exemplars, tabulate_exemplars
from ngramtools.models.classes.tabulation import IN_MEMORY, Workspace, tabulate
from ngramtools.models.interface import LanguageModel


def top_weight(values: Values) -> float:
    return values.get("lambda_uni", 0) + values.get("lambda_bi", 0)


class Form(Protocol):
    """Tables are worked out from the text form, and mapped from the binary one."""

    def tabulate(
        self, header: Header, words: BackoffModel, workspace: Workspace = IN_MEMORY
    ) -> Tree: ...

    def assemble(self, header: Header, words: BackoffModel, tree: Tree) -> LanguageModel: ...


class ClassForm(NamedTuple):
    tables: Callable[[Counts, Mask, Sequence[ClassSet], float, Workspace], Tree]
    part: type[ClassPart]
    parameters: Sequence[Parameter]
    counts_order: int | None = 3  # the raw counts that its tables follow from; None for all

    def stored_order(self, words: BackoffModel) -> int:
        return min(words.order, self.counts_order or words.order)

    def values(self, header: Header) -> dict[str, float]:
        values = {each.name: header.number(each.name, *each.bounds) for each in self.parameters}
        if top_weight(values) > 1 + 1e-6:
            raise header.error("lambda_bi", "lambda_uni and lambda_bi sum to more than 1")
        return values

    def tabulate(
        self, header: Header, words: BackoffModel, workspace: Workspace = IN_MEMORY
    ) -> Tree:
        power, events = self.values(header).get("power", 1), words.logprobs[1] > -np.inf
        counts = read_stored_counts(header, words, self.stored_order(words))
        return self.tables(counts, events, read_class_sets(header, words), power, workspace)

    def assemble(self, header: Header, words: BackoffModel, tree: Tree) -> LanguageModel:
        return self.part(words.table, tree).model(words, self.values(header))


def weight(name: str, start: float) -> Parameter:
    return Parameter(name, start, has_default=False)


def added_count(start: float) -> Parameter:
    return Parameter("add", start, 1e-5, 100, allowed=(1e-12, 1e12), logarithmic=True)


def _class_ngrams(counts: Counts, events: Mask, sets: Sequence[ClassSet], *_: object) -> Tree:
    # The text form holds counts, and the table that follows from them is a smoothed one.
    from ngramtools.estimation.class_ngram import estimate_class_ngram

    members = parallel_map(lambda classes: estimate_class_ngram(counts, events, classes), sets)
    return {"sets": list(members)}


_SMOOTHING = [added_count(1), Parameter("power", 1)]
TOP = ClassForm(
    tabulate, AtTopLevel, [weight("lambda_uni", 0.15), weight("lambda_bi", 0.05), *_SMOOTHING]
)
INSIDE = ClassForm(
    tabulate, InsideRecursion, [weight("alpha_uni", 0.6), weight("alpha_bi", 0.25), *_SMOOTHING]
)
_DISCOUNT = Parameter("discount", 0.85, 0.01, 1, allowed=(1e-9, 1e9), has_default=False)
ET = ClassForm(tabulate_exemplars, Exemplars, [_DISCOUNT, added_count(0.1)])
KN_ET = ClassForm(tabulate_exemplars, Exemplars, [*ET.parameters, weight("weight", 0.25)])
IBM = ClassForm(_class_ngrams, MixedClassNgrams, [weight("weight", 0.75)], counts_order=None)
