"""What training minimises: the loss plus alpha sum |weight| + sum weight^2 / (2 sigma2)."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, Mask, Numbers, take
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.estimation.exponential.likelihood import Likelihood

_SIZE_COST = 0.938  # nats of test cross-entropy for each unit of size (Chen 2009)


class Penalty(NamedTuple):
    alpha: float = 0.5
    sigma2: float = 6


class Summary(NamedTuple):
    """In nats an event. The parts of a model add up."""

    objective: float
    cross_entropy: float  # of the training text
    size: float  # sum |weight|

    @property
    def predicted_cross_entropy(self) -> float:
        return self.cross_entropy + _SIZE_COST * self.size

    def plus(self, other: "Summary") -> "Summary":
        return Summary(*(a + b for a, b in zip(self, other, strict=True)))


def dot(a: Numbers, b: Numbers) -> float:
    """Unlike BLAS, the same on any number of threads."""
    return float(np.einsum("i,i", a, b))


class Objective:
    """Its variables are the weights of the features that were seen, in the order of the features.

    `fixed` adds to the weights: -inf for what is never predicted, and a prior's own. Each chain
    maps some templates to their parent template and each feature's row in it.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        counts: Sequence[Floats],
        fixed: Sequence[Floats],
        chains: Sequence[Mapping[int, tuple[int, Ids]]],
        free_templates: int | None = None,
    ) -> None:
        """Lists go by template; `fixed` may end early."""
        self.likelihood, every_count = likelihood, np.concatenate(counts)
        self._fixed = np.concatenate(fixed)
        with np.errstate(over="ignore"):
            likelihood.factors[: len(self._fixed)] = np.exp(self._fixed)
        seen = np.flatnonzero(every_count[: len(self._fixed)])
        self._fixed_gain = dot(every_count[seen], self._fixed[seen])
        stop = likelihood.offsets[free_templates or -1]
        self.features = np.flatnonzero(every_count[:stop]).astype(np.uint32)
        self.counts = take(every_count, self.features)
        self.template_starts = np.searchsorted(self.features, likelihood.offsets).tolist()
        self._parts, self._has_prior = chunks(len(self.features)), bool(self._fixed[seen].any())
        self.chains = [self._chain(each) for each in chains]

    def __len__(self) -> int:
        return len(self.features)

    def _chain(self, links: Mapping[int, tuple[int, Ids]]) -> tuple[Ids, Mask]:
        """Each variable's parent, and whether it belongs to the chain."""
        variables = np.full(self.likelihood.offsets[-1], NO_ROW, np.uint32)
        variables[self.features] = np.arange(len(self), dtype=np.uint32)
        parents, members = np.full(len(self), NO_ROW, np.uint32), np.zeros(len(self), np.bool_)
        members[: self.template_starts[1]], offsets = True, self.likelihood.offsets
        for template, (parent, rows) in links.items():
            own = slice(*self.template_starts[template : template + 2])
            rows = take(rows, self.features[own] - np.uint32(offsets[template]))
            parents[own], members[own] = take(variables[offsets[parent] :], rows), True
        return parents, members

    def total(self, function: Callable[[slice], float | None]) -> float:
        """Apply it to each piece of the variables, on all threads, and add up the results."""
        return sum(each or 0.0 for each in parallel_map(function, self._parts, ahead=64))

    def _places(self, part: slice) -> slice | Indices:
        first, last = int(self.features[part.start]), int(self.features[part.stop - 1])
        is_unbroken = last - first == part.stop - part.start - 1
        return slice(first, last + 1) if is_unbroken else self.features[part].astype(np.int64)

    def value(self, weights: Floats, penalty: Penalty) -> float:
        """Afterwards `expected` holds for these weights."""
        likelihood = self.likelihood

        def load(part: slice) -> float:
            own, places = weights[part], self._places(part)
            likelihood.factors[places] = np.exp(
                own + self._fixed[places] if self._has_prior else own
            )
            likelihood.expected[places] = 0
            cost = penalty.alpha * np.abs(own).sum() + dot(own, own) / (2 * penalty.sigma2)
            return float(cost) - dot(own, self.counts[part])

        return self.total(load) + likelihood.evaluate() - self._fixed_gain

    def expected(self, part: slice) -> Floats:
        return self.likelihood.expected[self._places(part)]

    def summary(self, weights: Floats, penalty: Penalty) -> Summary:
        value, size = self.value(weights, penalty), float(np.abs(weights).sum())
        loss = value - penalty.alpha * size - dot(weights, weights) / (2 * penalty.sigma2)
        return Summary(*(each / self.likelihood.event_count for each in (value, loss, size)))

    def by_template(self, weights: Floats) -> list[Floats]:
        """The whole weight of every feature."""
        whole = np.zeros(self.likelihood.offsets[-1])
        whole[self.features] = weights
        whole[: len(self._fixed)] += self._fixed
        return self.likelihood.by_template(whole)
