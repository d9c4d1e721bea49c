"""Choose a student's n-grams and fit their probabilities, in turn.

The student scores a token by the longest listed n-gram that ends in it: the token *lands* there.
From a sample of the teacher's text, each n-gram gets two numbers. C is how many tokens land on it.
X is its *chances*: the positions that have its history and list no longer n-gram for its word, each
weighed by the backoff weights on the way down.

The divergence from the teacher is least at the probabilities C / X (Suresh, Roark, Riley and
Schogol 2021). Where the sample is thin that ratio is noise, so the teacher's own answer for the
n-gram serves as its prior. X depends on the backoff weights, so the fit is repeated.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Floats, Mask, Numbers, log10, offsets_of, ratio, take
from ngramtools.core.level import parent_chunks
from ngramtools.core.threads import parallel_for
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.editing.distilling.candidates import Candidates
from ngramtools.editing.subsets import subset
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import Queries

_LEAST_PASSED_MASS = 1e-9  # every history leaves at least this much to its shorter one
_LEAST_LOWER_MASS = 1e-6  # with less, the shorter history has no unlisted word to give mass to
_TINY = 1e-30  # stands for zero under a logarithm
_FINAL_FITS = 2

# The constants of `_prior_count`.
_CAUTION = 3  # the sample's histories are the teacher's, and real text has others
_SAMPLED_NGRAMS = 300_000
_RARE_COUNT = 5  # n-grams that are expected less often than this weigh about alike
_DISPERSION_RANGE = (0.005, 1)
_DEFAULT_PRIOR_COUNT = 20.0  # for an order that lists nothing yet


class _Evidence(NamedTuple):
    """What the sample says of one order's n-grams, once the longer listed ones took theirs."""

    landed: Numbers  # C, for each n-gram
    missed: Numbers  # for each n-gram, the chances of its history that longer n-grams took away
    chances: Floats  # for each history; an n-gram's X is this less its `missed`


