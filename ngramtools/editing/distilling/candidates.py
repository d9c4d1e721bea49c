"""Find the n-grams that a student might list, and ask the teacher about each.

Asking about every n-gram is impossible, so candidates come from two places. The first is a sample
of the teacher's own text. The second is guesses: for each history, the words that would probably
gain most by being listed after it, ranked without asking the teacher.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ngramtools.clustering.events import class_table, two_sided_events
from ngramtools.clustering.exchange import exchange, starting_classes
from ngramtools.clustering.items import base_set
from ngramtools.core.arrays import Floats, Ids, Mask, Numbers, exp10, ranges, take
from ngramtools.core.counts import Counts
from ngramtools.core.level import Level, group_pairs
from ngramtools.core.progress import progress
from ngramtools.core.table import NgramTable
from ngramtools.core.threads import chunks, parallel_map
from ngramtools.core.vocabulary import END, START, Vocabulary
from ngramtools.editing.subsets import subset
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import LanguageModel, Queries

_WEIGHT_PRIOR_TOKENS = 3.0  # how many tokens the teacher's guess at a history's weight is worth
# Weights are raised to this power, since real text returns to its rare histories more often than
# a sample does.
_FLATTENING = 0.85
_LONG_NGRAM = 4  # from this order on, most of the n-grams in a sample are too rare to be listed
_CLASS_COUNT = 400
_CLASSED_WORDS = 30_000  # only the most frequent words get a class, and can be guessed
_EMPTY_CELL_COUNT = 0.01  # added to each pair of classes, so that no lift is zero
_GAIN_WITHIN_CLASSES = 2  # a pair of words also gains by differing from its pair of classes

# A score's cost is minus its natural logarithm, shifted to be positive and kept in fixed point.
_COST_BITS = 16
_COST_SHIFT = 20
_STEPS_PER_NAT = 1024
_HIGHEST_COST = 63.9  # the most that fits into _COST_BITS
_HIGHEST_TAKEN_COST = 60  # a score of zero costs more, so it is never taken
_TINY = 1e-30  # stands for zero under a logarithm
_LOWEST_THRESHOLD = -35.0
_BISECTIONS = 14
_SAMPLED_HISTORIES = 200_000  # enough to tell how many pairs pass a threshold


@dataclass
class Candidates:
    """The candidate n-grams, with each one's prefix and suffix. Both columns go by order."""

    table: NgramTable
    probabilities: dict[int, Numbers]  # the teacher's, after just the n-gram's own history
    weights: dict[int, Floats]  # of each history: how much it matters


class _WordLists(NamedTuple):
    """Lists of words to guess from, with a score for each word.

    `level` has one list under each parent, and `parents` says which list each history draws on.
    """

    level: Level
    scores: Numbers
    parents: Ids


def _ask_teacher(teacher: LanguageModel, table: NgramTable, order: int, rows: Ids) -> Numbers:
    """Return the teacher's probability for these rows of one order."""

    def score(part: slice) -> Numbers:
        queries = Queries.of_ngrams(table.spell(order, rows[part]))
        return exp10(teacher.score(queries).logprobs).astype(np.float32)

    found = [np.zeros(0, np.float32)]
    with progress(f"asking about {order}-grams", len(rows)) as advance:
        for probabilities in parallel_map(score, chunks(len(rows))):
            found.append(probabilities)
            advance(len(probabilities))
    result: Numbers = np.concatenate(found)
    return result


def _from_counts(
    teacher: LanguageModel, events: Mask, counts: Counts, least_share: float
) -> Candidates:
    """Make candidates of a sample's n-grams.

    A history's weight is its share of the sample, drawn towards the share that the teacher expects.
    A long n-gram is left out, unasked, if that weight is below `least_share`.
    """
    table, found = counts.table, Candidates(counts.table, {}, {})
    start, total = counts.vocabulary.id(START), float(counts.values[1][events].sum())
    found.weights[1] = np.ones(1)
    asked: dict[int, Mask] = {}
    for n, level in table.ngrams.items():
        asked[n] = np.ones(len(level), np.bool_)
        if n >= _LONG_NGRAM and least_share:
            asked[n] = take(found.weights[n], level.parents()) >= least_share
            asked[n] &= asked[n - 1][table.suffix_rows(n)]
        rows = np.flatnonzero(asked[n]).astype(np.uint32)
        found.probabilities[n] = np.zeros(len(level), np.float32)
        found.probabilities[n][rows] = _ask_teacher(teacher, table, n, rows)
        found.probabilities[n] *= events[level.words]
        if n < table.order:
            prior = take(found.weights[n], level.parents()) * found.probabilities[n]
            expected = (
                prior
                * (counts.values[n] + _WEIGHT_PRIOR_TOKENS)
                / (prior * total + _WEIGHT_PRIOR_TOKENS)
            )
            expected[level.words == counts.vocabulary.id(END)] = 0  # nothing follows it
            if n == 1:
                expected[start] = counts.values[1][start] / total
            found.weights[n + 1] = take(expected, table.ngram_rows(n))
    found.weights = {n: each**_FLATTENING for n, each in found.weights.items()}
    return found if all(map(np.all, asked.values())) else _only(found, counts.vocabulary, asked)


def _only(known: Candidates, vocabulary: Vocabulary, kept: Mapping[int, Mask]) -> Candidates:
    """Drop the other n-grams, and the histories that they are."""
    table = known.table
    weights = {n - 1: each.astype(np.float32) for n, each in known.weights.items()}
    part = subset(
        BackoffModel(vocabulary, table, known.probabilities, weights),
        lambda length, rows: kept[length][table.ngram_rows(length)[rows]],
        lambda order, rows: kept[order][rows],
    )
    longer = {length + 1: each.astype(np.float64) for length, each in part.backoffs.items()}
    return Candidates(part.table, part.logprobs, {1: known.weights[1]} | longer)


