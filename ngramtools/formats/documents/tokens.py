"""From raw documents to their sentences of tokens, by any of the normalisers."""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Bytes, Indices
from ngramtools.core.strings import Strings
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.documents.settings import CRAWL_TOOLS, DocumentRules
from ngramtools.kernels.text.fields import line_offsets


class Sentences(NamedTuple):
    lines: Strings  # each with its line feed, one after another
    owners: Indices  # the document of each


def _split(data: Bytes, starts: Indices) -> Sentences:
    """Document i has the lines from byte `starts[i]` on."""
    offsets = line_offsets(data)
    return Sentences(
        Strings.between(data, offsets), np.searchsorted(starts, offsets[:-1], "right") - 1
    )


class DocumentTokeniser:
    def __init__(self, rules: DocumentRules) -> None:
        self._normaliser, self._pieces = rules.normaliser, None
        if rules.normaliser == "prep":
            from ngramtools.formats.documents.shapes import FastTokeniser

            self._tokeniser = FastTokeniser(rules.raw_text)
        if rules.pieces is not None:
            from ngramtools.formats.documents.pieces import PieceCutter

            self._pieces = PieceCutter(rules.pieces)

    def _normalised(self, documents: Sequence[bytes]) -> Sentences:
        if self._normaliser == "prep":
            found = self._tokeniser.sentences(Strings.of(documents))
            return _split(found.data, found.spans[:, 0])
        if self._normaliser in CRAWL_TOOLS:
            from ngramtools.formats.documents.crawl_tools import normalised

            by_document = [[normalised(each.decode(), self._normaliser)] for each in documents]
        else:
            by_document = [each.replace(b"\0", b" ").split(b"\n") for each in documents]
        kept = [(line, i) for i, own in enumerate(by_document) for line in own if line.strip()]
        lines = Rows(texts(Strings.of(line for line, _ in kept))).strings()
        return Sentences(lines, np.array([owner for _, owner in kept], np.int64))

    def sentences(self, documents: Sequence[bytes]) -> Sentences:
        """The documents must be UTF-8."""
        lines, owners = self._normalised(documents)
        if self._pieces:
            lines = self._pieces.cut([line[:-1] for line in lines]).strings()
        return Sentences(lines, owners)


tokeniser_for = lru_cache(8)(DocumentTokeniser)
