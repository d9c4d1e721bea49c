"""What disambig and hidden-ngram make of their tokens: slots, with choices that have names."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Indices, offsets_of, take
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, START, UNKNOWN, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.decoding.sequences import EVENT, NOTHING, WORD, Choices, Slots
from ngramtools.formats.candidate_maps import Candidates
from ngramtools.models.interface import LanguageModel

NO_EVENT = b"*noevent*"


class TaggingProblem(NamedTuple):
    """Each token has `stride` slots, and the last of them is the one in question."""

    slots: Slots
    choices: Choices
    names: Strings  # of the choices
    stride: int
    labels: Strings  # of the tokens, beside their posteriors
    stand_ins: Strings | None = None  # of the tokens, in place of a chosen <unk>


class _Table(NamedTuple):
    """The choices of some entries, one entry after another."""

    starts: Indices
    names: Strings
    choices: Choices


class Tagger(ABC):
    def __init__(
        self, model: LanguageModel | None, rules: WordRules, weight: float, keeps_unknown: bool
    ) -> None:
        self._model, self._rules = model, rules
        self._weight, self._keeps_unknown = weight, keeps_unknown

    def _ids(self, words: Strings) -> Ids:
        return self._model.vocabulary.ids(words) if self._model else np.zeros(len(words), np.uint32)

    def _table(self, entries: Sequence[Candidates], kind: int) -> _Table:
        names = self._rules.spell(Strings.of(name for each in entries for name in each))
        logs: Floats = np.array([log for each in entries for log in each.values()], np.float64)
        scores = np.multiply(logs, self._weight, out=logs, where=logs > -np.inf)
        choices = Choices(self._ids(names), np.full(len(names), kind, np.uint32), scores)
        return _Table(offsets_of(np.array(list(map(len, entries)), np.int64)), names, choices)

    @abstractmethod
    def problem(
        self, tokens: Strings, bounds: Indices, own: Sequence[Candidates] | None
    ) -> TaggingProblem:
        """Sequence k has the tokens from `bounds[k]` on. `own` are their choices, if given."""


class Disambiguator(Tagger):
    def use_map(self, given: dict[bytes, Candidates], lowercase: bool, scales: bool) -> None:
        """With `scales`, likelihoods are divided by their candidates' unigram probabilities."""
        self._unigrams = np.zeros(0)
        if scales and self._model:
            unigrams = self._model.distribution(np.zeros(0, np.uint32))
            self._unigrams = np.where(unigrams > -np.inf, unigrams, 0)
        given = {tag: {tag: 0.0} for tag in (START, END, UNKNOWN)} | given
        self._tokens, self._lowercase = Vocabulary.of(given), lowercase
        self._map = self._scaled([given[token] for token in self._tokens.words])

    def _scaled(self, entries: Sequence[Candidates]) -> _Table:
        table = self._table(entries, WORD)
        table.choices.scores[:] -= self._weight * take(self._unigrams, table.choices.words)
        return table

    def problem(
        self, tokens: Strings, bounds: Indices, own: Sequence[Candidates] | None
    ) -> TaggingProblem:
        tokens = tokens.lowercase() if self._lowercase else tokens
        if own is None:
            table, entries = self._map, self._tokens.ids(tokens)
            entries[entries == NO_ROW] = self._tokens.id(UNKNOWN)
            labels = self._tokens.words.take(entries)
        else:
            table, labels = self._scaled([each or {UNKNOWN: 0.0} for each in own]), tokens
            entries = np.arange(len(own), dtype=np.uint32)
        firsts = table.starts[entries]
        slots = Slots(bounds, firsts, table.starts[entries + 1] - firsts)
        return TaggingProblem(
            slots, table.choices, table.names, 1, labels, tokens if self._keeps_unknown else None
        )


class EventFinder(Tagger):
    def use_events(self, events: Strings, forces: bool) -> None:
        self._forces = forces
        self._events = dict.fromkeys([NO_EVENT, *events], 0.0)

    def _allowed(self, events: Candidates) -> Candidates:
        allowed = {
            name: log for name, log in events.items() if not self._forces or name != NO_EVENT
        }
        return allowed or {NO_EVENT: -np.inf if self._forces else 0.0}

    def problem(
        self, tokens: Strings, bounds: Indices, own: Sequence[Candidates] | None
    ) -> TaggingProblem:
        """A slot with the word alone, and one with the events."""
        events = self._table(
            list(map(self._allowed, [self._events] if own is None else own)), EVENT
        )
        events.choices.kinds[Vocabulary.of([NO_EVENT]).ids(events.names) == 0] = NOTHING
        words, shown, count = self._ids(tokens), self._rules.spell(tokens), len(tokens)
        if self._model:
            words = self._rules.ids(tokens, self._model.vocabulary)
            which = np.where(
                words == self._model.vocabulary.id(self._rules.unknown), count, np.arange(count)
            )
            shown = Strings.concatenate([shown, Strings.of([self._rules.unknown])]).take(which)
        shown = tokens if self._keeps_unknown else shown
        firsts, sizes = np.ones((2, count, 2), np.int64)
        firsts[:, 0], firsts[:, 1] = len(events.names) + np.arange(count), events.starts[:-1]
        sizes[:, 1] = np.diff(events.starts)
        choices = Choices(
            np.append(events.choices.words, words),
            np.append(events.choices.kinds, np.full(count, WORD, np.uint32)),
            np.append(events.choices.scores, np.zeros(count)),
        )
        slots = Slots(2 * bounds, firsts.ravel(), sizes.ravel())
        return TaggingProblem(slots, choices, Strings.concatenate([events.names, shown]), 2, shown)
