"""Train the parts of a model, and choose the penalty on held-out text."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import reduce
from typing import NamedTuple

from ngramtools.core.arrays import Floats
from ngramtools.core.parameters import Parameter
from ngramtools.estimation.exponential.objective import Objective, Penalty, Summary
from ngramtools.estimation.exponential.optimiser import minimise
from ngramtools.estimation.exponential.warm_start import warm_start
from ngramtools.estimation.tuning import perplexity_of, search_by_factors
from ngramtools.models.exponential import Weights

PARAMETERS = (
    Parameter("alpha", Penalty().alpha, 0.01, 2, allowed=(0, 1000)),
    Parameter("sigma2", Penalty().sigma2, 0.1, 100, allowed=(1e-3, 1e6)),
)


class Trained(NamedTuple):
    parts: list[Weights]  # in the order of their makers
    penalty: Penalty
    summary: Summary  # of all parts together
    perplexity: float | None = None  # of the held-out text


def train(
    makers: Mapping[str, Callable[[], Objective]], penalty: Penalty, haste: float = 1
) -> Trained:
    """Train each part of a model. `makers` maps a part's title to a function for its objective.

    The objectives are made and dropped one at a time, which saves memory.
    """
    parts: list[Weights] = []
    summaries = []
    for title, make in makers.items():
        objective = make()
        weights = minimise(objective, penalty, warm_start(objective, penalty), title, haste)
        parts.append(objective.by_template(weights))
        summaries.append(objective.summary(weights, penalty))
        del objective, weights
    return Trained(parts, penalty, reduce(Summary.plus, summaries))


def train_and_tune(
    makers: Mapping[str, Callable[[], Objective]],
    penalty: Penalty,
    free: Collection[str],
    held_out: Callable[[Sequence[Weights]], Floats],
) -> Trained:
    """Train a model with the penalty that suits a held-out text best.

    `free` names the fields of the penalty that may change. `held_out` takes the weights of all
    parts, and returns the probability of each token. Each trial trains again, from the best weights
    so far.
    """
    objectives = {title: make() for title, make in makers.items()}
    starts = {title: warm_start(each, penalty) for title, each in objectives.items()}
    best: list[Trained] = []  # holds the best trial, once there is one

    def perplexity(values: Mapping[str, float]) -> float:
        trial = penalty._replace(**values)
        found = {
            name: minimise(each, trial, starts[name], name) for name, each in objectives.items()
        }
        parts: list[Weights] = [each.by_template(found[name]) for name, each in objectives.items()]
        result = perplexity_of(held_out(parts))
        if not best or result < (best[0].perplexity or 0):
            summaries = (each.summary(found[name], trial) for name, each in objectives.items())
            best[:] = [Trained(parts, trial, reduce(Summary.plus, summaries), result)]
            starts.update(found)
        return result

    search_by_factors(perplexity, [each for each in PARAMETERS if each.name in free])
    return best[0]
