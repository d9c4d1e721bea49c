from enum import IntEnum

from ngramtools.core.arrays import Bytes, Ids, Indices

class Fate(IntEnum):
    KEPT = 0
    DROPPED = 1
    LOST = 2
    NUMERIC = 3

def respelt_sentences(
    ids: Ids, firsts: Indices, fates: Bytes, spellings: Bytes, spans: Indices, keeps_lines: bool
) -> tuple[Bytes, Indices, Indices]: ...
