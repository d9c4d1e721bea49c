"""What sets each discount model apart: one order's parameters, their discount, and their tuning."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from ngramtools.core.arrays import Floats
from ngramtools.core.parameters import Parameter, Values
from ngramtools.estimation.discounts import InterpolatingDiscount
from ngramtools.estimation.growing import GrowingDiscount, offset_and_scale
from ngramtools.estimation.held_out import HeldOutText
from ngramtools.estimation.jelinek_mercer import BUCKETS, BucketedWeights, tune_by_em
from ngramtools.estimation.kneser_ney import KneserNeyDiscount, estimate_kneser_ney
from ngramtools.estimation.tuning import maximise_likelihood

ByOrder = Mapping[int, Sequence[float]]
_Ranges = list[tuple[float, float]]
_LEAST = 0.001  # tuning always leaves some mass to unseen words


class OrderFacts(NamedTuple):
    """What parameters need to know of one order's counts."""

    counts_of_counts: Sequence[float]
    largest_total: float


class DiscountKind(ABC):
    """Tuning moves a point within `ranges`, which is the parameters unless `at` says otherwise."""

    has_closed_form = False
    needs_totals = False

    @abstractmethod
    def bounds(self, order: int) -> _Ranges:
        """Within which each parameter may be set."""

    @abstractmethod
    def start(self, order: int, facts: OrderFacts, subject: str | None) -> Sequence[float]:
        """The first point. `subject` names the order in a warning; None gives no warning."""

    @abstractmethod
    def discount(self, values: Sequence[float], facts: OrderFacts) -> InterpolatingDiscount: ...

    def ranges(self, order: int) -> _Ranges:
        return [(_LEAST, high) for _, high in self.bounds(order)]

    def at(self, point: Sequence[float]) -> Sequence[float]:
        return point

    def parameters(self, order: int) -> list[Parameter]:
        bounds = enumerate(self.bounds(order), 1)
        return [
            Parameter(f"order{order}.{number}", low, low, high) for number, (low, high) in bounds
        ]

    def discounts(
        self, values: ByOrder, facts: Mapping[int, OrderFacts]
    ) -> dict[int, InterpolatingDiscount]:
        return {n: self.discount(values[n], each) for n, each in facts.items()}

    def tuned(
        self, text: HeldOutText, facts: Mapping[int, OrderFacts], fixed: ByOrder
    ) -> dict[int, Sequence[float]]:
        free = {
            n: [
                Parameter(f"{n}.{index}", start, *self.ranges(n)[index])
                for index, start in enumerate(self.start(n, each, None))
            ]
            for n, each in facts.items()
            if n not in fixed
        }

        def by_order(point: Values) -> dict[int, Sequence[float]]:
            moved = {n: self.at([point[each.name] for each in own]) for n, own in free.items()}
            return {**fixed, **moved}

        def probabilities(point: Values) -> Floats:
            return text.probabilities(self.discounts(by_order(point), facts))

        listed = [each for own in free.values() for each in own]
        return by_order(maximise_likelihood(probabilities, listed, {}).values)


class _KneserNey(DiscountKind):
    has_closed_form = True

    def __init__(self, size: int) -> None:
        self._size = size

    def bounds(self, order: int) -> _Ranges:
        return [(0, count) for count in range(1, self._size + 1)]

    def start(self, order: int, facts: OrderFacts, subject: str | None) -> Sequence[float]:
        found = estimate_kneser_ney(facts.counts_of_counts, subject, self._size > 1, fall_back=True)
        return found.parameters[: self._size]

    def discount(self, values: Sequence[float], facts: OrderFacts) -> InterpolatingDiscount:
        return KneserNeyDiscount(*[*values, *values, *values][:3])


class _Growing(DiscountKind):
    def __init__(self, linear: bool) -> None:
        self._size = 4 if linear else 5

    def bounds(self, order: int) -> _Ranges:
        return [(0.0, 1.0), (0, 2), (-1000, 1000), (0, 1000), (0, 3)][: self._size]

    def ranges(self, order: int) -> _Ranges:
        return [(_LEAST, 1.0), (_LEAST, 2), (_LEAST, 3), (0, 30), (0.1, 1.5)][: self._size]

    def start(self, order: int, facts: OrderFacts, subject: str | None) -> Sequence[float]:
        closed_form = estimate_kneser_ney(facts.counts_of_counts, subject, fall_back=True)
        return [*closed_form.parameters, 1, 0.7][: self._size]

    def at(self, point: Sequence[float]) -> Sequence[float]:
        once, twice, at_3, rise, *exponent = point
        return [once, twice, *offset_and_scale(at_3, rise, [*exponent, 1][0]), *exponent]

    def discount(self, values: Sequence[float], facts: OrderFacts) -> InterpolatingDiscount:
        return GrowingDiscount(*values)


class _JelinekMercer(DiscountKind):
    needs_totals = True

    def bounds(self, order: int) -> _Ranges:
        return [(0, 1)] * (BUCKETS if order > 1 else 1)  # unigrams have one history

    def start(self, order: int, facts: OrderFacts, subject: str | None) -> Sequence[float]:
        return [0.5] * len(self.bounds(order))

    def discount(self, values: Sequence[float], facts: OrderFacts) -> BucketedWeights:
        return BucketedWeights(values, facts.largest_total)

    def tuned(
        self, text: HeldOutText, facts: Mapping[int, OrderFacts], fixed: ByOrder
    ) -> dict[int, Sequence[float]]:
        start = {
            n: self.discount(fixed.get(n) or self.start(n, each, None), each)
            for n, each in facts.items()
        }
        free: Collection[int] = set(facts) - set(fixed)
        return dict(tune_by_em(text, start, free))


KN, UKN = _KneserNey(3), _KneserNey(1)
GDLM, GDLM_LIN = _Growing(linear=False), _Growing(linear=True)
JM = _JelinekMercer()
