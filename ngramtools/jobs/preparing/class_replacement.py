"""Replace words in a text by the labels of their classes, and count the uses."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, offsets_of, take
from ngramtools.core.strings import Strings
from ngramtools.core.table import build_table
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.formats.class_files import Expansion
from ngramtools.formats.columns import Rows, joined_fields, texts
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.streams.inputs import Block
from ngramtools.streams.lines import Lines, reals


class Replacer:
    """Left to right, the longest run of words that is an expansion becomes its label."""

    def __init__(self, expansions: Sequence[Expansion], last_field_is_count: bool) -> None:
        self.expansions, self.has_counts = expansions, last_field_is_count
        self.labels = Strings.of(each.label for each in expansions)
        words = Strings.of(word for each in expansions for word in each.words)
        self.vocabulary, [ids] = Vocabulary.collect([words])
        lengths = np.array([len(each.words) for each in expansions], np.int64)
        firsts, orders = offsets_of(lengths)[:-1], range(1, int(lengths.max(initial=1)) + 1)
        spelt = {n: ids[firsts[lengths == n] + np.arange(n)[:, None]] for n in orders}
        self.table, rows, _ = build_table(len(self.vocabulary), spelt)
        self.expansion_of: dict[int, Ids] = {}
        for n in np.unique(lengths).tolist():
            self.expansion_of[n] = np.full(len(self.table.ngrams[n]), NO_ROW, np.uint32)
            self.expansion_of[n].put(rows[n], np.flatnonzero(lengths == n))

    def _matches(self, words: Ids, room: Indices) -> tuple[Ids, Indices]:
        """The longest expansion that starts at each word and fits its `room`, and its length."""
        found, lengths = np.full(len(words), NO_ROW, np.uint32), np.ones(len(words), np.int64)
        for n, expansion_of in self.expansion_of.items():
            places = np.flatnonzero((room >= n) & (words != NO_ROW))
            rows = self.table.find(words[places + np.arange(n)[:, None]])
            matches = take(expansion_of, rows, NO_ROW)
            places = places[matches != NO_ROW]
            found[places], lengths[places] = matches[matches != NO_ROW], n
        return found, lengths

    def replace(self, block: Block) -> tuple[memoryview, Floats]:
        """The new lines, and how often each expansion was used."""
        lines = Lines.split(block)
        fields, offsets = lines.fields, offsets_of(lines.sizes)
        room = np.repeat(offsets[1:] - self.has_counts, lines.sizes) - np.arange(len(fields))
        found, lengths = self._matches(self.vocabulary.ids(fields), room)
        kept, free_from = np.ones(len(fields), np.bool_), 0
        longer = np.flatnonzero(lengths > 1)
        for place, length in zip(longer.tolist(), lengths[longer].tolist(), strict=True):
            if place >= free_from:
                free_from = place + length
                kept[place + 1 : free_from] = False

        weights = np.ones(len(fields))
        if self.has_counts:
            filled = lines.select(lines.sizes > 0)
            counts = reals(filled.column(-1))
            if (bad := ~(np.isfinite(counts) & (counts >= 0))).any():
                raise filled.error(bad, "the last field is not a count", "leave out have_counts=1")
            weights = np.repeat(counts, filled.sizes)
        which = np.where(found == NO_ROW, len(self.labels) + np.arange(len(fields)), found)[kept]
        replaced = Strings.concatenate([self.labels, fields]).take(which)
        text = Rows(texts(joined_fields(replaced, np.diff(offsets_of(kept)[offsets])))).text()
        return text, sum_by(found[kept], weights[kept], len(self.labels))

    def reestimated(self, uses: Floats, normalise: bool, extra: float) -> bytes:
        """A class file with each expansion's share of its class's uses, or the bare uses."""
        own: Counter[tuple[bytes, tuple[bytes, ...]]] = Counter()
        for each, count in zip(self.expansions, uses.tolist(), strict=True):
            own[each.label, each.words] += count
        totals: dict[bytes, float] = {}
        for (label, _), count in own.items():
            totals[label] = totals.get(label, 0) + count + extra
        lines = []
        for (label, words), count in own.items():
            share = (count + extra) / totals[label] if totals[label] else 0
            value = b"%g" % share if normalise else b"%.12g" % count
            lines.append(b" ".join([label, value, *words]) + b"\n")
        return b"".join(lines)
