"""One score for each document, by which to choose among them. Lower is better."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Ids, Indices, exp10, ratio
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.evaluation.sentences import SentenceScorer, single_sums
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import LOG_ZERO
from ngramtools.models.interface import Queries

_SAMPLED_WORDS, _RAREST = 3000, 50
_CAPITALS = [b"The", b"I", b"A", b"Die", b"Le", b"El", "\u2581The".encode(), "\u0412".encode()]
# Blanks to Python, by which the crawl tools count their tokens, but not to KenLM.
_ODD_BLANK = re.compile(
    rb"\xc2\xa0|\xe1\x9a\x80|\xe2\x80[\x80-\x8a\xa8\xa9\xaf]|\xe2\x81\x9f|\xe3\x80\x80"
)


def is_lower_case(vocabulary: Vocabulary) -> bool:
    """Tell whether at most one word in 200 has a capital. Tags such as <UNK> do not count."""
    try:
        sample = vocabulary.words.take(
            np.arange(0, len(vocabulary), len(vocabulary) // _SAMPLED_WORDS + 1)
        )
    except NgramError:  # it knows its words only by their hashes
        return not vocabulary.mask(_CAPITALS).any()
    words = [sample[i].decode(errors="replace") for i in range(len(sample))]
    return 200 * sum(word != word.lower() and word[0] not in "<[" for word in words) <= len(words)


def _rare_word(scorer: SentenceScorer) -> tuple[int, float]:
    """Choose the word that stands in for unknown ones, and return it with its unigram score.

    Of the rarest words, it is the one that scores worst in the sentence "word word".
    """
    logprobs = scorer.distribution(b"", bos=False)
    words = scorer.known_words[logprobs[scorer.known_words] > LOG_ZERO]
    if not len(words):
        raise NgramError("the model knows no word")
    words = words[np.argsort(logprobs[words], kind="stable")[:_RAREST]].astype(np.uint32)
    starts, ends = (np.full_like(words, scorer.model.vocabulary.id(tag)) for tag in (START, END))
    spelt = np.array([starts, words, words, ends], np.uint32)
    totals = np.sum([scorer.scores(Queries.of_ngrams(spelt[:n])).logprobs for n in (2, 3, 4)], 0)
    word = int(words[np.argmin(totals)])
    return word, float(logprobs[word])


class Scored(NamedTuple):
    scores: Floats  # NaN for a document without tokens
    words: int
    unknown_words: int


class DocumentScorer:
    """The perplexity; or for two models the difference of their cross-entropies, in bits a token
    (Moore and Lewis 2010).

    An unknown word is read as one of the model's rarest, at the price of the rarest in any of the
    models. `as_crawl_tools` leaves it to the model, and adds and rounds as CCNet does.
    """

    def __init__(self, scorers: Sequence[SentenceScorer], as_crawl_tools: bool) -> None:
        self._scorers, self._as_crawl_tools = scorers, as_crawl_tools
        self._rare = [] if as_crawl_tools else [_rare_word(each) for each in scorers]

    def _crawl_sums(
        self, scorer: SentenceScorer, sentences: Strings
    ) -> tuple[Floats, Indices, int]:
        queries, owners = scorer.read(sentences, True, True)
        sums = single_sums(owners, scorer.scores(queries).logprobs, len(sentences))
        tokens = _sizes(owners, len(sentences))
        if _ODD_BLANK.search(sentences.joined()):
            tokens = np.array([len(each.decode().split()) + 1 for each in sentences])
        return (
            sums.astype(np.float64),
            tokens,
            int(np.count_nonzero(queries.words == scorer.unknown)),
        )

    def _sums(self, index: int, sentences: Strings) -> tuple[Floats, Indices, int]:
        """Each sentence's log probability and number of tokens, and all their unknown words."""
        scorer = self._scorers[index]
        if self._as_crawl_tools:
            return self._crawl_sums(scorer, sentences)
        queries, owners = scorer.read(sentences, True, True)
        unknown, (word, logprob) = (
            np.flatnonzero(queries.words == scorer.unknown),
            self._rare[index],
        )
        queries.words[unknown] = queries.tokens[queries.positions[unknown]] = word
        logprobs = scorer.scores(queries).logprobs
        surcharge = min(each for _, each in self._rare) - logprob
        logprobs[unknown] = np.minimum(logprobs[unknown], logprob) + surcharge
        return (
            sum_by(owners, logprobs, len(sentences)),
            _sizes(owners, len(sentences)),
            len(unknown),
        )

    def score(self, sentences: Strings, owners: Indices, count: int) -> Scored:
        """`owners` has the document of each sentence."""
        sums, tokens, unknown = self._sums(0, sentences)
        if len(self._scorers) > 1:
            sums = sums - self._sums(1, sentences)[0]
        words, means = (
            tokens - 1,
            ratio(-np.bincount(owners, sums, count), np.bincount(owners, tokens, count), np.nan),
        )
        means[np.bincount(owners, words, count) == 0] = np.nan
        if len(self._scorers) > 1:
            scores = (means / math.log10(2)).round(6)
        elif self._as_crawl_tools:
            scores = np.array([round(10.0 ** min(each, 300), 1) for each in means.tolist()])
        else:
            scores = exp10(np.minimum(means, 290)).round(4)
        return Scored(scores, int(words.sum()), unknown)


def _sizes(owners: Ids, count: int) -> Indices:
    return np.diff(np.searchsorted(owners, np.arange(count + 1, dtype=np.uint32)))
