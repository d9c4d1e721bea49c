"""Is one model really better than another? A sign test, and a paired bootstrap."""

import math
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Indices, Mask, offsets_of
from ngramtools.core.corpus import MarkedText, Markers, mark_sentences
from ngramtools.core.errors import NgramError
from ngramtools.core.threads import parallel_map
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.kernels.tables.rows import sum_by

RESAMPLES = 1000
_TIE = 1e-9
_MOST_DIGITS = 150  # so that the ratio of two perplexities still fits a double


class Listing(NamedTuple):
    """One model's score for each token of a text."""

    name: str
    vocabulary: Vocabulary
    words: Ids
    logprobs: Floats
    weights: Floats
    opens_sentence: Mask
    lines: Indices

    def sentence_numbers(self) -> Ids:
        return (offsets_of(self.opens_sentence[1:])).astype(np.uint32)

    def text(self, words: Ids, vocabulary: Vocabulary) -> MarkedText:
        """The sentences, given each token's id in a vocabulary."""
        sizes = np.bincount(self.sentence_numbers())
        return mark_sentences(words, sizes, vocabulary, Markers(end=False))


class Comparison(NamedTuple):
    tokens: float
    left_out: float  # tokens to which either model gives probability zero
    ppl_a: float
    ppl_b: float
    wins_a: int
    wins_b: int
    ties: int
    p_value: float
    log10_p_value: float  # for where p_value is too small for a double
    ratio: float  # of B's perplexity to A's
    ratio_low: float
    ratio_high: float


def log10_two_sided_p(wins: int, losses: int) -> float:
    """p = min(1, 2 sum over i >= m of C(n, i) / 2^n), with m the larger of the two."""
    total, most = wins + losses, max(wins, losses)
    first = math.lgamma(total + 1) - math.lgamma(most + 1) - math.lgamma(total - most + 1)
    later = np.arange(most, total)
    tail = 1 + np.cumprod((total - later) / (later + 1)).sum()  # in units of the first term
    return min(0.0, (first + math.log(tail) - (total - 1) * math.log(2)) / math.log(10))


def _in_range(log: float, what: str, file: str | None = None) -> float:
    if not abs(log) < _MOST_DIGITS:
        raise NgramError(
            f"{what} is 10^{log:.0f}, which no sound model gives",
            file=file,
            remedy="look for a damaged score, or make the listings again",
        )
    return 10 ** float(log)


def ratio_interval(leads: Floats, sizes: Floats, seed: int) -> list[float]:
    """Return a 95% interval for 10^(sum of leads / sum of sizes), by resampling sentences."""

    def resample(number: int) -> float:
        drawn = np.random.default_rng([seed, number]).integers(len(leads), size=len(leads))
        return float(leads.take(drawn).sum() / sizes.take(drawn).sum())

    means = list(parallel_map(resample, range(RESAMPLES), ahead=64))
    return [
        _in_range(each, "an end of the interval") for each in np.quantile(means, [0.025, 0.975])
    ]


def compare(a: Listing, b: Listing, word_bins: Ids | None, seed: int) -> Comparison:
    """Bins are sentences, unless each word is given one."""
    scored = (a.logprobs > -np.inf) & (b.logprobs > -np.inf) & (a.weights > 0)
    if not scored.any():
        raise NgramError("no token has a probability above zero in both listings")
    weights, sentences = a.weights[scored], a.sentence_numbers()[scored]
    logs_a, logs_b = a.logprobs[scored] * weights, b.logprobs[scored] * weights

    def totals(groups: Ids) -> tuple[Floats, Floats]:
        leads, sizes = (
            sum_by(groups, each, int(groups.max()) + 1) for each in (logs_a - logs_b, weights)
        )
        return leads[sizes > 0], sizes[sizes > 0]

    leads, _ = totals(sentences if word_bins is None else word_bins[a.words[scored]])
    wins_a, wins_b = int((leads > _TIE).sum()), int((leads < -_TIE).sum())
    tokens, log_p = float(weights.sum()), log10_two_sided_p(wins_a, wins_b)
    ppl_a = _in_range(-logs_a.sum() / tokens, "the perplexity", a.name)
    ppl_b = _in_range(-logs_b.sum() / tokens, "the perplexity", b.name)
    low, high = ratio_interval(*totals(sentences), seed)
    left_out, ties = float(a.weights[~scored].sum()), len(leads) - wins_a - wins_b
    return Comparison(
        tokens,
        left_out,
        ppl_a,
        ppl_b,
        wins_a,
        wins_b,
        ties,
        10**log_p,
        log_p,
        ppl_b / ppl_a,
        low,
        high,
    )
