"""SRILM's class models: a model over labels and plain words, and what each label expands to."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, exp10, log10, offsets_of, take
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.draws import Draws, Random
from ngramtools.models.interface import LanguageModel, Queries, Scores, Wrapper

Words = tuple[int, ...]
# The probability of each reading so far: its last labels, and the words its last class still owes.
Readings = dict[tuple[Words, Words], float]


class Rule(NamedTuple):
    label: int
    probability: float
    words: Words


class SimpleClasses(Wrapper):
    """Each word is in one class at most, and stands for its label."""

    def __init__(self, model: LanguageModel, rules: Sequence[Rule]) -> None:
        super().__init__(model)
        self._labels = np.arange(len(self.vocabulary), dtype=np.uint32)
        shares, members = np.ones(len(self.vocabulary)), [rule.words[0] for rule in rules]
        self._labels[members] = [rule.label for rule in rules]
        shares[members] = [rule.probability for rule in rules]
        self._log_shares = log10(shares)

    def answer(self, queries: Queries, ask: Callable[[Queries], Scores]) -> Scores:
        scores = ask(queries.translated(self._labels))
        return scores._replace(logprobs=scores.logprobs + take(self._log_shares, queries.words))

    def context_lengths(self, queries: Queries) -> Ids:
        return self.model.context_lengths(queries.translated(self._labels))

    @cached_property
    def _members(self) -> Draws:
        """A label is no member of its own class."""
        ids = np.arange(len(self._labels))
        shares = exp10(self._log_shares) * ~np.isin(ids, self._labels[self._labels != ids])
        return Draws.by_group(self._labels, len(ids), shares)

    def propose(self, queries: Queries, random: Random) -> Ids:
        labels = self.model.propose(queries.translated(self._labels), random)
        is_kept = random.random(len(labels)) < take(self._members.totals, labels)
        return np.where(is_kept, self._members.draw(labels, random), np.uint32(NO_ROW))


class AmbiguousClasses(LanguageModel):
    """The sum over all ways to cut a text into plain words and expansions."""

    sees_whole_sentence = True

    def __init__(self, model: LanguageModel, rules: Sequence[Rule]) -> None:
        self.model, self.vocabulary, self.order = model, model.vocabulary, model.order
        self._by_first_word: dict[int, list[Rule]] = defaultdict(list)
        for rule in rules:
            self._by_first_word[rule.words[0]].append(rule)

    def _extended(self, history: Words, label: int) -> Words:
        return (*history, label)[max(len(history) + 2 - self.order, 0) :]

    def _advance(self, steps: Sequence[tuple[Readings, int]]) -> list[tuple[float, Readings]]:
        """For each pair, the word's probability and the readings after it."""
        results: list[Readings] = [defaultdict(float) for _ in steps]
        opened = []
        for after, (readings, word) in zip(results, steps, strict=True):
            rules = [Rule(word, 1, (word,)), *self._by_first_word.get(word, ())]
            for (history, owed), weight in readings.items():
                if not owed:
                    opened += [(after, history, rule, weight) for rule in rules]
                elif owed[0] == word:
                    after[history, owed[1:]] += weight
        ngrams = [(BOUNDARY, *history, rule.label) for _, history, rule, _ in opened]
        tokens = np.array([token for ngram in ngrams for token in ngram], np.uint32)
        ends = offsets_of(np.array(list(map(len, ngrams)), np.int64))[1:] - 1
        found = exp10(self.model.score(Queries.at(tokens, ends)).logprobs).tolist()
        for (after, history, rule, weight), probability in zip(opened, found, strict=True):
            if mass := weight * probability * rule.probability:
                after[self._extended(history, rule.label), rule.words[1:]] += mass

        advanced = []
        for after, (readings, word) in zip(results, steps, strict=True):
            total = sum(after.values())
            if not total:  # go on with the word as a plain one
                finished = [each for each in readings.items() if not each[0][1]]
                for (history, _), weight in finished or readings.items():
                    after[self._extended(history, word), ()] += weight
            scale = sum(after.values())
            advanced.append((total, {state: mass / scale for state, mass in after.items()}))
        return advanced

    def score(self, queries: Queries) -> Scores:
        """All sentences advance in step, so that the model below is asked in batches."""
        tokens, starts = queries.tokens.tolist(), queries.sentence_starts().tolist()
        asked: dict[int, list[tuple[int, int, int]]] = defaultdict(list)
        depths: dict[int, int] = {}
        places = zip(starts, queries.positions.tolist(), queries.words.tolist(), strict=True)
        for index, (start, position, word) in enumerate(places):
            asked[position - start].append((index, start, word))
            depths[start] = max(depths.get(start, 0), position - start)
        probabilities: Floats = np.zeros(len(starts))
        current: dict[int, Readings] = {start: {((), ()): 1.0} for start in depths}
        for depth in range(max(depths.values(), default=-1) + 1):
            going_on = [
                (start, tokens[start + depth]) for start in current if depths[start] > depth
            ]
            keys = list(dict.fromkeys([*going_on, *(each[1:] for each in asked[depth])]))
            advanced = self._advance([(current[start], word) for start, word in keys])
            found = dict(zip(keys, advanced, strict=True))
            for index, start, word in asked[depth]:
                probabilities[index] = found[start, word][0]
            current = {start: found[start, word][1] for start, word in going_on}
        return self.model.score(queries)._replace(logprobs=log10(probabilities))
