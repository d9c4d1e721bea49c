"""The tuner, which sets bounded parameters so that a held-out text becomes most likely.

It is Newton's method with numerical derivatives. Nudging each parameter in turn gives the gradient
of every token's log probability. The sum of these gradients' outer products stands in for the
curvature (Berndt, Hall, Hall and Hausman 1974), so no second derivative is needed. When a step
fails, the curvature's diagonal is raised and the step is tried again, as in Levenberg-Marquardt. A
parameter that presses against a bound is held there for that step.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.parameters import Parameter, Values
from ngramtools.core.progress import progress

_MOST_STEPS = 60
_LEAST_GAIN = 1e-6  # in nats a token; tuning stops after a step that gains less
_NUDGE = 1e-6  # the distance over which a derivative is measured
_LEAST_PROBABILITY = 1e-99  # keeps the logarithm finite

# The damping is the share by which the curvature's diagonal is raised.
_LEAST_DAMPING = 1e-6
_DAMPING_AFTER_FAILURE = 1e-2  # at least, since less would hardly change the step
_MOST_DAMPING = 1e6  # the step is then too short to matter
_DAMPING_FACTOR = 10
# A step is stretched while that pays, since a few extreme tokens can overstate the curvature.
_STRETCHES = (1, 2, 4, 16)

# Results are rounded to so many significant digits, so that they can be printed and typed again.
_TUNED_DIGITS = 7
_SEARCHED_DIGITS = 3
_SEARCH_FACTORS = (2, 2**0.5)  # a coarse pass, and then a fine one


class Tuned(NamedTuple):
    values: dict[str, float]  # of all parameters by name, the fixed ones too
    perplexity: float  # of the held-out text, with these values


def _rounded(value: float, digits: int) -> float:
    return float(f"{value:.{digits}g}")


def _logs(probabilities: Floats) -> Floats:
    return np.log(np.maximum(probabilities, _LEAST_PROBABILITY))


def perplexity_of(probabilities: Floats) -> float:
    return float(np.exp(-_logs(probabilities).mean()))


def maximise_likelihood(
    probabilities: Callable[[Values], Floats], free: Sequence[Parameter], fixed: Values
) -> Tuned:
    """Tune the `free` parameters. The result is never worse than their starting values.

    `probabilities` takes the values of all parameters, and returns the probability of each token.
    """
    fixed = {**{each.name: each.low for each in free if each.low == each.high}, **fixed}
    free = [each for each in free if each.low < each.high]
    # A point has a coordinate for each free parameter: its value, or the logarithm of that.
    logarithmic = np.array([each.logarithmic for each in free], np.bool_)
    bounds = np.array([(each.low, each.start, each.high) for each in free], float).reshape(-1, 3)
    bounds[logarithmic] = np.log(bounds[logarithmic])
    low, point, high = bounds.T

    def values_at(point: Floats) -> dict[str, float]:
        plain = np.where(logarithmic, np.exp(point * logarithmic), point).tolist()
        return {**fixed, **dict(zip((each.name for each in free), plain, strict=True))}

    def logs_of(values: Values) -> Floats:
        return _logs(probabilities(values))

    point = np.clip(point, low, high)
    damping = _LEAST_DAMPING
    logs = logs_of(values_at(point))
    slopes = np.empty((len(free), len(logs)))  # of each token's log probability, by parameter
    with progress("tuning", None, " steps") as advance:
        for _ in range(_MOST_STEPS if free else 0):
            nudges = np.diag(np.where(point + _NUDGE > high, -_NUDGE, _NUDGE))
            for row, nudge in zip(slopes, nudges, strict=True):
                np.divide(logs_of(values_at(point + nudge)) - logs, nudge.sum(), out=row)
            gradient = slopes.sum(axis=1)
            curvature = slopes @ slopes.T
            is_at_bound = np.where(gradient > 0, point >= high, point <= low)
            moving = ~is_at_bound & (curvature.diagonal() != 0)
            before = logs.mean()
            while damping < _MOST_DAMPING and moving.any():
                step = _damped_step(gradient, curvature, moving, damping)
                origin = point
                for stretch in _STRETCHES:
                    trial = np.clip(origin + stretch * step, low, high)
                    trial_logs = logs_of(values_at(trial))
                    if not trial_logs.sum() > logs.sum():  # NaN fails too
                        break
                    point, logs = trial, trial_logs
                if point is not origin:
                    damping = max(damping / _DAMPING_FACTOR, _LEAST_DAMPING)
                    break
                damping = max(damping * _DAMPING_FACTOR, _DAMPING_AFTER_FAILURE)
            advance(1)
            if logs.mean() - before < _LEAST_GAIN:
                break
    rounded = {name: _rounded(value, _TUNED_DIGITS) for name, value in values_at(point).items()}
    values = {**rounded, **fixed}
    return Tuned(values, perplexity_of(probabilities(values)))


def search_by_factors(cost: Callable[[Values], float], free: Sequence[Parameter]) -> None:
    """Multiply or divide each parameter in turn by a factor, for as long as the cost falls.

    This is for a cost that is too slow and too rough for derivatives. Nothing is returned: `cost`
    is expected to keep the best of what it has made.
    """
    point = {each.name: each.start for each in free}
    least = cost(point)
    for factor in _SEARCH_FACTORS:
        for parameter in free:
            for step in (factor, 1 / factor):
                before = least
                while True:
                    value = _rounded(point[parameter.name] * step, _SEARCHED_DIGITS)
                    if not parameter.low <= value <= parameter.high:
                        break
                    trial_cost = cost(point | {parameter.name: value})
                    if trial_cost >= least:
                        break
                    point[parameter.name] = value
                    least = trial_cost
                if least < before:  # going up paid, so going down would not
                    break


def _damped_step(gradient: Floats, curvature: Floats, moving: Mask, damping: float) -> Floats:
    """Return Newton's step for the moving parameters, and 0 for the others."""
    step = np.zeros(len(gradient))
    matrix = curvature[np.ix_(moving, moving)]
    step[moving] = np.linalg.solve(matrix + damping * np.diag(matrix.diagonal()), gradient[moving])
    return step
