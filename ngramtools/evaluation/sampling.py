"""Random sentences from any model."""

from collections.abc import Iterator

import numpy as np

from ngramtools.core.arrays import Mask, exp10
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.errors import NgramError
from ngramtools.core.vocabulary import END, START
from ngramtools.models.interface import LanguageModel, Queries

MOST_WORDS = 50_000


def sample_sentences(model: LanguageModel, events: Mask, seed: int | None) -> Iterator[list[int]]:
    """Each without its markers, drawn word by word over the events."""
    draw, end = np.random.default_rng(seed), model.vocabulary.id(END)
    tokens = np.empty(MOST_WORDS + 2, np.uint32)
    tokens[:2] = BOUNDARY, model.vocabulary.id(START)
    while True:
        for place in range(2, len(tokens)):
            bounds = np.cumsum(exp10(model.distribution(tokens[1:place])) * events)
            if not bounds[-1] > 0:
                raise NgramError("the model gives no word a probability after some history")
            tokens[place] = np.searchsorted(bounds, (1 - draw.random()) * bounds[-1])
            if model.has_memory:
                model.score(Queries.at(tokens[: place + 1], np.array([place])))
            if tokens[place] == end:
                yield tokens[2:place].tolist()
                break
        else:
            raise NgramError(
                f"no sentence ends within {MOST_WORDS} words", remedy="has the model </s>?"
            )
