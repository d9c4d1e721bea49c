"""The points on which toolkits score the same text with the same model differently."""

import math
from enum import Enum, auto
from typing import NamedTuple

from ngramtools.models.backoff import LOG_ZERO


class WrittenMarkers(Enum):
    """What becomes of an <s> or </s> that is written in the text itself."""

    MERGED = auto()  # at its own end of a sentence, it takes the place of the one that is added
    SCORED = auto()  # it is scored like any word, and the sentence still gets its own markers
    UNKNOWN = auto()  # it is an unknown word, since raw text knows nothing of markers


class Conventions(NamedTuple):
    written_markers: WrittenMarkers
    # Whether a word that is in the vocabulary but has no unigram is read as the unknown word.
    unlisted_is_unknown: bool
    # The logarithm that stands for probability zero. If it is finite, every token counts.
    zero: float


SRILM = Conventions(WrittenMarkers.MERGED, unlisted_is_unknown=False, zero=-math.inf)
KENLM = Conventions(WrittenMarkers.SCORED, unlisted_is_unknown=True, zero=LOG_ZERO)
RAW_TEXT = KENLM._replace(written_markers=WrittenMarkers.UNKNOWN)
