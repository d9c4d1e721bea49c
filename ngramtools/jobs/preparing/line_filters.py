"""SRILM's small filters for text and counts."""

from collections.abc import Iterator, Sequence

import numpy as np

from ngramtools.core.arrays import NO_ROW, Indices, offsets_of, reversing
from ngramtools.core.corpus import reversing_words
from ngramtools.core.strings import Strings
from ngramtools.core.threads import chunks
from ngramtools.core.vocabulary import END, START, UNKNOWN, Vocabulary
from ngramtools.formats.columns import Rows, joined_fields, texts
from ngramtools.formats.counts.reader import counted_lines
from ngramtools.streams.compression import Buffer
from ngramtools.streams.inputs import TEXT, Source
from ngramtools.streams.lines import Lines

_MARKERS = Vocabulary.of([END, START])


def _text_lines(paths: Sequence[str]) -> Iterator[Lines]:
    for path in paths:
        with Source(path, TEXT) as source:
            yield from map(Lines.split, source.blocks(promptly=True))


def _as_lines(fields: Strings, sizes: Indices) -> Buffer:
    return Rows(texts(joined_fields(fields, sizes))).text()


def reversed_text(paths: Sequence[str]) -> Iterator[Buffer]:
    for lines in _text_lines(paths):
        order = reversing_words(_MARKERS.ids(lines.fields), lines.sizes, _MARKERS)
        yield _as_lines(lines.fields.take(order), lines.sizes)


def reversed_counts(paths: Sequence[str]) -> Iterator[Buffer]:
    for lines, _ in counted_lines(paths):
        sizes, words = lines.sizes + 1, lines.trimmed(0, -1).all_fields()
        markers, order = _MARKERS.ids(words), reversing(sizes, back=1)
        which = np.where(markers == NO_ROW, np.arange(len(words)) + 2, 1 - markers.astype(np.int64))
        turned = joined_fields(
            Strings.concatenate([_MARKERS.words, words]).take(which[order]), sizes
        )
        # A line that cannot change is copied.
        raw, is_same = lines.raw(), (sizes == 2) & (markers[offsets_of(sizes)[:-1]] == NO_ROW)
        raw.spans[:, 1] -= 1
        which = np.arange(lines.total) + lines.total * is_same
        yield Rows(texts(Strings.concatenate([turned, raw]), which)).text()


def with_unknown_words(paths: Sequence[str], listed: Strings) -> Iterator[Buffer]:
    known = Vocabulary.collect([listed, _MARKERS.words])[0]
    for lines in _text_lines(paths):
        which = np.where(known.ids(lines.fields) == NO_ROW, 0, np.arange(len(lines.fields)) + 1)
        yield _as_lines(
            Strings.concatenate([Strings.of([UNKNOWN]), lines.fields]).take(which), lines.sizes
        )


def continuous_counts(paths: Sequence[str], order: int) -> Iterator[Buffer]:
    """For each token, the n-grams that end in it."""
    before: list[bytes] = []
    for lines in _text_lines(paths):
        spaced = Rows(
            texts(Strings.concatenate([Strings.of(before), lines.fields])), end=b" "
        ).strings()
        for part in chunks(len(lines.fields), (1 << 18) // order**2 + 1):
            lasts = (np.arange(part.start, part.stop) + len(before)).repeat(order)
            firsts = lasts - np.tile(np.arange(order), part.stop - part.start)
            spans = np.column_stack(
                [spaced.spans[firsts[firsts >= 0], 0], spaced.spans[lasts[firsts >= 0], 1]]
            )
            yield Rows(texts(Strings(spaced.data, spans)), end=b"1\n").text()
        before = [spaced[i][:-1] for i in range(max(len(spaced) - order + 1, 0), len(spaced))]
