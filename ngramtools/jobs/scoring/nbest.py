"""Rescore N-best lists, whose lines are `acoustic lm word_count word...`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Indices
from ngramtools.core.errors import UsageError
from ngramtools.core.strings import Strings
from ngramtools.formats import columns
from ngramtools.formats.columns import Rows, interleaved, joined_fields, optional, texts
from ngramtools.jobs.scoring.texts import TextScorer
from ngramtools.streams.inputs import Block, Source
from ngramtools.streams.lines import Lines, reals
from ngramtools.streams.outputs import Output


class Weights(NamedTuple):
    language_model: float
    per_word: float


class _Rescored(NamedTuple):
    """A block's hypotheses as printed, their combined scores, and their lines' indices in it."""

    lines: Strings
    totals: Floats
    places: Indices
    escaped: Lines


def _rescore(scorer: TextScorer, weights: Weights, block: Block) -> _Rescored:
    """Replace the language model score and the word count of each hypothesis in a block."""
    if block.first_line == 1 and block.padded.startswith(b"NBestList"):
        raise UsageError("the NBestList formats are not supported", file=block.source.name)
    lines, escaped = scorer.split_off_escapes(Lines.split(block))
    lines = lines.without(lines.hashed())
    scores = np.full((3, lines.total), np.nan)
    scores[:, lines.sizes >= 3] = reals(lines.select(lines.sizes >= 3).columns(0, 3)).reshape(3, -1)
    if (bad := np.isnan(scores).sum(axis=0) > 0).any():
        remedy = "each line must be `acoustic lm word_count word...`"
        raise lines.error(bad, "the line does not start with three numbers", remedy)
    lines = lines.trimmed(3, 0)
    rules = scorer.rules
    spellings = shown = lines.all_fields()
    words = scorer.model.vocabulary.ids(rules.spell(spellings))
    if rules.unknown_is_event:  # or else an unlisted word has probability zero
        which = np.where(words == NO_ROW, len(words), np.arange(len(words)))
        shown = Strings.concatenate([spellings, Strings.of([rules.unknown])]).take(which)
        words[words == NO_ROW] = scorer.unknown
    totals = scorer.score_words(lines, escaped, None, spellings, words).totals
    weighted = weights.language_model * totals.logprob + 0  # adding 0 turns -0 into 0
    text = Rows(
        columns.reals(scores[0], digits=15),
        columns.reals(weighted, b" ", digits=15),
        columns.reals(totals.words, b" ", digits=15),
        optional(b" ", lines.sizes > 0),
        texts(joined_fields(shown, lines.sizes)),
    )
    combined = scores[0] + weighted + weights.per_word * totals.words
    return _Rescored(text.strings(), combined, lines.indices, escaped)


def _rescored_blocks(scorer: TextScorer, weights: Weights, path: str) -> Iterator[_Rescored]:
    with Source(path, "an N-best list") as source:
        yield from scorer.map(
            lambda block: _rescore(scorer, weights, block), source.blocks(promptly=True)
        )


def rescore_stream(scorer: TextScorer, weights: Weights, path: str, output: Output) -> None:
    """Write the rescored hypotheses in the order of the input, with escape lines copied."""
    for lines, _, places, escaped in _rescored_blocks(scorer, weights, path):
        ranks = np.argsort(np.argsort(np.concatenate([places, escaped.indices])))
        parts = [(lines, ranks[: len(places)]), (escaped.raw(), ranks[len(places) :])]
        output.write(interleaved(parts).text())


def rerank(
    scorer: TextScorer, weights: Weights, path: str, most: int, reorder: bool, output: Output
) -> None:
    """Rescore the first `most` hypotheses, or all for 0. With `reorder`, write the best first."""
    if blocks := list(_rescored_blocks(scorer, weights, path)):
        totals = np.concatenate([each.totals for each in blocks])[: most or None]
        order = np.argsort(-totals, kind="stable") if reorder else np.arange(len(totals))
        output.write(
            Rows(texts(Strings.concatenate([each.lines for each in blocks]), order), end=b"").text()
        )
