"""The n-grams that a student might list, and what the teacher says of each."""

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
from ngramtools.core.vocabulary import END, START
from ngramtools.models.interface import LanguageModel, Queries

_WEIGHT_TRUST = 3.0  # the tokens that the teacher's guess at a history's weight is worth
_FLATTENING = 0.85  # real text returns to its rare histories more than a sample does
_SPREAD = 2  # a pair of words also gains by differing from its pair of classes
_CLASSES, _RANKED_WORDS = 400, 30_000


@dataclass
class Candidates:
    """Each n-gram's prefix and suffix are here too. The columns go by the n-grams' order."""

    table: NgramTable
    probabilities: dict[int, Numbers]  # the teacher's, after just the n-gram's own history
    weights: dict[int, Floats]  # of each history: how much it matters


class _Lists(NamedTuple):
    """Words with a score, under each parent. Each history of some order draws on one parent."""

    level: Level
    scores: Numbers
    parents: Ids


def _ask(teacher: LanguageModel, table: NgramTable, order: int, rows: Ids) -> Numbers:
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


def _from_counts(teacher: LanguageModel, events: Mask, counts: Counts) -> Candidates:
    """A history's weight is its count in the sample, drawn towards what the teacher expects."""
    table, found = counts.table, Candidates(counts.table, {}, {})
    start, total = counts.vocabulary.id(START), float(counts.values[1][events].sum())
    found.weights[1] = np.ones(1)
    for n, level in table.ngrams.items():
        rows = np.arange(len(level), dtype=np.uint32)
        found.probabilities[n] = _ask(teacher, table, n, rows) * events[level.words]
        if n < table.order:
            prior = take(found.weights[n], level.parents()) * found.probabilities[n]
            expected = prior * (counts.values[n] + _WEIGHT_TRUST) / (prior * total + _WEIGHT_TRUST)
            expected[level.words == counts.vocabulary.id(END)] = 0  # nothing follows it
            if n == 1:
                expected[start] = counts.values[1][start] / total
            found.weights[n + 1] = take(expected, table.ngram_rows(n))
    found.weights = {n: each**_FLATTENING for n, each in found.weights.items()}
    return found


def _by_suffix(known: Candidates, order: int) -> _Lists:
    """Where the shorter history expects a word, it costs most to be wrong about it."""
    lower, histories = known.table.ngrams[order - 1], known.table.histories[order - 1]
    return _Lists(lower, known.probabilities[order - 1], histories.parents())


def _by_class(known: Candidates, counts: Counts) -> _Lists:
    """For bigrams: what a word would gain if the sample's classes told the whole story."""
    items = base_set(counts, 1, size=_RANKED_WORDS)
    start = starting_classes(len(items.rows), _CLASSES)
    classes = exchange(two_sided_events(counts, items), start, passes=3, roughly=True).classes
    size, bigrams = int(classes.max(initial=0)) + 2, counts.table.ngrams[2]
    labels = items.labels(counts, classes, missing=size - 1)
    cells = 0.01 + class_table(
        take(labels, bigrams.parents()),
        take(labels, bigrams.words),
        counts.weights(2),
        (size, size),
    )
    lifts = cells * cells.sum() / np.outer(cells.sum(axis=1), cells.sum(axis=0))
    words = np.sort(np.argsort(-known.probabilities[1], kind="stable")[:_RANKED_WORDS])
    gains = (lifts * np.log(lifts) - lifts + 1 + _SPREAD * lifts).astype(np.float32)
    scores = gains[:, labels[words]] * known.probabilities[1][words]
    starts = np.arange(size + 1, dtype=np.uint32) * np.uint32(len(words))
    return _Lists(Level(starts, np.tile(words.astype(np.uint32), size)), scores.ravel(), labels)


def _highest(lists: _Lists, weights: Floats, count: int) -> tuple[Ids, Ids]:
    """About `count` pairs of a history and a word, by the weight times the score."""
    # One number sorts the rows by their parent, and then by falling score.
    costs = np.clip(20 - np.log(np.maximum(lists.scores, 1e-30)), 0, 63.9) * 1024
    keys = lists.level.parents().astype(np.uint64) << np.uint64(16) | costs.astype(np.uint64)
    ranked = np.argsort(keys, kind="stable")
    keys, firsts = keys[ranked], lists.level.starts[lists.parents].astype(np.int64)
    logs, bases = (
        np.log(np.maximum(weights, 1e-30)),
        lists.parents.astype(np.uint64) << np.uint64(16),
    )

    def sizes(threshold: float, step: int = 1) -> Numbers:
        limits = (np.clip(20 + logs[::step] - threshold, 0, 60) * 1024).astype(np.uint64)
        found: Numbers = np.searchsorted(keys, bases[::step] | limits) - firsts[::step]
        return found

    low, high, step = -35.0, 0.0, len(logs) // 200_000 | 1
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if sizes(middle, step).sum() * step > count else (low, middle)
    taken = sizes(high)
    words = lists.level.words[ranked[ranges(firsts, taken)]]
    return np.repeat(np.arange(len(taken), dtype=np.uint32), taken), words


def _add(known: Candidates, teacher: LanguageModel, order: int, parents: Ids, words: Ids) -> None:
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
    probabilities[new] = _ask(teacher, known.table, order, new)
    known.probabilities[order] = probabilities


def find_candidates(
    teacher: LanguageModel, events: Mask, counts: Counts, guesses: Mapping[int, int]
) -> Candidates:
    """The n-grams of the counts, and for each order some guesses at others that would pay."""
    known = _from_counts(teacher, events, counts)
    for order, count in guesses.items():
        lists = _by_class(known, counts) if order == 2 else _by_suffix(known, order)
        _add(known, teacher, order, *_highest(lists, known.weights[order], count))
    return known
