"""The kinds of model. The table names their code by strings, which are imported on first use."""

from functools import partial
from importlib import import_module
from typing import Any, NamedTuple


def _find(folder: str, name: str) -> Any:
    module, _, attribute = name.rpartition(".")
    return getattr(import_module(f"ngramtools.jobs.{folder}.{module}"), attribute)


class ModelKind(NamedTuple):
    """The strings are `module.name`: two in building/, and one in loading/."""

    description: str
    builder: str  # a function from the request, after the variant if there is one, to a BuiltModel
    variant: str | None = None  # what sets this kind apart within the builder's family
    loader: str | None = None  # a Form, unless the ARPA part is the whole model
    has_prior: bool = False
    has_cutoffs: bool = True
    # Whether the builder meets a size by itself, by pruning and estimating again. If it does not,
    # the whole model is built and then distilled.
    prunes_itself: bool = False
    small_builder: str | None = None  # the builder for -keep-classes, if the kind has a small form

    @property
    def is_plain_arpa(self) -> bool:
        return self.loader is None

    def find_builder(self, is_small: bool = False) -> Any:
        if is_small and self.small_builder:
            return _find("building", self.small_builder)
        builder = _find("building", self.builder)
        return partial(builder, _find("building", self.variant)) if self.variant else builder

    def find_form(self) -> Any:
        return self.loader and _find("loading", self.loader)


_SMALL_BUILDER = "small_model.build.build"


def _word_model(description: str, variant: str) -> ModelKind:
    return ModelKind(
        description,
        "word_models.build",
        f"discount_kinds.{variant}",
        prunes_itself=True,
    )


def _class_model(description: str, variant: str, form: str) -> ModelKind:
    return ModelKind(
        description, "class_models.build", f"class_kinds.{variant}", f"class_models.{form}"
    )


MODEL_KINDS = {
    "kn": _word_model("modified Kneser-Ney", "KN"),
    "ukn": _word_model("Kneser-Ney with one discount", "UKN"),
    "gdlm": _word_model("discounts that grow as a power of the count, for another domain", "GDLM"),
    "gdlm-lin": _word_model("discounts that grow linearly with the count", "GDLM_LIN"),
    "jm": _word_model("Jelinek-Mercer interpolation", "JM"),
    "exp": ModelKind(
        "a regularised exponential n-gram model", "exponential_models.build", has_cutoffs=False
    ),
    "mdi": ModelKind(
        "the model given by -prior, adapted to the text",
        "exponential_models.adapt",
        has_prior=True,
        has_cutoffs=False,
    ),
    "model-m": ModelKind(
        "Model M, an exponential class model",
        "model_m.build",
        loader="model_m.FORM",
        small_builder=_SMALL_BUILDER,
    ),
    "best": ModelKind(
        "the strongest model: an ensemble of class models and Model M, with no flags to tune",
        "class_models.build",
        "best.BEST",
        "best.FORM",
        small_builder=_SMALL_BUILDER,
    ),
    "top": _class_model("class estimates mixed with Kneser-Ney at the top level", "TOP", "TOP"),
    "dr": _class_model("class estimates inside the Kneser-Ney recursion", "DR", "INSIDE"),
    "polkn": _class_model("dr with polynomial discounts added to Kneser-Ney's", "POLKN", "INSIDE"),
    "pol0": _class_model("dr with polynomial discounts alone", "POL0", "INSIDE"),
    "et": _class_model("the exemplar-theoretic model", "ET", "ET"),
    "kn-et": _class_model("the exemplar-theoretic model, mixed with Kneser-Ney", "KN_ET", "KN_ET"),
    "ibm": _class_model("an n-gram model of classes, mixed with Kneser-Ney", "IBM", "IBM"),
}
DEFAULT_KIND = "kn"  # also what a file without our header is read as
