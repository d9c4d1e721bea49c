"""The registry of the models that ngram-build makes."""

from typing import NamedTuple


class ModelKind(NamedTuple):
    """`module` is imported on first use, and has `build(kind, request) -> BuiltModel`.

    If the ARPA part is not the whole model, it also has `load(kind, header, words)`.
    """

    module: str
    description: str
    is_plain_arpa: bool


def _word_model(description: str) -> ModelKind:
    return ModelKind("ngramtools.jobs.building.word_models", description, is_plain_arpa=True)


def _exponential(description: str) -> ModelKind:
    return ModelKind("ngramtools.jobs.building.exponential_models", description, is_plain_arpa=True)


def _class_model(description: str) -> ModelKind:
    return ModelKind("ngramtools.jobs.building.class_models", description, is_plain_arpa=False)


MODEL_KINDS = {
    "kn": _word_model("modified Kneser-Ney"),
    "ukn": _word_model("Kneser-Ney with one discount"),
    "gdlm": _word_model("discounts that grow as a power of the count, for another domain"),
    "gdlm-lin": _word_model("discounts that grow in a line"),
    "jm": _word_model("Jelinek-Mercer interpolation"),
    "exp": _exponential("a regularised exponential n-gram model"),
    "mdi": _exponential("the adaptation of -prior to the text"),
    "model-m": ModelKind("ngramtools.jobs.building.model_m", "an exponential class model", False),
    "best": _class_model(
        "an ensemble of class sets and Model M, which clusters and tunes by itself"
    ),
    "top": _class_model("classes mixed in at the top level"),
    "dr": _class_model("classes inside the recursion"),
    "polkn": _class_model("dr with polynomial discounts added to Kneser-Ney's"),
    "pol0": _class_model("dr with polynomial discounts alone"),
    "et": _class_model("the exemplar-theoretic model"),
    "kn-et": _class_model("et mixed with Kneser-Ney"),
    "ibm": _class_model("an n-gram model of classes, mixed with Kneser-Ney"),
}
