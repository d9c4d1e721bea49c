"""Choose a student's n-grams and fit their probabilities, in turn.

A token lands on the longest listed n-gram that ends in it. The sample tells how many land on each
n-gram, C, and for how many it had the chance, X, each weighed by the backoff weights on the way.
The divergence from the teacher is least at probabilities C / X (Suresh, Roark, Riley and Schogol
2021). The teacher's own answer is a prior for that ratio, which matters where the sample is thin.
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

_CAUTION = 3  # the sample's histories are the teacher's, and real text has others
_LEAST = 1e-9  # of the mass that a history passes down


class _Evidence(NamedTuple):
    """For the n-grams of one order: what the longer listed ones leave."""

    landed: Numbers  # C
    missed: Numbers  # how much X is less than that of the history
    chances: Floats  # X of each history


class Student:
    def __init__(self, known: Candidates, sample: Queries, teacher_order: int) -> None:
        """The sample must not be the one that the candidates came from."""
        self.known, self.table, self._teacher_order = known, known.table, teacher_order
        orders, levels = known.table.orders, known.table.ngrams
        histories = {0: np.zeros_like(sample.words), **sample.history_rows(self.table)}
        ones = np.ones(len(sample.words))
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
        """From the top down."""
        table, counts, top = self.table, self._counts, self.table.order
        found = {
            top: _Evidence(counts[top], np.zeros(len(counts[top]), np.float32), self._seen[top])
        }
        for n in range(top, 1, -1):
            rows = np.flatnonzero(self.listed[n]).astype(np.uint32)
            owners, suffixes = table.ngrams[n].parents_of(rows), take(table.suffix_rows(n), rows)
            chances = found[n].chances
            size, shorter, backoffs = (
                len(counts[n - 1]),
                table.histories[n - 1].parents(),
                self._backoffs[n],
            )
            landed = counts[n - 1] - sum_by(suffixes, take(counts[n], rows).astype(float), size)
            passed = chances * backoffs
            found[n - 1] = _Evidence(
                np.maximum(landed, 0).astype(np.float32),
                sum_by(suffixes, take(passed, owners), size),
                self._seen[n - 1] + sum_by(shorter, passed - self._seen[n], len(self._seen[n - 1])),
            )
        return found

    def _trust(self, order: int, evidence: _Evidence) -> float:
        """How many tokens the prior is worth: the shape a for which Var C = m + m^2 / a."""
        listed = np.flatnonzero(self.listed[order])
        rows = listed[:: len(listed) // 300_000 + 1].astype(np.uint32)
        chances = take(evidence.chances, self.table.ngrams[order].parents_of(rows))
        means = self.known.probabilities[order][rows] * np.maximum(
            chances - evidence.missed[rows], 0
        )
        landed, weights = evidence.landed[rows], 1 / (means + 5) ** 2
        spread = (weights * ((landed - means) ** 2 - landed)).sum() / max(
            (weights * means**2).sum(), 1e-9
        )
        return _CAUTION / float(np.clip(spread, 0.005, 1)) if len(rows) else 20.0

    def _fit_part(self, order: int, evidence: _Evidence, trust: float, histories: slice) -> None:
        level, known = self.table.ngrams[order], self.known
        rows, count = level.rows_of(histories), histories.stop - histories.start
        owners, listed = level.parents(rows) - np.uint32(histories.start), self.listed[order][rows]
        prior, seen, chances = (
            known.probabilities[order][rows].astype(float),
            self._seen[order][histories],
            evidence.chances[histories],
        )
        own_chances = np.maximum(take(chances, owners) - evidence.missed[rows], 0)
        found, rest = prior, np.maximum(1 - sum_by(owners, prior * listed, count), _LEAST)
        if order < self._teacher_order:
            found = prior * (evidence.landed[rows] + trust) / (prior * own_chances + trust)
            passing = np.maximum(
                seen - sum_by(owners, self._counts[order][rows] * listed.astype(float), count), 0
            )
            rest = rest * (passing + trust) / (rest * chances + trust)
        lower = np.zeros(1)
        if order > 1:
            lower = take(
                self._probabilities[order - 1], self.table.suffix_rows(order)[rows]
            ).astype(float)
        lower_rest = 1 - sum_by(owners, lower * listed, count) if order > 1 else np.zeros(1)
        rest *= lower_rest > 1e-6  # or else no word is left to take it
        scales = ratio(np.ones(1), sum_by(owners, found * listed, count) + rest)
        self._backoffs[order][histories] = backoffs = ratio(rest * scales, lower_rest, otherwise=1)
        found, backed_off = found * take(scales, owners), take(backoffs, owners) * lower
        self._probabilities[order][rows] = np.where(listed, found, backed_off)
        # A rare history's count is a poor guess at its weight.
        share = ratio(own_chances + 1, take(seen, owners) + 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            gains = found * np.log(found / np.maximum(backed_off, 1e-30)) - found + backed_off
        self._gains[order][rows] = np.where(
            found > 0, gains * share * take(known.weights[order][histories], owners), 0
        )

    def fit(self) -> None:
        """One step, with the backoff weights of the last. It also finds what each n-gram gains."""
        evidence = self._evidence()
        for n, level in self.table.ngrams.items():
            if n > 1:
                self.table.suffix_rows(n)
            own = evidence.pop(n)
            parallel_for(
                partial(self._fit_part, n, own, self._trust(n, own)), parent_chunks(level.starts)
            )

    def choose(self, size: int, highest: int) -> None:
        """List at most `size` n-grams of orders 2 to `highest`, with all that they need."""
        table, orders = self.table, range(2, highest + 1)
        ranks = {n: self._gains[n].copy() for n in orders}
        needs = {n: (table.suffix_rows(n), table.context_rows(n)) for n in orders[1:]}
        for n in orders[1:]:  # an n-gram also pays for the weaker ones that it needs
            for rows in needs[n]:
                needed = take(ranks[n - 1], rows)
                ranks[n] = np.minimum(ranks[n], (ranks[n] + needed) / 2)
        for n in reversed(orders[1:]):
            for rows in needs[n]:
                np.maximum.at(ranks[n - 1], rows, ranks[n])
        every = np.concatenate([np.zeros(1, np.float32), *ranks.values()])
        least = max(np.partition(every, -size - 1)[-size - 1], 0) if size < len(every) else 0
        self.listed |= {n: ranks[n] > least for n in orders}

    def model(self, vocabulary: Vocabulary, listed_words: Mask) -> BackoffModel:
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
    """`size` leaves out the unigrams. The orders enter one by one, each judged against the last."""
    student = Student(known, sample, teacher_order)
    student.fit()
    for highest in [*known.table.orders[1:], *[known.table.order] * rounds]:
        student.choose(size, highest)
        student.fit()
    for _ in range(2):
        student.fit()
    return student
