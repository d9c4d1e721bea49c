"""Choose the penalty of a model on held-out text."""

from collections.abc import Callable, Mapping
from typing import Protocol, TypeVar

from ngramtools.core.parameters import Parameter, Values
from ngramtools.estimation.exponential.objective import Penalty, Summary
from ngramtools.estimation.tuning import search_by_factors

PARAMETERS = (
    Parameter("alpha", Penalty().alpha, 0.01, 2, allowed=(0, 1000)),
    Parameter("sigma2", Penalty().sigma2, 0.1, 100, allowed=(1e-3, 1e6)),
)


class Trained(Protocol):
    @property
    def penalty(self) -> Penalty: ...
    @property
    def summary(self) -> Summary: ...
    @property
    def perplexity(self) -> float | None:
        """That of the held-out text, if there is one."""


Model = TypeVar("Model", bound=Trained)


def train_and_tune(
    train: Callable[[Penalty, Model | None], Model], fixed: Values, can_tune: bool
) -> Model:
    """Train a model with the penalty that suits the held-out text best, or else with the default.

    `fixed` has the fields of the penalty that may not change. `train` is also given the best model
    so far, whose weights are a good start.
    """
    penalty = Penalty(**fixed)
    if not can_tune:
        return train(penalty, None)
    best: list[Model] = []  # holds the best trial, once there is one

    def perplexity(values: Mapping[str, float]) -> float:
        trial = train(penalty._replace(**values), best[0] if best else None)
        assert trial.perplexity is not None
        if not best or trial.perplexity < (best[0].perplexity or 0):
            best[:] = [trial]
        return trial.perplexity

    search_by_factors(perplexity, [each for each in PARAMETERS if each.name not in fixed])
    return best[0]
