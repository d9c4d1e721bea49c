"""What a file is, from its head alone."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import NamedTuple

import numpy as np

from ngramtools.core.errors import NgramError
from ngramtools.core.memory import room_for
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.binary_model import BinaryModel
from ngramtools.formats.models.header import Header
from ngramtools.formats.recognition import ARPA, EMPTY, kind_by_lines
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.streams.inputs import MODEL, Block, Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.signatures import (
    KENLM_BINARY,
    OUR_BINARY,
    SRILM_BINARY,
    FileKind,
    kind_by_signature,
)

_UNKNOWN_SPELLINGS = (b"<unk>", b"<UNK>", b"[UNK]", b"[unk]", b"<oov>", b"<OOV>", b"!UNK")
_MARKERS = (b"<s>", b"</s>", *_UNKNOWN_SPELLINGS)
_UNKNOWN_KIND = FileKind("unknown", "of no known kind, or damaged")


class Problem(NamedTuple):
    text: str
    remedy: str | None
    is_error: bool  # or else it only troubles some decoder


@dataclass
class Description:
    kind: FileKind
    ngrams: list[int] | None = None  # by order, for a model that we read
    settings: dict[str, str] = field(default_factory=dict)
    unknown: bytes | None = None
    memory: int | None = None  # bytes, to score with it
    problems: list[Problem] = field(default_factory=list)
    can_be_listed: bool = True
    # What the layout of an ARPA file's head does to other readers.
    unweighted: int = 0
    has_prose: bool = False
    lacks_tabs: bool = False

    @property
    def model_kind(self) -> str | None:
        return None if self.ngrams is None else self.settings.get("model", "backoff")

    @property
    def has_classes(self) -> bool:
        kind = MODEL_KINDS.get(self.model_kind or "")
        return kind is not None and not kind.is_plain_arpa


def _of_binary(source: Source, found: Description) -> None:
    binary = BinaryModel(source, None)
    words, found.settings = binary.unchecked, binary.header(with_tables=False).settings
    found.ngrams = [words.size(1), *(len(words.logprobs[n]) for n in words.table.orders[1:])]
    found.unknown = next(filter(words.lists, _UNKNOWN_SPELLINGS), None)
    found.memory = binary.size
    if found.has_classes and not binary.has_tables:
        found.memory += room_for("deriving", sum(found.ngrams))


def _of_kenlm(source: Source, found: Description) -> None:
    from ngramtools.formats.kenlm.reader import KenlmFile

    file = KenlmFile(source)
    found.ngrams, found.memory = file.counts, file.size
    found.settings = {"structure": file.variant.description}
    found.unknown = _UNKNOWN_SPELLINGS[0] if file.lists_unknown else None
    found.can_be_listed = file.variant.is_trie and file.variant.has_words


def _of_srilm(source: Source, found: Description) -> None:
    """Its head has no counts, so all of it is read."""
    from ngramtools.formats.models.srilm_reader import read_srilm_model

    words = read_srilm_model(source, WordRules(), None, False)[0]
    found.ngrams = [words.size(n) for n in words.table.orders]
    found.unknown = next(filter(words.lists, _UNKNOWN_SPELLINGS), None)
    found.memory = room_for("listing", sum(found.ngrams))


def _of_arpa(source: Source, blocks: Iterator[Block], found: Description) -> None:
    sections = ArpaSections(source, blocks)
    found.settings = Header(sections.preamble).settings
    last = sections.preamble[-1]
    found.has_prose = bool(re.search(rb"(?m)^[ \t]*[^#\s]", last.padded[: last.size]))
    spellings: set[bytes] = set()
    for order, block in sections:
        if order > 1:
            break
        lines = Lines.split(block, look_for_oddities=False)
        lines = lines.select(lines.sizes > 1)
        words = list(lines.column(1))
        spellings |= set(words) & set(_UNKNOWN_SPELLINGS)
        found.unweighted += sum(words[i] not in _MARKERS for i in np.flatnonzero(lines.sizes == 2))
        found.lacks_tabs |= lines.total > 0 and b"\t" not in block.padded
    sizes = sections.claimed_sizes
    found.ngrams = [sizes.get(n, 0) for n in range(1, max(sizes, default=0) + 1)]
    found.unknown = next((each for each in _UNKNOWN_SPELLINGS if each in spellings), None)
    found.memory = room_for("reading", sum(found.ngrams))
    found.memory += found.has_classes * room_for("deriving", sum(found.ngrams))


def describe(path: str) -> Description:
    """A file that is cut short or damaged gets that as its problem."""
    found = Description(_UNKNOWN_KIND)
    try:
        with Source(path, MODEL) as source:
            source.notes.defer()
            found.kind = kind_by_signature(source.head) or found.kind
            if found.kind is OUR_BINARY:
                _of_binary(source, found)
            elif found.kind is SRILM_BINARY:
                _of_srilm(source, found)
            elif found.kind is KENLM_BINARY:
                _of_kenlm(source, found)
            elif found.kind is _UNKNOWN_KIND:
                blocks = source.blocks()
                first = next(blocks, None)
                found.kind = kind_by_lines(first) if first else EMPTY
                if first and found.kind is ARPA:
                    _of_arpa(source, chain([first], blocks), found)
    except NgramError as error:
        found.problems.append(Problem(error.cause, error.remedy, True))
    return found
