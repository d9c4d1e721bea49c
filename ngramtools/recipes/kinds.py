"""The registry of the models that ngram-build makes."""

from typing import NamedTuple


class ModelKind(NamedTuple):
    """`module` is imported on first use, and has `build(training: Training) -> BuiltModel`."""

    module: str
    description: str


MODEL_KINDS = {
    "kn": ModelKind("ngramtools.recipes.kneser_ney", "modified Kneser-Ney"),
}
