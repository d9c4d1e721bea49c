"""What sets each class model apart: its form, its discounts and its own classes."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ngramtools.clustering import class_sets
from ngramtools.clustering.class_sets import Material
from ngramtools.core.arrays import Floats, Mask, Numbers
from ngramtools.core.parameters import Parameter, Values
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.kneser_ney import KneserNeyDiscount
from ngramtools.estimation.polynomial import PolynomialDiscount
from ngramtools.jobs.building.kept_counts import KeptCounts
from ngramtools.jobs.building.training import TrainingData
from ngramtools.jobs.loading import class_models as forms
from ngramtools.jobs.loading.class_models import ClassForm
from ngramtools.models.backoff import BackoffModel, WordTerms
from ngramtools.models.classes.class_interpolation import Estimates
from ngramtools.models.classes.class_set import ClassSet
from ngramtools.models.interface import Queries


class Discounting(NamedTuple):
    """A family of discounts for the word model.

    `discount` makes one order's discount from the parameters and that order's Kneser-Ney discount.
    """

    name: str
    parameters: Sequence[Parameter]
    discount: Callable[[Values, KneserNeyDiscount], InterpolatingDiscount]

    def by_order(
        self, values: Values, closed_form: Mapping[int, KneserNeyDiscount]
    ) -> dict[int, InterpolatingDiscount]:
        return {order: self.discount(values, each) for order, each in closed_form.items()}


class Tuning(NamedTuple):
    """All that tuning worked with and found, for a kind that refines the result."""

    kept: KeptCounts
    events: Mask
    sets: Sequence[ClassSet]
    queries: Queries
    estimates: Estimates  # by the class sets, of each query
    words: WordTerms
    companion: Floats | None  # its probability of each query
    values: Values


class Refinement(NamedTuple):
    settings: dict[str, str]
    counts_order: int  # the header must store the counts up to this order
    perplexity: float


class TrainedCompanion(NamedTuple):
    probabilities: Floats | None  # of the tuning text, if it was given one
    # From the finished word model to the header's settings and tables.
    stored: Callable[[BackoffModel], tuple[dict[str, str], dict[str, Numbers]]]


class Companion(NamedTuple):
    """A second model, trained on the same counts and mixed in at the top."""

    weight: Parameter  # if this is 0, the model is not trained
    train: Callable[[TrainingData, KeptCounts, Material, Queries | None], TrainedCompanion]


class ClassKind(NamedTuple):
    """How one kind of class model is built.

    Of several `discountings` and `powers`, tuning picks the best. The first is the default.
    """

    form: ClassForm
    discountings: Sequence[Discounting]
    cluster: Callable[[Material], list[ClassSet]]
    powers: Sequence[float] = (1,)
    extras: Sequence[Parameter] = ()  # parameters beyond those of the form
    companion: Companion | None = None
    is_ensemble: bool = False  # it then finds -class-sets sets by itself, and takes no others
    takes_events: bool = True
    clusters_text: bool = False  # whether it needs longer n-grams than the model, from the text
    tuning_tokens: int = 1_500_000  # a handful of parameters gains nothing from more
    # From what tuning has found to further settings, and the perplexity that they give.
    refine: Callable[[Tuning], Refinement | None] | None = None

    def all_parameters(self, discounting: Discounting | None = None) -> list[Parameter]:
        return [
            *self.form.parameters,
            *self.extras,
            *(discounting or self.discountings[0]).parameters,
        ]


def pure_polynomial(scale: float, exponent: float) -> Discounting:
    return Discounting(
        "polynomial",
        [Parameter("rho", scale, 0.01, 3, allowed=(1e-9, 1e9)), Parameter("r", exponent)],
        lambda values, _: PolynomialDiscount(values["rho"], values["r"]),
    )


KNESER_NEY = Discounting("kneser-ney", [], lambda _, closed_form: closed_form)
_ADDED_POLYNOMIAL = Discounting(
    "kneser-ney + polynomial",
    [Parameter("rho", 0.05, 0, 3, allowed=(0, 1e9)), Parameter("r", 0.89)],
    lambda values, closed_form: PolynomialDiscount(values["rho"], values["r"], closed_form),
)
DR = ClassKind(
    forms.INSIDE,
    [KNESER_NEY],
    class_sets.word_and_bigram_classes,
    powers=(1, 0.75, 0.5, 0.25, 0),
    clusters_text=True,
)
TOP = DR._replace(form=forms.TOP)
POLKN = DR._replace(discountings=[_ADDED_POLYNOMIAL])
POL0 = DR._replace(discountings=[pure_polynomial(0.8, 0.41)])
ET = ClassKind(forms.ET, [KNESER_NEY], class_sets.half_context_classes, takes_events=False)
KN_ET = ET._replace(form=forms.KN_ET)
IBM = ClassKind(forms.IBM, [KNESER_NEY], class_sets.word_classes)
