"""From raw documents to their sentences of tokens, by any of the normalisers."""

from collections.abc import Sequence
from functools import lru_cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ngramtools.core.arrays import Bytes, Indices
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import Strings
from ngramtools.formats.columns import Rows, texts
from ngramtools.formats.documents.settings import (
    CRAWL_TOOLS,
    DocumentRules,
    RawTextRules,
    Respelling,
)
from ngramtools.kernels.text.fields import line_offsets
from ngramtools.streams.inputs import Source

if TYPE_CHECKING:
    from ngramtools.formats.documents.shapes import FastTokeniser

_HARMLESS_UNKNOWN_SHARE, _HARMLESS_LOST_SHARE = 0.2, 0.05


class Sentences(NamedTuple):
    lines: Strings  # each with its line feed, one after another
    owners: Indices  # the document of each


def _split(data: Bytes, starts: Indices) -> Sentences:
    """Document i has the lines from byte `starts[i]` on."""
    offsets = line_offsets(data)
    return Sentences(
        Strings.between(data, offsets), np.searchsorted(starts, offsets[:-1], "right") - 1
    )


@lru_cache(8)
def _fast_tokeniser(rules: RawTextRules) -> "FastTokeniser":
    """It is kept, since it learns the answers of the rules as it goes."""
    from ngramtools.formats.documents.shapes import FastTokeniser

    return FastTokeniser(rules)


class DocumentTokeniser:
    def __init__(self, rules: DocumentRules) -> None:
        self._normaliser, self._raw_text, self._pieces = rules.normaliser, rules.raw_text, None
        if rules.normaliser == "prep":
            self._tokeniser = _fast_tokeniser(rules.raw_text)
        if rules.pieces is not None:
            from ngramtools.formats.documents.pieces import PieceCutter

            self._pieces = PieceCutter(rules.pieces, rules.piece_format)
        steps, self._replacer, self._respeller = rules.respelling, None, None
        if steps.replacements:
            from ngramtools.formats.documents.replacing import Replacer

            self._replacer = Replacer(steps.replacements)
        if steps._replace(replacements=()) != Respelling():
            from ngramtools.formats.documents.respelling import Respeller

            self._respeller = Respeller(steps, rules.raw_text.keep_lines)

    def _normalised(self, documents: Sequence[bytes]) -> Sentences:
        if self._normaliser == "prep":
            found = self._tokeniser.sentences(Strings.of(documents))
            return _split(found.data, found.spans[:, 0])
        if self._normaliser in CRAWL_TOOLS:
            from ngramtools.formats.documents.crawl_tools import normalised

            by_document = [[normalised(each.decode(), self._normaliser)] for each in documents]
        else:
            if self._pieces and self._raw_text.lowercase:
                documents = [each.decode().lower().encode() for each in documents]
            by_document = [each.replace(b"\0", b" ").split(b"\n") for each in documents]
        keeps_empty = self._normaliser == "none" and self._raw_text.keep_lines
        kept = [
            (line, i)
            for i, own in enumerate(by_document)
            for line in own
            if keeps_empty or line.strip()
        ]
        lines = Rows(texts(Strings.of(line for line, _ in kept))).strings()
        return Sentences(lines, np.array([owner for _, owner in kept], np.int64))

    def sentences(self, documents: Sequence[bytes]) -> Sentences:
        """The documents must be UTF-8."""
        if self._replacer:
            documents = list(map(self._replacer.replace, documents))
        lines, owners = self._normalised(documents)
        if self._respeller and len(lines):
            lines, origins = self._respeller.respell(lines)
            owners = owners[origins]
        if self._pieces:
            lines = self._pieces.cut([line[:-1] for line in lines]).strings()
        return Sentences(lines, owners)

    def account_for(self, source: Source) -> None:
        """Report what was lost of all the text so far, and warn if that is suspicious."""
        for line in self._respeller.summary() if self._respeller else ():
            report(line)
        if self._respeller and (lost := self._respeller.lost_share()) > _HARMLESS_LOST_SHARE:
            remedy = Advice(
                "if it has numbers, give ", Option("spoken"), "; and see ", Option("replace")
            )
            source.notes.add(f"the labels cannot spell {lost:.0%} of the words", 1, remedy=remedy)
        if self._pieces and (share := self._pieces.unknown_share()) > _HARMLESS_UNKNOWN_SHARE:
            cause = f"{share:.0%} of the pieces are unknown, as the model has no piece for them"
            source.notes.add(
                cause, 1, remedy="has the text the case and script of the piece model?"
            )
