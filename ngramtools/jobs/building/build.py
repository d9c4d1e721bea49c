"""Build a model of a named kind, and save it."""

from collections.abc import Mapping, Sequence
from importlib import import_module
from typing import NamedTuple

from ngramtools.core.arrays import Numbers
from ngramtools.core.errors import UsageError
from ngramtools.estimation.tuning import Parameter, Values
from ngramtools.formats.models.header import header_text
from ngramtools.jobs.building.request import Request
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.jobs.saving import write_model
from ngramtools.models.backoff import BackoffModel
from ngramtools.sharding.store import ModelOnDisk
from ngramtools.streams.outputs import Output


class BuiltModel(NamedTuple):
    words: BackoffModel | ModelOnDisk
    settings: dict[str, str]
    tables: Mapping[str, Numbers] = {}
    tuning_perplexity: float | None = None


def fixed_values(parameters: Sequence[Parameter], given: Mapping[str, str]) -> dict[str, float]:
    """The values of -set, checked against their bounds."""
    values = {}
    for setting, text in given.items():
        parts = [each for each in parameters if each.setting == setting]
        if not parts:
            names = ", ".join(dict.fromkeys(each.setting for each in parameters))
            raise UsageError(f"this model has no parameter {setting!r}", remedy=f"it has {names}")
        try:
            numbers = list(zip(parts, map(float, text.split(",")), strict=True))
        except ValueError:
            wanted = f"{len(parts)} numbers with commas between" if len(parts) > 1 else "a number"
            raise UsageError(f"{setting} needs {wanted}, not {text!r}") from None
        for parameter, value in numbers:
            low, high = parameter.bounds
            if not low <= value <= high:
                raise UsageError(f"{setting}: {value:g} is not between {low:g} and {high:g}")
            values[parameter.name] = value
    return values


def value_settings(parameters: Sequence[Parameter], values: Values) -> dict[str, str]:
    """In the form that -set takes."""
    parts: dict[str, list[str]] = {}
    for each in parameters:
        parts.setdefault(each.setting, []).append(f"{values[each.name]:.7g}")
    return {setting: ",".join(texts) for setting, texts in parts.items()}


def build_model(kind: str, request: Request) -> BuiltModel:
    names_classes = request.class_files or request.class_sets or request.event_power is not None
    if names_classes and MODEL_KINDS[kind].is_plain_arpa:
        raise UsageError(f"the model {kind} uses no classes", remedy="try -model pol0 or best")
    if request.prior is not None and kind != "mdi":
        raise UsageError(f"the model {kind} has no prior", remedy="try -model mdi")
    built: BuiltModel = import_module(MODEL_KINDS[kind].module).build(kind, request)
    return built._replace(
        settings={"model": kind, "order": str(built.words.order)} | built.settings
    )


def save_model(
    built: BuiltModel, output: Output, portable: bool = False, binary: bool = False
) -> None:
    write_model(
        built.words, output, header_text(built.settings, built.tables), None, portable, binary
    )
