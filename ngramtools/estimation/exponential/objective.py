"""What training minimises: the negative log likelihood of the training text, plus a penalty.

    sum over events of ln Z  -  sum of count * weight
        +  alpha * sum of |weight|  +  sum of weight^2 / (2 sigma2)

This is the l1 + l2^2 regularisation of Chen (2009), who also found that the cross-entropy of test
text can be predicted from that of the training text and the size of the weights.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, Mask, Numbers, take
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.estimation.exponential.likelihood import Likelihood

_SIZE_COST = 0.938  # nats of test cross-entropy for each unit of size (Chen 2009)
_PIECES_AHEAD = 64  # a piece returns only a number, so many results may wait


class Penalty(NamedTuple):
    """The strength of the regularisation. The defaults are Chen's."""

    alpha: float = 0.5  # the factor of the l1 term
    sigma2: float = 6  # the variance of the Gaussian prior, which is the l2 term


class Summary(NamedTuple):
    """How a trained model stands, in nats an event. The summaries of a model's parts add up."""

    objective: float
    cross_entropy: float  # of the training text
    size: float  # sum |weight|

    @property
    def predicted_cross_entropy(self) -> float:
        return self.cross_entropy + _SIZE_COST * self.size

    def plus(self, other: "Summary", share: float) -> "Summary":
        """Add the summary of a part that sees this share of the events."""
        return Summary(*(a + share * b for a, b in zip(self, other, strict=True)))


def dot(a: Numbers, b: Numbers) -> float:
    """Return the dot product. Unlike that of BLAS, it is the same on any number of threads."""
    return float(np.einsum("i,i", a, b))


class Objective:
    """The function to minimise. Its variables are the weights of the features that were seen.

    For each variable, `features` has its feature, in rising order, and `counts` that feature's
    count in the training text. The variables of template k start at `template_starts[k]`.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        counts: Sequence[Floats],
        fixed: Sequence[Floats],
        chains: Sequence[Mapping[int, tuple[int, Ids]]],
        free: slice = slice(None),
    ) -> None:
        """`counts` and `fixed` have an array for each template, though `fixed` may end early.

        `fixed` is added to the weights. It is -inf for what is never predicted, and holds the
        weights of a prior model if there is one. Only the templates in `free` get variables.

        A chain tells the optimiser which features refine which, as a trigram refines its bigram. It
        maps some templates to their parent template and to each feature's row in that parent.
        """
        self.likelihood = likelihood
        every_count = np.concatenate(counts)
        self._fixed = np.concatenate(fixed)
        with np.errstate(over="ignore"):
            likelihood.factors[: len(self._fixed)] = np.exp(self._fixed)
        seen = np.flatnonzero(every_count[: len(self._fixed)])
        self._fixed_gain = dot(every_count[seen], self._fixed[seen])
        first, stop = likelihood.offsets[[free.start or 0, free.stop or -1]]
        self.features = (np.flatnonzero(every_count[first:stop]) + first).astype(np.uint32)
        self.counts = take(every_count, self.features)
        self.template_starts = np.searchsorted(self.features, likelihood.offsets).tolist()
        self._parts = chunks(len(self.features))
        self._has_prior = bool(self._fixed[seen[seen >= first]].any())
        self.chains = [self._chain(each) for each in chains]

    def __len__(self) -> int:
        return len(self.features)

    def _chain(self, links: Mapping[int, tuple[int, Ids]]) -> tuple[Ids, Mask]:
        """Return each variable's parent variable or NO_ROW, and whether it belongs to the chain."""
        variables = np.full(self.likelihood.offsets[-1], NO_ROW, np.uint32)
        variables[self.features] = np.arange(len(self), dtype=np.uint32)
        offsets = self.likelihood.offsets
        parents = np.full(len(self), NO_ROW, np.uint32)
        members = np.zeros(len(self), np.bool_)
        members[: self.template_starts[1]] = True  # every chain starts at template 0
        for template, (parent, rows) in links.items():
            span = slice(self.template_starts[template], self.template_starts[template + 1])
            rows = take(rows, self.features[span] - np.uint32(offsets[template]))
            parents[span] = take(variables[offsets[parent] :], rows)
            members[span] = True
        return parents, members

    def keep_only(self, kept: Mask) -> None:
        """Drop the other variables for good, so that their features have the weight 0."""
        self.likelihood.factors[self.features[~kept]] = 1
        new_numbers = np.where(kept, np.cumsum(kept) - 1, NO_ROW).astype(np.uint32)
        chains = []
        for parents, members in self.chains:
            ancestors = parents[kept]
            # A variable whose parent goes refines its nearest ancestor that stays.
            while (
                is_gone := (ancestors != NO_ROW) & (take(new_numbers, ancestors) == NO_ROW)
            ).any():
                ancestors[is_gone] = parents[ancestors[is_gone]]
            chains.append((take(new_numbers, ancestors, NO_ROW), members[kept]))
        self.chains = chains
        self.features, self.counts = self.features[kept], self.counts[kept]
        self.template_starts = np.searchsorted(self.features, self.likelihood.offsets).tolist()
        self._parts = chunks(len(self.features))

    def total(self, function: Callable[[slice], float | None]) -> float:
        """Apply a function to each piece of the variables, on all threads, and sum the results."""
        return sum(each or 0.0 for each in parallel_map(function, self._parts, ahead=_PIECES_AHEAD))

    def _places(self, part: slice) -> slice | Indices:
        """Return the features of some variables. Without a gap they are a slice, for speed."""
        first, last = int(self.features[part.start]), int(self.features[part.stop - 1])
        is_unbroken = last - first == part.stop - part.start - 1
        return slice(first, last + 1) if is_unbroken else self.features[part].astype(np.int64)

    def value(self, weights: Floats, penalty: Penalty) -> float:
        """Return the objective in nats. Afterwards `expected` answers for these weights."""
        likelihood = self.likelihood

        def load(part: slice) -> float:
            piece = weights[part]
            places = self._places(part)
            likelihood.factors[places] = np.exp(
                piece + self._fixed[places] if self._has_prior else piece
            )
            likelihood.expected[places] = 0
            cost = penalty.alpha * np.abs(piece).sum() + dot(piece, piece) / (2 * penalty.sigma2)
            return float(cost) - dot(piece, self.counts[part])

        return self.total(load) + likelihood.evaluate() - self._fixed_gain

    def expected(self, part: slice) -> Floats:
        """Return the expected counts of some variables' features, as `value` last left them."""
        return self.likelihood.expected[self._places(part)]

    def summary(self, weights: Floats, penalty: Penalty) -> Summary:
        value = self.value(weights, penalty)
        size = float(np.abs(weights).sum())
        loss = value - penalty.alpha * size - dot(weights, weights) / (2 * penalty.sigma2)
        events = self.likelihood.event_count or 1
        return Summary(value / events, loss / events, size / events)

    def by_template(self, weights: Floats) -> list[Floats]:
        """Return the weights of all features by template, with the fixed ones added in."""
        whole = np.zeros(self.likelihood.offsets[-1])
        whole[self.features] = weights
        whole[: len(self._fixed)] += self._fixed
        return self.likelihood.by_template(whole)
