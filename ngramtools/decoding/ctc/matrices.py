"""Check a recogniser's matrix of scores, and bring it to the form that the search reads."""

import os
from typing import Any

import numpy as np

from ngramtools.core.arrays import Logs
from ngramtools.core.errors import NgramError
from ngramtools.core.remedies import Advice, Option, Remedy

_SUM_TOLERANCE = 0.02  # half precision rounds that much
_SAMPLED_FRAMES = 4


def _wrong_width(shape: tuple[int, ...], width: int) -> NgramError:
    cause = f"the scores have {shape[1]} columns, but there are {width} labels with the blank"
    remedy: Remedy = "give the labels of this recogniser"
    if shape[0] == width:
        remedy = "transpose the matrix, so that each row is a frame"
    elif shape[1] == width + 1:
        remedy = Advice(
            "if the blank has a column after all labels, give ", Option("blank", "last")
        )
    elif shape[1] == width - 1:
        remedy = Advice("if the blank is one of the labels, name it with ", Option("blank"))
    return NgramError(cause, remedy=remedy)


def as_logits(given: Any, width: int) -> Logs:
    """Take logits, log probabilities or probabilities, as frames by labels.

    The search normalises each frame itself, so only probabilities need to be changed.
    """
    if isinstance(given, str | os.PathLike):
        raise NgramError("the scores must be a matrix, not a path", remedy="use `numpy.load`")
    try:
        scores = np.asarray(given)
    except (TypeError, ValueError, RuntimeError) as error:
        raise NgramError(f"the scores are no matrix of numbers ({error})") from None
    if scores.dtype.kind not in "fiu":
        raise NgramError(f"the scores are of the type {scores.dtype}, not real numbers")
    if scores.ndim == 3 and len(scores) == 1:
        scores = scores[0]
    if scores.ndim != 2:
        cause = f"the scores have the shape {scores.shape}, but must be frames by labels"
        raise NgramError(cause, remedy="give each recording by itself" if scores.ndim > 2 else None)
    if scores.shape[1] != width:
        raise _wrong_width(scores.shape, width)
    with np.errstate(all="ignore"):
        logits = np.ascontiguousarray(scores, np.float32)
        sample = logits[:_SAMPLED_FRAMES]
        if sample.min(initial=0) >= 0 and (abs(sample.sum(axis=1) - 1) < _SUM_TOLERANCE).all():
            logits = np.log(logits)
    return logits
