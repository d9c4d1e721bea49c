import numpy as np
import pytest

from ngramtools.core.parameters import Parameter
from ngramtools.estimation.tuning import maximise_likelihood

TOSSES = np.arange(1000) < 300


def coin(values):
    heads = values["bias"] * values["scale"]
    return np.where(TOSSES, heads, 1 - heads)


@pytest.mark.parametrize(
    ("bias", "wanted"),
    [
        (Parameter("bias", 0.9), 0.6),
        (Parameter("bias", 0.0001, 1e-6, 1, logarithmic=True), 0.6),
        (Parameter("bias", 0.1, 0, 0.4), 0.4),
        (Parameter("bias", 1, 0.8, 1), 0.8),
    ],
)
def test_it_finds_the_peak_within_the_bounds(bias, wanted):
    tuned = maximise_likelihood(coin, [bias, Parameter("idle", 0.25)], {"scale": 0.5})
    assert tuned.values == pytest.approx({"bias": wanted, "idle": 0.25, "scale": 0.5}, abs=2e-3)
