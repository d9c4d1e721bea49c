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
    """Sequences to decode. Each token has `stride` slots, of which the last is to be decided."""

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
    """Turns tokens into a problem for the decoder. `weight` scales the choices' log scores."""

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
        self, tokens: Strings, bounds: Indices, candidates: Sequence[Candidates] | None
    ) -> TaggingProblem:
        """Make the slots and choices for these tokens, where sequence k starts at `bounds[k]`.

        `candidates` are each token's choices, if the input lists them.
        """


class Disambiguator(Tagger):
    def use_map(self, given: dict[bytes, Candidates], lowercase: bool, scales: bool) -> None:
        """Set each token's candidates. `scales` divides likelihoods by unigram probabilities."""
        self._unigrams = np.zeros(0)
        if scales and self._model:
            unigrams = self._model.distribution(np.zeros(0, np.uint32))
            self._unigrams = np.where(unigrams > -np.inf, unigrams, 0)
        given = {tag: {tag: 0.0} for tag in (START, END, UNKNOWN)} | given
        self._tokens = Vocabulary.of(given)
        self._lowercase = lowercase
        self._map = self._scaled([given[token] for token in self._tokens.words])

    def _scaled(self, entries: Sequence[Candidates]) -> _Table:
        table = self._table(entries, WORD)
        table.choices.scores[:] -= self._weight * take(self._unigrams, table.choices.words)
        return table

    def problem(
        self, tokens: Strings, bounds: Indices, candidates: Sequence[Candidates] | None
    ) -> TaggingProblem:
        tokens = tokens.lowercase() if self._lowercase else tokens
        if candidates is None:
            table = self._map
            entries = self._tokens.ids(tokens)
            entries[entries == NO_ROW] = self._tokens.id(UNKNOWN)
            labels = self._tokens.words.take(entries)
        else:
            table = self._scaled([each or {UNKNOWN: 0.0} for each in candidates])
            labels = tokens
            entries = np.arange(len(candidates), dtype=np.uint32)
        firsts = table.starts[entries]
        slots = Slots(bounds, firsts, table.starts[entries + 1] - firsts)
        return TaggingProblem(
            slots, table.choices, table.names, 1, labels, tokens if self._keeps_unknown else None
        )


class EventFinder(Tagger):
    def use_events(self, events: Strings, forces: bool) -> None:
        """Set the events that may follow a word. With `forces`, one of them must."""
        self._forces = forces
        self._events = dict.fromkeys([NO_EVENT, *events], 0.0)

    def _allowed(self, events: Candidates) -> Candidates:
        allowed = {
            name: log for name, log in events.items() if not self._forces or name != NO_EVENT
        }
        return allowed or {NO_EVENT: -np.inf if self._forces else 0.0}

    def problem(
        self, tokens: Strings, bounds: Indices, candidates: Sequence[Candidates] | None
    ) -> TaggingProblem:
        """Give each token two slots: one with the word alone, and one with the events."""
        events = self._table(
            list(map(self._allowed, [self._events] if candidates is None else candidates)), EVENT
        )
        events.choices.kinds[Vocabulary.of([NO_EVENT]).ids(events.names) == 0] = NOTHING
        words = self._ids(tokens)
        shown = self._rules.spell(tokens)
        count = len(tokens)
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
