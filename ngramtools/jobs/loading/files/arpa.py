"""A model in an ARPA file, with or without our extended header."""

import re
from itertools import chain

import numpy as np

from ngramtools.core.memory import room_for
from ngramtools.core.progress import report
from ngramtools.core.vocabulary import END, START
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.arpa_reader import read_arpa
from ngramtools.formats.models.arpa_sections import ArpaSections
from ngramtools.formats.models.header import Header
from ngramtools.jobs.loading.files import steps
from ngramtools.jobs.loading.files.description import (
    UNKNOWN_SPELLINGS,
    Description,
    unknown_spelling,
)
from ngramtools.jobs.loading.files.interface import StoredModel, loadable_kind
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.models.backoff import BackoffModel
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines

_MARKERS = (START, END, *UNKNOWN_SPELLINGS)
_LINE_THAT_IS_NO_COMMENT = rb"(?m)^[ \t]*[^#\s]"


class ArpaFile(StoredModel):
    """It is read into memory whole, and every line is checked on the way."""

    def __init__(
        self,
        source: Source,
        rules: WordRules,
        options: LoadOptions,
        sections: ArpaSections | None = None,
    ) -> None:
        """A caller that has already looked at the source's head passes its `sections`."""
        self.path = source.name
        sections = sections or ArpaSections(source)
        header = Header([] if options.plain else sections.preamble)
        kind = loadable_kind(header, options, self.path)
        ngrams = read_arpa(
            sections, rules, options.order, options.limit_vocabulary, options.repeats
        )
        if options.announce:
            announce(sections, ngrams.order)
        steps.finish_reading(ngrams, sections.order, rules, options, self.path)

        self.model = self._ngrams = ngrams
        if steps.scores_with_classes(kind, ngrams, options):
            self.model = steps.derive_class_model(kind, header, ngrams, rules)
        self.lists_unknown = ngrams.lists(rules.unknown)
        self.has_classes = not kind.is_plain_arpa
        self.header = None if options.limit_vocabulary else header
        self.trailer = sections.trailer

    def ngrams(self) -> BackoffModel:
        return self._ngrams

    @staticmethod
    def describe(source: Source, found: Description) -> None:
        """ARPA has no signature, so its first lines may show the file to be some other text."""
        from ngramtools.formats.recognition import ARPA, EMPTY, kind_by_lines

        blocks = source.blocks()
        first = next(blocks, None)
        found.kind = kind_by_lines(first) if first else EMPTY
        if not first or found.kind is not ARPA:
            return
        sections = ArpaSections(source, chain([first], blocks))
        found.settings = Header(sections.preamble).settings
        last = sections.preamble[-1]
        found.has_prose = bool(re.search(_LINE_THAT_IS_NO_COMMENT, last.padded[: last.size]))
        _describe_unigrams(sections, found)
        sizes = sections.claimed_sizes
        found.ngrams = [sizes.get(n, 0) for n in range(1, max(sizes, default=0) + 1)]
        found.memory = room_for("reading", sum(found.ngrams))
        if found.has_classes:
            found.memory += room_for("deriving", sum(found.ngrams))


def _describe_unigrams(sections: ArpaSections, found: Description) -> None:
    spellings: set[bytes] = set()
    for order, block in sections:
        if order > 1:
            break
        lines = Lines.split(block, look_for_oddities=False)
        lines = lines.select(lines.sizes > 1)
        words = list(lines.column(1))
        spellings |= set(words) & set(UNKNOWN_SPELLINGS)
        without_weight = np.flatnonzero(lines.sizes == 2)
        found.unigrams_without_weight += sum(words[i] not in _MARKERS for i in without_weight)
        found.lacks_tabs |= lines.total > 0 and b"\t" not in block.padded
    found.unknown = unknown_spelling(spellings.__contains__)


def announce(sections: ArpaSections, order: int) -> None:
    """Print SRILM's line for each section of a file that is read up to this order."""
    for n, size in sections.claimed_sizes.items():
        report(f"{'reading' if n <= order else 'skipping'} {size} {n}-grams", bare=True)
