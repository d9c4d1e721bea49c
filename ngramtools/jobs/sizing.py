"""Find the number of n-grams at which a model's file has a given size in bytes."""

from collections.abc import Callable
from typing import TypeVar

from ngramtools.core.errors import NgramError
from ngramtools.core.memory import ByteSize
from ngramtools.jobs.saving import ModelFormat, size_in_bytes
from ngramtools.models.backoff import BackoffModel

Made = TypeVar("Made")
_USUAL_BYTES = {ModelFormat.BINARY: 11, ModelFormat.KENLM_TRIE: 11, ModelFormat.KENLM_PROBING: 21}
_USUAL_ARPA_BYTES = 30  # for each n-gram
_AIM, _ENOUGH = 0.96, 0.9  # as shares of the size
_MOST_TRIES = 12


def made_to_size(
    make: Callable[[int], Made],
    model_of: Callable[[Made], BackoffModel],
    size: int,
    form: ModelFormat,
    least: int,
) -> Made:
    """Call `make` with a number of n-grams, which is never below `least`.

    For a size in bytes it is called again, along the line through the last two results, until the
    file is no larger and within a tenth, or the model has no more to give.
    """
    if not isinstance(size, ByteSize):
        return make(size)
    slope: float = _USUAL_BYTES.get(form, _USUAL_ARPA_BYTES)
    count, last, fitting = max(int(_AIM * size / slope), least), None, None
    for _ in range(_MOST_TRIES):
        model = model_of(made := make(count))
        found, ngrams = size_in_bytes(model, form), sum(map(model.size, model.table.orders))
        if found <= size:
            fitting = made
            if found >= _ENOUGH * size or ngrams < _ENOUGH * count:
                break
        elif count == least:
            cause = f"{size} bytes are too few to hold even the vocabulary"
            raise NgramError(cause, remedy=f"the least size is {found}B")
        if last and ngrams != last[0] and (found - last[1]) * (ngrams - last[0]) > 0:
            slope = (found - last[1]) / (ngrams - last[0])
        step = int((_AIM * size - found) / slope) or (1 if found <= size else -1)
        count, last = (
            max(min(count, ngrams) + step if found > size else count + step, least),
            (ngrams, found),
        )
    if fitting is None:
        return made_to_size(make, model_of, least, form, least)
    return fitting
