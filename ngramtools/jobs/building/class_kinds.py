"""What sets each class model apart: its class part, discounts, parameters and own classes."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

from ngramtools.clustering import class_sets
from ngramtools.clustering.class_sets import Material
from ngramtools.core.arrays import Mask
from ngramtools.core.counts import Counts
from ngramtools.core.threads import parallel_map
from ngramtools.estimation.class_ngram import estimate_class_ngram
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.kneser_ney import KneserNeyDiscount
from ngramtools.estimation.polynomial import PolynomialDiscount
from ngramtools.estimation.tuning import Parameter, Values
from ngramtools.models.classes.class_interpolation import AtTopLevel, InsideRecursion
from ngramtools.models.classes.class_model import ClassPart
from ngramtools.models.classes.class_ngram import MixedClassNgrams
from ngramtools.models.classes.class_set import ClassSet
from ngramtools.models.classes.exemplar import Exemplars


class Discounting(NamedTuple):
    """`discount` gets the values and one order's closed-form Kneser-Ney discount."""

    name: str
    parameters: Sequence[Parameter]
    discount: Callable[[Values, KneserNeyDiscount], InterpolatingDiscount]

    def by_order(
        self, values: Values, closed_form: Mapping[int, KneserNeyDiscount]
    ) -> dict[int, InterpolatingDiscount]:
        return {order: self.discount(values, each) for order, each in closed_form.items()}


class ClassKind(NamedTuple):
    """Of several `discountings` and `powers`, tuning picks the best; the first is the default."""

    part: Callable[[Counts, Mask, Sequence[ClassSet], float], ClassPart]
    parameters: Sequence[Parameter]
    discountings: Sequence[Discounting]
    cluster: Callable[[Material], list[ClassSet]]
    powers: Sequence[float] = (1,)
    counts_order: int | None = 3  # the raw counts that its tables follow from; None for all
    extras: Sequence[Parameter] = ()  # parameters that a model file may lack

    def all_parameters(self, discounting: Discounting | None = None) -> list[Parameter]:
        return [*self.parameters, *self.extras, *(discounting or self.discountings[0]).parameters]


def _weight(name: str, start: float) -> Parameter:
    return Parameter(name, start, has_default=False)


def _add(start: float) -> Parameter:
    return Parameter("add", start, 1e-5, 100, allowed=(1e-12, 1e12), logarithmic=True)


def _pure_polynomial(scale: float, exponent: float) -> Discounting:
    return Discounting(
        "polynomial",
        [Parameter("rho", scale, 0.01, 3, allowed=(1e-9, 1e9)), Parameter("r", exponent)],
        lambda values, _: PolynomialDiscount(values["rho"], values["r"]),
    )


def _exemplars(counts: Counts, events: Mask, sets: Sequence[ClassSet], _: float) -> ClassPart:
    return Exemplars(counts, events, sets)


def _class_ngrams(counts: Counts, events: Mask, sets: Sequence[ClassSet], _: float) -> ClassPart:
    members = parallel_map(lambda classes: estimate_class_ngram(counts, events, classes), sets)
    return MixedClassNgrams(list(members))


_KNESER_NEY = Discounting("kneser-ney", [], lambda _, closed_form: closed_form)
_ADDED_POLYNOMIAL = Discounting(
    "kneser-ney + polynomial",
    [Parameter("rho", 0.05, 0, 3, allowed=(0, 1e9)), Parameter("r", 0.89)],
    lambda values, closed_form: PolynomialDiscount(values["rho"], values["r"], closed_form),
)
_POWER = Parameter("power", 1)
_DR = ClassKind(
    InsideRecursion,
    [_weight("alpha_uni", 0.6), _weight("alpha_bi", 0.25), _add(1), _POWER],
    [_KNESER_NEY],
    class_sets.word_and_bigram_classes,
    powers=(1, 0.75, 0.5, 0.25, 0),
)
_ET = ClassKind(
    _exemplars,
    [Parameter("discount", 0.85, 0.01, 1, allowed=(1e-9, 1e9), has_default=False), _add(0.1)],
    [_KNESER_NEY],
    class_sets.half_context_classes,
)
CLASS_KINDS = {
    "top": _DR._replace(
        part=AtTopLevel,
        parameters=[_weight("lambda_uni", 0.15), _weight("lambda_bi", 0.05), _add(1), _POWER],
    ),
    "dr": _DR,
    "polkn": _DR._replace(discountings=[_ADDED_POLYNOMIAL]),
    "pol0": _DR._replace(discountings=[_pure_polynomial(0.8, 0.41)]),
    "et": _ET,
    "kn-et": _ET._replace(parameters=[*_ET.parameters, _weight("weight", 0.25)]),
    "ibm": ClassKind(
        _class_ngrams,
        [_weight("weight", 0.75)],
        [_KNESER_NEY],
        class_sets.word_classes,
        counts_order=None,
    ),
    # With Kneser-Ney's discounts and weights of 0 it is that model, so it never ends up worse.
    "best": ClassKind(
        InsideRecursion,
        [
            _weight("alpha_uni", 0.95),
            _weight("alpha_bi", 0.65),
            _add(1e-5),
            Parameter("doubt", 6, 0.01, 1e5, allowed=(0, 1e12), logarithmic=True),
            Parameter("power", 0.5),
        ],
        [_pure_polynomial(0.92, 0.47), _KNESER_NEY],
        class_sets.ensemble,
        powers=(0.5,),
        extras=[Parameter("model_m", 0.35)],
    ),
}
