"""What all figures share. matplotlib is imported only to draw one."""

import io
import os
import warnings
from collections.abc import Callable
from typing import Any

from ngramtools.core.errors import UsageError, needs_extra, warn

_HEIGHT_INCHES = 3.4
# Without a date, the same figures give the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
}


def picture_format(path: str) -> str:
    """Return the file format for a picture's path, and check early that it can be drawn."""
    needs_extra("-plot", "matplotlib", "plot")
    suffix = os.path.splitext(path)[1][1:].lower() or "png"
    if suffix not in _METADATA:
        raise UsageError(
            "this image format is not supported", file=path, remedy="use .png, .svg or .pdf"
        )
    return suffix


def picture(fill: Callable[[Any], None], width: float, suffix: str) -> bytes:
    """Let `fill` draw on a figure `width` inches wide, and return it as a file of type `suffix`."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    file = io.BytesIO()
    settings: Any = {"text.parse_math": False, "svg.hashsalt": "ngramtools"}
    with rc_context(settings), warnings.catch_warnings(record=True) as caught:
        fill(figure := Figure(figsize=(width, _HEIGHT_INCHES), layout="constrained"))
        figure.savefig(file, format=suffix, dpi=100, metadata=_METADATA[suffix])
    if caught:
        warn(f"matplotlib says: {caught[0].message}")
    return file.getvalue()
