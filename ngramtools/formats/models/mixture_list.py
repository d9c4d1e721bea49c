"""The list of -read-mix-lms: lines `FILE [-weight X] [-order N]`."""

import math
import os

from ngramtools.core.errors import UsageError, quoted
from ngramtools.core.table import MOST_ORDER
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import read_records


def read_mixture_list(path: str) -> list[tuple[str, float, int]]:
    """Each model's file, weight and order. The defaults are 1 and 3, and the weights sum to 1."""
    models = []
    with Source(path, "a list of models") as source:
        for line, (name, *flags) in read_records(source):
            given = dict(zip(flags[::2], flags[1::2], strict=False))
            for flag in {b"-type", b"-classes"} & set(flags):
                raise UsageError(f"{flag.decode()} is not supported", file=path, line=line)
            try:
                weight, order = float(given.pop(b"-weight", 1)), int(given.pop(b"-order", 3))
            except ValueError:
                weight, order = -1, 0
            if given or len(flags) % 2 or not (0 <= weight < math.inf and 1 <= order <= MOST_ORDER):
                cause = (
                    f"{quoted(b' '.join([name, *flags]))} is not like `FILE [-weight X] [-order N]`"
                )
                raise source.error(cause, line)
            models.append((os.fsdecode(name), weight, order))
        total = sum(weight for _, weight, _ in models)
        if not total:
            raise source.error("no model is listed with a weight above 0")
    return [(name, weight / total, order) for name, weight, order in models]
