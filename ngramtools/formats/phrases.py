"""A list of words and phrases, each with an optional weight after a tab."""

import math

from ngramtools.core.errors import quoted
from ngramtools.streams.inputs import Source

_WEIGHT_LIMIT = 1e6  # a number this large is taken for a mistake


def read_phrases(path: str, default_weight: float) -> dict[bytes, float]:
    """Return each phrase, with single blanks between its words, and its weight."""
    weights = {}
    with Source(path, "a list of phrases") as source:
        for block in source.blocks():
            for number, line in enumerate(
                block.padded[: block.size].split(b"\n"), block.first_line
            ):
                phrase, _, given = line.strip().partition(b"\t")
                try:
                    weight = float(given) if given else default_weight
                except ValueError:
                    weight = math.nan
                if not abs(weight) < _WEIGHT_LIMIT:
                    remedy = "put blanks between the words, and a tab before the weight"
                    raise source.error(f"{quoted(given)} is no weight", number, remedy)
                if phrase:
                    weights[b" ".join(phrase.split())] = weight
    return weights
