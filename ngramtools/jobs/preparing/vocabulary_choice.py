"""Rank words by a mixture of corpora that suits a held-out text (Venkataraman and Wang 2003)."""

from collections.abc import Sequence

import numpy as np

from ngramtools.core.arrays import Floats, Numbers, log10
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.progress import report
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, UNKNOWN, Vocabulary
from ngramtools.evaluation.mixture_weights import improve_weights
from ngramtools.formats.counts.reader import count_blocks, count_lines
from ngramtools.kernels.text.words import WordIndex
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.signatures import opens_a_model

_TAGS = Vocabulary.of([START, END, UNKNOWN])
_LEAST_COUNT_LINES, _SAMPLED_LINES, _PRECISION = 6, 100, 1e-5


def _holds_counts(lines: Lines) -> bool:
    first = lines.select(lines.sizes > 0).part(slice(_SAMPLED_LINES))
    return first.total >= _LEAST_COUNT_LINES and bool(
        (np.isfinite(first.reals(-1)) & (first.sizes > 1)).all()
    )


def _unigram_counts(path: str, index: WordIndex) -> Floats:
    sums: Numbers = np.zeros(0)
    with Source(path, MODEL) as source:
        if opens_a_model(source.head):
            raise UsageError(
                "a model is not supported as a corpus", file=path, remedy="give text or counts"
            )
        holds_counts = None
        for lines in map(Lines.split, count_blocks(source)):
            holds_counts = _holds_counts(lines) if holds_counts is None else holds_counts
            words, counts = lines.fields, None
            if holds_counts:
                lines, counts = count_lines(lines, "keep")
                is_used = (lines.sizes == 1) & (_TAGS.ids(lines.column(0)) >= len(_TAGS))
                words, counts = lines.select(is_used).column(0), counts[is_used]
            found = np.bincount(index.ids(words.data, words.spans, add=True), counts, len(sums))
            sums = found + np.pad(sums, (0, len(found) - len(sums)))
    if not sums.any():
        raise NgramError("there are no words", file=path)
    return sums


def _witten_bell(counts: Floats) -> Floats:
    types = int(np.count_nonzero(counts))
    shares: Floats = np.where(counts > 0, counts, types / max(len(counts) - types, 1))
    return shares / float(counts.sum() + types)


def mixed_unigrams(held_out: str, corpora: Sequence[str]) -> tuple[Strings, Floats]:
    index = WordIndex()
    counts = [_unigram_counts(path, index) for path in (held_out, *corpora)]
    words = Strings.between(*index.words())
    wanted, *own = (np.pad(each, (0, len(words) - len(each))) for each in counts)
    models, weights = np.array(list(map(_witten_bell, own))), np.full(len(own), 1 / len(own))
    for _, improved in improve_weights(log10(models[:, wanted > 0]), wanted[wanted > 0], weights):
        weights, change = improved, np.abs(improved - weights).max()
        if change <= _PRECISION:
            break
    report(f"weights: {' '.join(f'{each:.4g}' for each in weights)}")
    return words, np.einsum("m,mw->w", weights, models)
