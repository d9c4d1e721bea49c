"""A mixture as a binary file: its weights and gates, and each model as a whole file inside it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats
from ngramtools.formats.models.binary_file import MIXTURE, ArrayFile, Contents, write_arrays
from ngramtools.streams.outputs import Output

_LARGEST_GATE = 1000


class StoredMixture(NamedTuple):
    weights: Floats
    gates: Floats  # a row for each model, as in models/gated_mixture.py
    models: Sequence[Contents]


def write_mixture(mixture: StoredMixture, output: Output) -> None:
    arrays = {"weights": mixture.weights, "gates": mixture.gates.ravel()}
    models = {
        f"model{n}": np.frombuffer(each, np.uint8) for n, each in enumerate(mixture.models, 1)
    }
    write_arrays({**arrays, **models}, output, version=MIXTURE)


def read_mixture(file: ArrayFile) -> StoredMixture:
    """The models are not verified here, since each has checksums of its own."""
    weights, gates = file.array("weights", np.float64), file.array("gates", np.float64)
    file.verify(["weights", "gates"])
    are_shares = ((weights >= 0) & (weights <= 1)).all() and weights.any()
    if not are_shares or len(gates) % len(weights) or not (np.abs(gates) < _LARGEST_GATE).all():
        raise file.damaged("its weights are out of range")
    models = [file.array(f"model{n}", np.uint8).data for n in range(1, len(weights) + 1)]
    return StoredMixture(weights, gates.reshape(len(weights), len(gates) // len(weights)), models)
