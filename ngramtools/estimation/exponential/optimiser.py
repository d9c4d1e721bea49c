"""Orthant-wise L-BFGS (Andrew and Gao 2007), preconditioned along the features' suffixes."""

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
_LAST_STEPS = _PAIRS = 5
_DAMPING = 0.2
_LONGEST_MOVE = 2


class _Pair(NamedTuple):
    moves: _Singles
    changes: _Singles  # of the gradient
    product: float


class _Search:
    def __init__(self, objective: Objective, penalty: Penalty, start: Floats) -> None:
        self.objective, self.penalty, size = objective, penalty, len(objective)
        self.weights, self.trial = start.copy(), np.empty(size)
        self.gradient, self.expected, self.slope, self.rest, self.ascent = np.zeros((5, size), "f4")
        self.active, self.scratch = np.empty(size, np.bool_), np.zeros((size, 2), np.float32)
        self.pairs: list[_Pair] = []
        self.value = objective.value(self.weights, penalty)
        objective.total(self._take_gradient)

    def _take_gradient(self, part: slice) -> None:
        """The slope adds the l1 term. At 0, that takes up as much of the gradient as it can."""
        weights, alpha = self.weights[part], self.penalty.alpha
        self.expected[part] = expected = self.objective.expected(part)
        self.gradient[part] = expected - self.objective.counts[part] + weights / self.penalty.sigma2
        gradient, signs = self.gradient[part], np.sign(weights.astype(np.float32))
        self.slope[part] = (
            gradient + alpha * signs - np.clip(gradient, -alpha, alpha) * (signs == 0)
        )
        self.active[part] = (signs != 0) | (self.slope[part] != 0)

    def _add_then_dot(
        self, target: _Singles, scale: float, added: _Singles, other: _Singles | None
    ) -> float:
        def both(part: slice) -> float:
            if scale:
                target[part] += scale * added[part]
            return 0 if other is None else dot(target[part], other[part])

        return self.objective.total(both)

    def _find_direction(self) -> None:
        """The two-loop recursion. Each sweep over memory does one update and the next product."""
        self.rest[:], scales = self.slope, []
        scale, added = 0.0, self.slope
        for pair in reversed(self.pairs):
            scales.append(self._add_then_dot(self.rest, scale, added, pair.moves) / pair.product)
            scale, added = -scales[-1], pair.changes
        self._add_then_dot(self.rest, scale, added, None)
        self.ascent[:], scale, ridge = 0, 0, 1 / self.penalty.sigma2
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
        for pair in self.pairs:
            found = self._add_then_dot(self.ascent, scale, added, pair.changes) / pair.product
            scale, added = scales.pop() - found, pair.moves
        self._add_then_dot(self.ascent, scale, added, None)

    def _try(self, length: float, moves: _Singles, part: slice) -> float:
        """A weight that would leave its orthant stops at 0."""
        weights, slope, trial = self.weights[part], self.slope[part], self.trial[part]
        orthant = np.sign(weights.astype(np.float32))
        orthant -= np.sign(slope) * (orthant == 0)
        np.subtract(
            weights, length * np.clip(self.ascent[part], -_LONGEST_MOVE, _LONGEST_MOVE), trial
        )
        trial *= trial * orthant > 0
        np.subtract(trial, weights, moves[part], casting="same_kind")
        return dot(slope, moves[part])

    def _note_change(self, pair: _Pair, part: slice) -> float:
        before = self.gradient[part].copy()
        self._take_gradient(part)
        np.multiply(self.gradient[part] - before, pair.moves[part] != 0, pair.changes[part])
        return dot(pair.moves[part], pair.changes[part])

    def step(self) -> bool:
        """False if no step along the direction gains anything."""
        self._find_direction()
        if len(self.pairs) == _PAIRS:
            pair = self.pairs.pop(0)
        else:
            pair = _Pair(np.empty_like(self.slope), np.empty_like(self.slope), 0)
        for halvings in range(12):
            change = self.objective.total(partial(self._try, 0.5**halvings, pair.moves))
            value = self.objective.value(self.trial, self.penalty)
            if change and value <= self.value - 1e-4 * abs(change):
                self.weights, self.trial, self.value = self.trial, self.weights, value
                if (product := self.objective.total(partial(self._note_change, pair))) > 0:
                    self.pairs.append(pair._replace(product=product))
                return True
        return False


def _descend(search: _Search, advance: Callable[[int], object], haste: float) -> bool:
    """Whether it converged."""
    values, least = [search.value], haste * LEAST_GAIN * search.objective.likelihood.event_count
    for _ in range(MOST_STEPS):
        had_pairs = bool(search.pairs)
        if search.step():
            advance(1)
            values.append(search.value)
            if len(values) > _LAST_STEPS and values[-1 - _LAST_STEPS] - values[-1] < least:
                return True
        elif had_pairs:
            search.pairs.clear()
        else:  # at the optimum, unless the direction promised much
            return abs(dot(search.slope, search.ascent)) < least
    return False


def minimise(
    objective: Objective, penalty: Penalty, start: Floats, title: str, haste: float = 1
) -> Floats:
    """`haste` multiplies the gain below which it stops."""
    search = _Search(objective, penalty, start)
    with progress(f"training {title}", None, " steps") as advance:
        if not _descend(search, advance, haste):
            cause = f"training {title} stopped before it converged"
            warn(cause, remedy="the model is sound, but a smaller sigma2 would reach the optimum")
    return search.weights
