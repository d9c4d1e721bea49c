"""Turn a backoff model over class labels into one over words, as SRILM does.

Each n-gram's joint probability is shared among the word strings that it can stand for. A run of
words that starts within its first token and ends within its last adds that share to T(run), and
then p(w|h) = T(hw) / T(h).
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence

import numpy as np

from ngramtools.core.arrays import Floats, Mask, exp10, log10, offsets_of, ranges, ratio, take
from ngramtools.core.memory import check_room
from ngramtools.core.table import Spelt
from ngramtools.core.vocabulary import END, START
from ngramtools.counting.from_rows import count_rows
from ngramtools.editing.renormalising import renormalise
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.class_labels import AmbiguousClasses, Rule
from ngramtools.models.interface import LanguageModel


class _Expansions:
    """Those of one length, by token. A plain word is its own."""

    def __init__(self, rules: Sequence[Rule], vocabulary_size: int) -> None:
        rules = sorted(rules)
        self.sizes = np.bincount([each.label for each in rules], minlength=vocabulary_size)
        self.firsts = offsets_of(self.sizes)
        self.words = np.array([each.words for each in rules], np.uint32).T
        self.probabilities = np.array([each.probability for each in rules])


def _by_length(rules: Sequence[Rule], vocabulary_size: int) -> list[_Expansions]:
    plain = set(range(vocabulary_size)) - {each.label for each in rules}
    groups = defaultdict(list)
    for rule in (*rules, *(Rule(word, 1, (word,)) for word in plain)):
        groups[len(rule.words)].append(rule)
    return [_Expansions(each, vocabulary_size) for each in groups.values()]


def _strings(
    tokens: Spelt, words: Spelt, shares: Floats, lengths: list[int], groups: Sequence[_Expansions]
) -> Iterator[tuple[Spelt, Floats, list[int]]]:
    """All ways to go on from `words` by expanding the tokens, grouped by the tokens' lengths."""
    if not len(tokens):
        yield words, shares, lengths
        return
    for group in groups:
        if (sizes := group.sizes[tokens[0]]).any():
            chosen = ranges(group.firsts[tokens[0]], sizes)
            yield from _strings(
                tokens[1:].repeat(sizes, axis=1),
                np.vstack([words.repeat(sizes, axis=1), group.words[:, chosen]]),
                shares.repeat(sizes) * group.probabilities[chosen],
                [*lengths, len(group.words)],
                groups,
            )


def _joint(model: LanguageModel, spelt: Spelt) -> Floats:
    """A leading <s> takes the probability of </s>."""
    start, end = map(model.vocabulary.id, (START, END))
    first = np.where(spelt[:1] == start, np.uint32(end), spelt[:1])
    later = (model.score_ngrams(spelt[:n]) for n in range(2, len(spelt) + 1))
    return exp10(sum(later, model.score_ngrams(first)))


def _runs(
    model: BackoffModel, rules: Sequence[Rule], longest: int | None
) -> dict[int, tuple[Spelt, Floats]]:
    groups, found = _by_length(rules, len(model.vocabulary)), defaultdict(list)
    ways, total = sum(each.sizes for each in groups), 0.0
    for n in model.table.orders[:longest]:
        tokens = model.table.spell(
            n, np.flatnonzero(~np.isnan(model.logprobs[n])).astype(np.uint32)
        )
        check_room("expanding", total := total + np.asarray(ways, float)[tokens].prod(axis=0).sum())
        for words, shares, lengths in _strings(
            tokens, tokens[:0], _joint(model, tokens), [], groups
        ):
            for first in range(lengths[0]):
                last_stop = min(len(words), first + (longest or len(words)))
                for stop in range(max(len(words) - lengths[-1], first) + 1, last_stop + 1):
                    found[stop - first].append((words[first:stop], shares))
    return {
        n: (
            np.hstack([np.zeros((n, 0), np.uint32), *(each[0] for each in found[n])]),
            np.concatenate([np.zeros(0), *(each[1] for each in found[n])]),
        )
        for n in range(1, max(found, default=1) + 1)
    }


def expand_classes(
    model: BackoffModel, rules: Sequence[Rule], events: Mask, longest: int | None, exact_from: int
) -> BackoffModel:
    """From `exact_from` words on, unless that is 0, an n-gram gets the sum over its readings."""
    counts = count_rows(model.vocabulary, _runs(model, rules, longest))
    table, sums = counts.table, counts.values
    unigrams = sums[1] * ~model.vocabulary.mask([START])
    logprobs = {
        1: np.where(counts.stored[1], log10(ratio(unigrams, unigrams.sum(keepdims=True))), np.nan)
    }
    for n in table.orders[1:]:
        logprobs[n] = log10(ratio(sums[n], take(sums[n - 1], table.context_rows(n))))
    backoffs = {
        n - 1: np.where(table.ngrams[n].has_rows, 0, np.nan).astype(np.float32)
        for n in table.orders[1:]
    }
    words = BackoffModel(
        model.vocabulary,
        table,
        {n: each.astype(np.float32) for n, each in logprobs.items()},
        backoffs,
    )
    for n in table.orders[max(exact_from, 2) - 1 :] if exact_from else ():
        words.logprobs[n][:] = AmbiguousClasses(model, rules).score_ngrams(table.spell(n))
    renormalise(words, events)
    return words
