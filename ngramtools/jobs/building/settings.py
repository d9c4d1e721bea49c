"""Parameters as -set gives them, and as the header records them."""

from collections.abc import Mapping, Sequence

from ngramtools.core.errors import UsageError
from ngramtools.core.parameters import Parameter, Values

LISTED = "listed_words"  # the model was built with -vocab


def fixed_values(parameters: Sequence[Parameter], given: Mapping[str, str]) -> dict[str, float]:
    """Parse the values of -set, and check them against their bounds."""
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
    """Write the values in the form that -set takes."""
    parts: dict[str, list[str]] = {}
    for each in parameters:
        parts.setdefault(each.setting, []).append(f"{values[each.name]:.7g}")
    return {setting: ",".join(texts) for setting, texts in parts.items()}


def cutoff_settings(least: Mapping[int, float]) -> dict[str, str]:
    return {f"gt{n}min": f"{each:g}" for n, each in least.items() if each > 1}
