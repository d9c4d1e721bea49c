"""Scores in SRILM's layout: token lines and summaries."""

import numpy as np

from ngramtools.core.arrays import Floats, Mask, Numbers, exp10
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.strings import Strings
from ngramtools.evaluation.perplexity import ScoredText, Totals
from ngramtools.formats.columns import Rows, optional, reals, texts
from ngramtools.kernels.text.printing import Cells
from ngramtools.models.interface import LanguageModel, Scores

COUNT_DIGITS = 12  # whole numbers stay whole, and sums of weights lose their rounding noise


def summaries(totals: Totals, end: bytes = b"") -> Rows:
    """Print a summary of two lines for each unit of text, or of one line if it has no tokens."""
    second_lines = Rows(
        reals(totals.zeroprobs, digits=COUNT_DIGITS),
        reals(totals.logprob, b" zeroprobs, logprob= "),
        reals(totals.perplexity(), b" ppl= ", missing=b" ppl= undefined"),
        reals(totals.perplexity(False), b" ppl1= ", missing=b" ppl1= undefined"),
    ).strings()
    empty = (totals.sentences == 0) & (totals.words == 0)
    second_lines.spans[empty] = 0
    return Rows(
        reals(totals.sentences, digits=COUNT_DIGITS),
        reals(totals.words, b" sentences, ", digits=COUNT_DIGITS),
        reals(totals.oovs, b" words, ", digits=COUNT_DIGITS),
        texts(second_lines, before=b" OOVs\n"),
        end=end,
    )


def file_summary(name: bytes, totals: Totals) -> bytes:
    return b"file " + name + b": " + summaries(totals).text()


def _prefix(text: bytes, count: int) -> Cells:
    """Make a column that prints the same text in each of `count` rows."""
    return optional(text, np.ones(count, np.bool_))


def _score_cells(model: LanguageModel, scores: Scores) -> list[Cells]:
    """Make a token line's columns, from the bracket after the context to the log probability."""
    tags = Strings.of([b"[OOV]", *(b"[%dgram]" % n for n in range(1, model.order + 1))])
    shares = scores.cache_shares
    cache = [] if shares is None else [reals(shares, b"[cache="), optional(b"]", ~np.isnan(shares))]
    return [
        _prefix(b") \t= ", len(scores.logprobs)),
        *(texts(tags, lengths) for lengths in scores.ngram_lengths),
        *cache,
        reals(exp10(scores.logprobs), b" "),
        reals(scores.logprobs, b" [ "),
    ]


def token_lines(model: LanguageModel, scored: ScoredText, sums: Floats | None) -> Strings:
    """Print a line for each token, and return the lines as one string for each sentence.

    `sums`, if given, has for each token the sum of all probabilities after its context.
    """
    words, queries = model.vocabulary.words, scored.queries
    previous = queries.earlier(1)
    later = np.ones(len(queries.words), np.bool_)
    later[scored.offsets[:-1][np.diff(scored.offsets) > 0]] = False
    cells = [
        texts(words, queries.words, b"\tp( "),
        texts(words, previous, b" | "),
        optional(b" | ", previous == BOUNDARY),
        texts(Strings.of([b" ", b" ..."]), later),
        *_score_cells(model, scored.scores),
    ]
    if sums is None:
        return Rows(*cells, end=b" ]\n").strings(scored.offsets)
    return Rows(*cells, reals(sums, b" ] / ")).strings(scored.offsets)


def sentence_entries(
    echoes: Strings, weights: Floats | None, tokens: Strings | None, totals: Totals
) -> Rows:
    """Print each sentence's words (`echoes`), token lines and summary, and an empty line."""
    cells = [texts(echoes)] if weights is None else [reals(weights), texts(echoes, before=b"* ")]
    cells.append(_prefix(b"\n", len(echoes)) if tokens is None else texts(tokens, before=b"\n"))
    return Rows(*cells, texts(summaries(totals).strings()))


def ngram_lines(
    model: LanguageModel, spelt: Numbers, scores: Scores, counts: Numbers, sums: Floats | None
) -> Rows:
    """Print a line for each counted n-gram, with its whole context, the newest word first."""
    words = model.vocabulary.words
    count = len(counts)
    repeated: Mask = counts != 1
    return Rows(
        texts(words, spelt[-1], b"\tp( "),
        _prefix(b" |" if len(spelt) > 1 else b" | ", count),
        *(texts(words, ids, b" ") for ids in spelt[-2::-1]),
        _prefix(b" ", count),
        *_score_cells(model, scores),
        reals(np.where(repeated, counts, np.nan), b" *", digits=COUNT_DIGITS),
        _prefix(b" ]", count),
        *([] if sums is None else [reals(sums, b" / ")]),
    )