class Student:
    """A backoff model in the making. `listed` marks the candidates that it has chosen."""

    def __init__(self, known: Candidates, sample: Queries, teacher_order: int) -> None:
        """The sample must not be the one that the candidates came from."""
        self.known, self.table, self._teacher_order = known, known.table, teacher_order
        orders, levels = known.table.orders, known.table.ngrams
        histories = {0: np.zeros_like(sample.words), **sample.history_rows(self.table)}
        ones = np.ones(len(sample.words))
        # How often the sample has each history, and each n-gram.
        self._seen, self._counts = {}, {}
        for n, level in levels.items():
            self._seen[n] = sum_by(histories[n - 1], ones, len(level.starts) - 1)
            rows = level.find(histories.pop(n - 1), sample.words)
            self._counts[n] = sum_by(rows, ones, len(level)).astype(np.float32)
        self.listed = {n: np.full(len(levels[n]), n == 1) for n in orders}
        self._backoffs = {n: np.ones(len(self._seen[n])) for n in orders}  # by the n-grams' order
        self._probabilities = {n: np.zeros(len(levels[n]), np.float32) for n in orders}
        self._gains = {n: np.zeros(len(levels[n]), np.float32) for n in orders}

    def _evidence(self) -> dict[int, _Evidence]:
        """Work out C and X for every order, from the longest n-grams down."""
        table, counts, top = self.table, self._counts, self.table.order
        nothing_missed = np.zeros(len(counts[top]), np.float32)
        found = {top: _Evidence(counts[top], nothing_missed, self._seen[top])}
        for n in range(top, 1, -1):
            rows = np.flatnonzero(self.listed[n]).astype(np.uint32)
            histories = table.ngrams[n].parents_of(rows)
            suffixes = take(table.suffix_rows(n), rows)
            lower_size, lower_seen = len(counts[n - 1]), self._seen[n - 1]
            # A token that a listed n-gram takes does not land on that n-gram's suffix.
            taken = sum_by(suffixes, take(counts[n], rows).astype(float), lower_size)
            landed = np.maximum(counts[n - 1] - taken, 0).astype(np.float32)
            # A history's chances reach its shorter history through the backoff weight, except for
            # the words that it lists.
            passed = found[n].chances * self._backoffs[n]
            missed = sum_by(suffixes, take(passed, histories), lower_size)
            # Its own positions are counted in `lower_seen` already, and give way to what it passes.
            shorter = table.histories[n - 1].parents()  # each without its oldest word
            chances = lower_seen + sum_by(shorter, passed - self._seen[n], len(lower_seen))
            found[n - 1] = _Evidence(landed, missed, chances)
        return found

    def _prior_count(self, order: int, evidence: _Evidence) -> float:
        """Estimate the pseudo-count that pulls each n-gram towards the teacher's own answer.

        If that answer were exactly right for the student, C would be Poisson with the mean
        m = p X. The further variance, m^2 / a, tells the shape a of a gamma prior on C / m.
        """
        listed = np.flatnonzero(self.listed[order])
        rows = listed[:: len(listed) // _SAMPLED_NGRAMS + 1].astype(np.uint32)
        if not len(rows):
            return _DEFAULT_PRIOR_COUNT
        chances = take(evidence.chances, self.table.ngrams[order].parents_of(rows))
        own_chances = np.maximum(chances - evidence.missed[rows], 0)
        means = self.known.probabilities[order][rows] * own_chances
        landed, weights = evidence.landed[rows], 1 / (means + _RARE_COUNT) ** 2
        further_variance = (weights * ((landed - means) ** 2 - landed)).sum()
        dispersion = further_variance / max((weights * means**2).sum(), _TINY)
        return _CAUTION / float(np.clip(dispersion, *_DISPERSION_RANGE))

    def _fit_part(
        self, order: int, evidence: _Evidence, prior_count: float, histories: slice
    ) -> None:
        """Set the probabilities, backoff weights and gains under a range of histories."""
        level, known = self.table.ngrams[order], self.known
        rows = level.rows_of(histories)
        owners = level.parents(rows) - np.uint32(histories.start)
        listed = self.listed[order][rows]

        def sum_of_listed(values: Floats) -> Floats:
            return sum_by(owners, values * listed, histories.stop - histories.start)

        # `own` is an n-gram's probability if it is listed, and `rest` the mass of all other words.
        # At the teacher's order a history is all that it sees, so its answer is exact. A shorter
        # history stands for many longer ones, and there the sample corrects the answer.
        seen, chances = self._seen[order][histories], evidence.chances[histories]
        own_chances = np.maximum(take(chances, owners) - evidence.missed[rows], 0)
        own = known.probabilities[order][rows].astype(float)
        rest = np.maximum(1 - sum_of_listed(own), _LEAST_PASSED_MASS)
        if order < self._teacher_order:
            own = own * (evidence.landed[rows] + prior_count) / (own * own_chances + prior_count)
            passing = np.maximum(seen - sum_of_listed(self._counts[order][rows].astype(float)), 0)
            rest = rest * (passing + prior_count) / (rest * chances + prior_count)

        # Normalise, and choose the backoff weight that spreads `rest` over the unlisted words.
        lower, lower_rest = np.zeros(1), np.zeros(1)
        if order > 1:
            suffixes = self.table.suffix_rows(order)[rows]
            lower = take(self._probabilities[order - 1], suffixes).astype(float)
            lower_rest = 1 - sum_of_listed(lower)
        rest *= lower_rest > _LEAST_LOWER_MASS
        scales = ratio(np.ones(1), sum_of_listed(own) + rest)
        self._backoffs[order][histories] = backoffs = ratio(rest * scales, lower_rest, otherwise=1)
        own, backed_off = own * take(scales, owners), take(backoffs, owners) * lower
        self._probabilities[order][rows] = np.where(listed, own, backed_off)

        # The gain is the divergence that listing saves, times the weight of the history, times the
        # share of the history's tokens that no longer n-gram takes. The 1 steadies rare histories.
        share = ratio(own_chances + 1, take(seen, owners) + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            saved = own * np.log(own / np.maximum(backed_off, _TINY)) - own + backed_off
        weights = take(known.weights[order][histories], owners)
        self._gains[order][rows] = np.where(own > 0, saved * share * weights, 0)

    def fit(self) -> None:
        """Refit all probabilities with the last backoff weights, and find each n-gram's gain."""
        evidence = self._evidence()
        for n, level in self.table.ngrams.items():
            if n > 1:
                self.table.suffix_rows(n)  # cached here, before the threads need it
            own = evidence.pop(n)
            parallel_for(
                partial(self._fit_part, n, own, self._prior_count(n, own)),
                parent_chunks(level.starts),
            )

    def choose(self, size: int, highest: int) -> None:
        """List the `size` n-grams of orders 2 to `highest` that gain most, or fewer.

        An n-gram needs its prefix and its suffix to be listed too. They count towards `size`.
        """
        table, orders = self.table, range(2, highest + 1)
        worth = {n: self._gains[n].copy() for n in orders}
        needs = {n: (table.suffix_rows(n), table.context_rows(n)) for n in orders[1:]}
        # An n-gram that needs a weaker one takes up two places, so it is worth their mean gain.
        # This is a rough rule, and is applied for the suffix and then for the prefix.
        for n in orders[1:]:
            for rows in needs[n]:
                needed = take(worth[n - 1], rows)
                worth[n] = np.minimum(worth[n], (worth[n] + needed) / 2)
        for n in reversed(orders[1:]):  # what is needed ranks as high as what needs it
            for rows in needs[n]:
                np.maximum.at(worth[n - 1], rows, worth[n])
        every = np.concatenate([np.zeros(1, np.float32), *worth.values()])
        least = max(np.partition(every, -size - 1)[-size - 1], 0) if size < len(every) else 0
        self.listed |= {n: worth[n] > least for n in orders}

    def model(self, vocabulary: Vocabulary, listed_words: Mask) -> BackoffModel:
        """Return the listed n-grams as a backoff model, whose unigrams are `listed_words`."""
        logprobs = {
            n: log10(np.minimum(each, 1)).astype(np.float32)
            for n, each in self._probabilities.items()
        }
        logprobs[1][~listed_words] = np.nan
        backoffs, is_context = {}, {}
        for n in self.table.orders[1:]:
            is_context[n - 1] = np.diff(offsets_of(self.listed[n])[self.table.ngrams[n].starts]) > 0
            backoffs[n - 1] = np.where(is_context[n - 1], log10(self._backoffs[n]), np.nan).astype(
                np.float32
            )
        return subset(
            BackoffModel(vocabulary, self.table, logprobs, backoffs),
            lambda length, rows: is_context[length][rows],
            lambda order, rows: self.listed[order][rows],
        )


def fit_student(
    known: Candidates, sample: Queries, teacher_order: int, size: int, rounds: int = 2
) -> Student:
    """Make a student with at most `size` n-grams beyond its unigrams.

    The orders enter one by one, so that each is judged against a fitted order below it. The whole
    choice is then made again `rounds` times.
    """
    student = Student(known, sample, teacher_order)
    student.fit()
    for highest in [*known.table.orders[1:], *[known.table.order] * rounds]:
        student.choose(size, highest)
        student.fit()
    for _ in range(_FINAL_FITS):
        student.fit()
    return student
