"""Orthant-wise L-BFGS (Andrew and Gao 2007), preconditioned along the features' suffixes.

L-BFGS estimates the inverse Hessian from the last few steps and the changes of the gradient over
them. The l1 penalty has a kink where a weight is 0, but is linear while no weight changes its sign,
that is, within one orthant. So each step stays in its orthant, and a weight that would cross 0
stops there.

An n-gram's feature always fires together with that of its suffix, so their weights are strongly
coupled. L-BFGS therefore starts not from a multiple of the identity, but from the Hessian that the
model would have without Z. That has the shape of a tree, and `add_tree_solve` inverts it in linear
time.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ngramtools.core.arrays import Floats
from ngramtools.core.errors import warn
from ngramtools.core.progress import progress
from ngramtools.estimation.exponential.objective import Objective, Penalty, dot
from ngramtools.kernels.training.exponential import add_tree_solve

_Singles = NDArray[np.float32]  # enough for a direction, and half the memory to move

MOST_STEPS = 1000
LEAST_GAIN = 1e-4  # nats an event, over the last steps
_LAST_STEPS = 5
_PAIRS = 5  # how many steps L-BFGS remembers; each costs two arrays
_DAMPING = 0.2  # this share of a feature's expected count is added to the Hessian's diagonal
_LONGEST_MOVE = 2  # of one weight in one step, since its effect is exponential
_MOST_HALVINGS = 12  # of a step that gains too little
_SUFFICIENT_DECREASE = 1e-4  # a step must gain this share of what the slope promises (Armijo)


class _Pair(NamedTuple):
    """What L-BFGS remembers of one step."""

    moves: _Singles  # of the weights; s in the literature
    changes: _Singles  # of the gradient; y in the literature
    product: float  # the dot product of the two


class _Search:
    """The state of one minimisation. Each array has an element for each variable."""

    def __init__(self, objective: Objective, penalty: Penalty, start: Floats) -> None:
        size = len(objective)
        self.objective = objective
        self.penalty = penalty
        self.weights = start.copy()
        self.trial = np.empty(size)  # the weights after the step that is being tried
        singles = np.zeros((5, size), np.float32)
        self.gradient = singles[0]  # of the objective without its l1 term
        self.expected = singles[1]  # the features' expected counts at `weights`
        self.slope = singles[2]  # the gradient with the l1 term: the paper's pseudo-gradient
        self.rest = singles[3]  # what the first loop of the recursion leaves of the slope
        self.ascent = singles[4]  # a step goes against this direction
        self.active = np.empty(size, np.bool_)  # false where the l1 term holds a weight at 0
        self.scratch = np.zeros((size, 2), np.float32)  # for `add_tree_solve`
        self.pairs: list[_Pair] = []  # the oldest first
        self.value = objective.value(self.weights, penalty)
        objective.total(self._take_gradient)

    def _take_gradient(self, part: slice) -> None:
        """Update the gradient and the slope. At 0, the l1 term offsets the gradient."""
        weights = self.weights[part]
        alpha = self.penalty.alpha
        self.expected[part] = expected = self.objective.expected(part)
        self.gradient[part] = expected - self.objective.counts[part] + weights / self.penalty.sigma2
        gradient = self.gradient[part]
        signs = np.sign(weights.astype(np.float32))
        self.slope[part] = (
            gradient + alpha * signs - np.clip(gradient, -alpha, alpha) * (signs == 0)
        )
        self.active[part] = (signs != 0) | (self.slope[part] != 0)

    def _add_then_dot(
        self, target: _Singles, scale: float, added: _Singles, other: _Singles | None
    ) -> float:
        """Add `scale * added` to the target, and return its dot product with `other`, if any."""

        def both(part: slice) -> float:
            if scale:
                target[part] += scale * added[part]
            return 0 if other is None else dot(target[part], other[part])

        return self.objective.total(both)

    def _find_direction(self) -> None:
        """Set `ascent` by the two-loop recursion of L-BFGS (Nocedal 1980).

        To save sweeps over memory, each update waits in `scale` and `added` until the next product.
        """
        self.rest[:] = self.slope
        scales = []
        scale, added = 0.0, self.slope
        for pair in reversed(self.pairs):
            scales.append(self._add_then_dot(self.rest, scale, added, pair.moves) / pair.product)
            scale, added = -scales[-1], pair.changes
        self._add_then_dot(self.rest, scale, added, None)
        self._precondition()
        scale = 0
        for pair in self.pairs:
            found = self._add_then_dot(self.ascent, scale, added, pair.changes) / pair.product
            scale, added = scales.pop() - found, pair.moves
        self._add_then_dot(self.ascent, scale, added, None)

    def _precondition(self) -> None:
        """Set `ascent` to `rest` times the first guess at the inverse Hessian."""
        self.ascent[:] = 0
        ridge = 1 / self.penalty.sigma2
        for parents, members in self.objective.chains:
            active = (self.active & members).view(np.uint8)
            add_tree_solve(
                parents,
                active,
                self.expected,
                self.rest,
                _DAMPING,
                ridge,
                self.scratch,
                self.ascent,
            )

    def _try(self, length: float, moves: _Singles, part: slice) -> float:
        """Fill in `trial` and `moves` for a step. Return the change that the slope predicts."""
        weights = self.weights[part]
        slope = self.slope[part]
        trial = self.trial[part]
        orthant = np.sign(weights.astype(np.float32))
        orthant -= np.sign(slope) * (orthant == 0)  # a weight at 0 may only go downhill
        np.subtract(
            weights, length * np.clip(self.ascent[part], -_LONGEST_MOVE, _LONGEST_MOVE), trial
        )
        trial *= trial * orthant > 0  # a weight that would leave its orthant stops at 0
        np.subtract(trial, weights, moves[part], casting="same_kind")
        return dot(slope, moves[part])

    def _note_change(self, pair: _Pair, part: slice) -> float:
        """Take the new gradient, and note its change in the pair. Return the pair's product."""
        before = self.gradient[part].copy()
        self._take_gradient(part)
        np.multiply(self.gradient[part] - before, pair.moves[part] != 0, pair.changes[part])
        return dot(pair.moves[part], pair.changes[part])

    def step(self) -> bool:
        """Take one step. Return False if no step along the direction gains enough."""
        self._find_direction()
        if len(self.pairs) == _PAIRS:
            pair = self.pairs.pop(0)
        else:
            pair = _Pair(np.empty_like(self.slope), np.empty_like(self.slope), 0)
        for halvings in range(_MOST_HALVINGS):
            change = self.objective.total(partial(self._try, 0.5**halvings, pair.moves))
            value = self.objective.value(self.trial, self.penalty)
            if change and value <= self.value - _SUFFICIENT_DECREASE * abs(change):
                self.weights, self.trial = self.trial, self.weights
                self.value = value
                product = self.objective.total(partial(self._note_change, pair))
                if product > 0:  # any other pair would make the estimate indefinite
                    self.pairs.append(pair._replace(product=product))
                return True
        return False


def _descend(search: _Search, advance: Callable[[int], object], haste: float) -> bool:
    """Step until the gains become small, and return whether the search converged."""
    values = [search.value]
    least = haste * LEAST_GAIN * search.objective.likelihood.event_count
    for _ in range(MOST_STEPS):
        had_pairs = bool(search.pairs)
        if search.step():
            advance(1)
            values.append(search.value)
            if len(values) > _LAST_STEPS and values[-1 - _LAST_STEPS] - values[-1] < least:
                return True
        elif had_pairs:
            search.pairs.clear()  # they may have misled the step, so try again without them
        else:  # at the optimum, unless the direction promised much
            return abs(dot(search.slope, search.ascent)) < least
    return False


def minimise(
    objective: Objective, penalty: Penalty, start: Floats, title: str, haste: float = 1
) -> Floats:
    """Return the weights at the minimum. `haste` scales the gain at which the search stops."""
    search = _Search(objective, penalty, start)
    with progress(f"training {title}", None, " steps") as advance:
        if not _descend(search, advance, haste):
            cause = f"training {title} stopped before it converged"
            warn(cause, remedy="the model is sound, but a smaller sigma2 would reach the optimum")
    return search.weights
