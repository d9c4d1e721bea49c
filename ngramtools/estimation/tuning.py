"""The tuner: bounded parameters, by the likelihood of a held-out text."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.parameters import Parameter, Values
from ngramtools.core.progress import progress

_MOST_STEPS = 60
_LEAST_GAIN = 1e-6  # nats a token
_NUDGE = 1e-6


class Tuned(NamedTuple):
    values: dict[str, float]
    perplexity: float


def _logs(probabilities: Floats) -> Floats:
    return np.log(np.maximum(probabilities, 1e-99))


def perplexity_of(probabilities: Floats) -> float:
    return float(np.exp(-_logs(probabilities).mean()))


def maximise_likelihood(
    probabilities: Callable[[Values], Floats], free: Sequence[Parameter], fixed: Values
) -> Tuned:
    """`probabilities` gives one for each token. The result is never worse than the start.

    This is Newton's method, with the summed outer products of the tokens' gradients as the
    curvature (Berndt, Hall, Hall and Hausman 1974), damped whenever a step fails.
    """
    fixed = {**{each.name: each.low for each in free if each.low == each.high}, **fixed}
    free = [each for each in free if each.low < each.high]
    scaled = np.array([each.logarithmic for each in free], np.bool_)
    bounds = np.array([(each.low, each.start, each.high) for each in free], float).reshape(-1, 3)
    bounds[scaled] = np.log(bounds[scaled])
    low, point, high = bounds.T

    def values_at(point: Floats) -> dict[str, float]:
        plain = np.where(scaled, np.exp(point * scaled), point).tolist()
        return {**fixed, **dict(zip((each.name for each in free), plain, strict=True))}

    def logs_of(values: Values) -> Floats:
        return _logs(probabilities(values))

    point, damping = np.clip(point, low, high), 1e-6
    logs = logs_of(values_at(point))
    slopes = np.empty((len(free), len(logs)))
    with progress("tuning", None, " steps") as advance:
        for _ in range(_MOST_STEPS if free else 0):
            nudges = np.diag(np.where(point + _NUDGE > high, -_NUDGE, _NUDGE))
            for row, by in zip(slopes, nudges, strict=True):
                np.divide(logs_of(values_at(point + by)) - logs, by.sum(), out=row)
            gradient, curvature, before = slopes.sum(axis=1), slopes @ slopes.T, logs.mean()
            held = np.where(gradient > 0, point >= high, point <= low) | (curvature.diagonal() == 0)
            while damping < 1e6 and not held.all():
                step = _damped_step(gradient, curvature, ~held, damping)
                # Stretch while it pays, since a few extreme tokens can overstate the curvature.
                origin, gained = point, False
                for stretch in (1, 2, 4, 16):
                    trial = np.clip(origin + stretch * step, low, high)
                    if not (trial_logs := logs_of(values_at(trial))).sum() > logs.sum():
                        break
                    point, logs, gained = trial, trial_logs, True
                damping = max(damping / 10, 1e-6) if gained else max(damping * 10, 1e-2)
                if gained:
                    break
            advance(1)
            if logs.mean() - before < _LEAST_GAIN:
                break
    rounded = {name: float(f"{value:.7g}") for name, value in values_at(point).items()}
    values = {**rounded, **fixed}
    return Tuned(values, perplexity_of(probabilities(values)))


def search_by_factors(cost: Callable[[Values], float], free: Sequence[Parameter]) -> None:
    """For a cost too dear and too rough for gradients: scale each parameter while that pays."""
    point = {each.name: each.start for each in free}
    least = cost(point)
    for factor in (2, 2**0.5):
        for each in free:
            for step in (factor, 1 / factor):
                before = least
                while each.low <= (value := float(f"{point[each.name] * step:.3g}")) <= each.high:
                    if (found := cost(point | {each.name: value})) >= least:
                        break
                    point[each.name], least = value, found
                if least < before:
                    break


def _damped_step(gradient: Floats, curvature: Floats, moving: Mask, damping: float) -> Floats:
    step, matrix = np.zeros(len(gradient)), curvature[np.ix_(moving, moving)]
    step[moving] = np.linalg.solve(matrix + damping * np.diag(matrix.diagonal()), gradient[moving])
    return step