def _lists_by_suffix(known: Candidates, order: int) -> _WordLists:
    """Let each history guess the words that are listed after its suffix, by their probability.

    Where the shorter history expects a word, it costs most to be wrong about it.
    """
    lower, histories = known.table.ngrams[order - 1], known.table.histories[order - 1]
    return _WordLists(lower, known.probabilities[order - 1], histories.parents())


def _lists_by_class(known: Candidates, counts: Counts) -> _WordLists:
    """Let each one-word history guess the words that go well after its class.

    The words of the sample are clustered. The lift of two classes is how much more often they meet
    than they would by chance. A word's score is the divergence that listing it would save, if its
    probability were its unigram's times that lift.
    """
    items = base_set(counts, 1, size=_CLASSED_WORDS)
    start = starting_classes(len(items.rows), _CLASS_COUNT)
    classes = exchange(two_sided_events(counts, items), start, passes=3, roughly=True).classes
    size, bigrams = int(classes.max(initial=0)) + 2, counts.table.ngrams[2]
    labels = items.labels(counts, classes, missing=size - 1)
    cells = _EMPTY_CELL_COUNT + class_table(
        take(labels, bigrams.parents()),
        take(labels, bigrams.words),
        counts.weights(2),
        (size, size),
    )
    lifts = cells * cells.sum() / np.outer(cells.sum(axis=1), cells.sum(axis=0))
    words = np.sort(np.argsort(-known.probabilities[1], kind="stable")[:_CLASSED_WORDS])
    gains = (lifts * np.log(lifts) - lifts + 1 + _GAIN_WITHIN_CLASSES * lifts).astype(np.float32)
    scores = gains[:, labels[words]] * known.probabilities[1][words]
    starts = np.arange(size + 1, dtype=np.uint32) * np.uint32(len(words))
    return _WordLists(Level(starts, np.tile(words.astype(np.uint32), size)), scores.ravel(), labels)


def _best_pairs(lists: _WordLists, weights: Floats, count: int) -> tuple[Ids, Ids]:
    """Return about `count` pairs of a history and a word: those of highest weight times score.

    There are too many pairs to form them all. So each list is sorted by falling score, under one
    integer key for all lists. A history then takes the start of its list, up to a place that one
    binary search finds, and the threshold that gives `count` pairs is found by bisection.
    """

    def key(parents: Ids, costs: Numbers) -> Numbers:
        steps = (costs * _STEPS_PER_NAT).astype(np.uint64)
        return parents.astype(np.uint64) << np.uint64(_COST_BITS) | steps

    costs = np.clip(_COST_SHIFT - np.log(np.maximum(lists.scores, _TINY)), 0, _HIGHEST_COST)
    keys = key(lists.level.parents(), costs)
    ranked = np.argsort(keys, kind="stable")
    keys = keys[ranked]
    firsts = lists.level.starts[lists.parents].astype(np.int64)
    log_weights = np.log(np.maximum(weights, _TINY))

    def words_passing(threshold: float, step: int = 1) -> Numbers:
        """Count the words whose log product passes the threshold, for every `step`th history."""
        limits = np.clip(_COST_SHIFT + log_weights[::step] - threshold, 0, _HIGHEST_TAKEN_COST)
        found: Numbers = np.searchsorted(keys, key(lists.parents[::step], limits)) - firsts[::step]
        return found

    too_low, high_enough = _LOWEST_THRESHOLD, 0.0
    step = len(weights) // _SAMPLED_HISTORIES | 1
    for _ in range(_BISECTIONS):
        middle = (too_low + high_enough) / 2
        if words_passing(middle, step).sum() * step > count:
            too_low = middle
        else:
            high_enough = middle
    taken = words_passing(high_enough)
    words = lists.level.words[ranked[ranges(firsts, taken)]]
    return np.repeat(np.arange(len(taken), dtype=np.uint32), taken), words


def _add(known: Candidates, teacher: LanguageModel, order: int, parents: Ids, words: Ids) -> None:
    """Add n-grams of one order, given by history row and word, and ask about the new ones."""
    table, old = known.table, known.table.ngrams[order]
    pairs = [(np.append(old.parents(), parents), np.append(old.words, words))]
    level, [rows] = group_pairs(pairs, len(old.starts) - 1, table.vocabulary_size)
    del pairs
    levels = {n: level if n == order else each for n, each in table.ngrams.items() if n > 1}
    histories = {n: each for n, each in table.histories.items() if n > 1}
    known.table = NgramTable(table.vocabulary_size, histories, levels)
    probabilities = np.full(len(level), np.nan, np.float32)
    probabilities[rows[: len(old)]] = known.probabilities[order]
    new = np.flatnonzero(np.isnan(probabilities)).astype(np.uint32)
    probabilities[new] = _ask_teacher(teacher, known.table, order, new)
    known.probabilities[order] = probabilities


def find_candidates(
    teacher: LanguageModel,
    events: Mask,
    counts: Counts,
    guesses: Mapping[int, int],
    least_share: float,
) -> Candidates:
    """Return the n-grams of the counts, and about `guesses[n]` others of each order n."""
    known = _from_counts(teacher, events, counts, least_share)
    for order, count in guesses.items():
        lists = _lists_by_class(known, counts) if order == 2 else _lists_by_suffix(known, order)
        _add(known, teacher, order, *_best_pairs(lists, known.weights[order], count))
    return known
