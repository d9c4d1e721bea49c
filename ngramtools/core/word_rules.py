"""How spellings in a file become words of a vocabulary."""

import copy
import threading
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Ids, Mask, take
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import END, PAUSE, START, UNKNOWN, Vocabulary
from ngramtools.kernels.text.words import WordIndex


class WordRules:
    """The vocabulary flags of one run.

    Non-events may stand in a history but are never predicted; all other words are events.
    Noise words vanish from a text that is scored.
    """

    def __init__(
        self,
        *,
        unknown: bytes = UNKNOWN,
        unknown_is_event: bool = True,
        lowercase: bool = False,
        listed: Strings | None = None,
        aliases: Sequence[tuple[bytes, bytes]] = (),
        non_events: Sequence[bytes] = (),
        noise: Sequence[bytes] = (),
        meta_tag: bytes | None = None,
        has_pause: bool = True,
    ) -> None:
        fold = bytes.lower if lowercase else bytes
        self.unknown, self.unknown_is_event = fold(unknown), unknown_is_event
        self.lowercase, self.listed = lowercase, listed
        self.meta_tag = meta_tag and fold(meta_tag)
        self.aliases = {fold(alias): fold(word) for alias, word in aliases}
        pause = [PAUSE] * has_pause
        self.non_events = [START, *pause, *self.spell(Strings.of(non_events))]
        self.non_events += [] if unknown_is_event else [self.unknown]
        self.noise = [*pause, *self.spell(Strings.of(noise))]

    @cached_property
    def _alias_table(self) -> tuple[Vocabulary, Strings]:
        names = Vocabulary.of(self.aliases)
        return names, Strings.of(self.aliases[name] for name in names.words)

    @cached_property
    def given_words(self) -> Vocabulary:
        """The words that every vocabulary of the run holds."""
        fixed = Strings.of([END, self.unknown, *self.non_events, *self.noise])
        parts = [fixed, Strings.of(self.aliases.values())]
        parts += [] if self.listed is None else [self.spell(self.listed)]
        return Vocabulary.collect(parts)[0]

    def spell(self, spellings: Strings) -> Strings:
        """Fold case and replace aliases."""
        if self.lowercase:
            spellings = spellings.lowercase()
        if not self.aliases:
            return spellings
        names, words = self._alias_table
        found, own = names.ids(spellings), np.arange(len(spellings)) + len(words)
        return Strings.concatenate([words, spellings]).take(np.where(found == NO_ROW, own, found))

    def ids(self, spellings: Strings, vocabulary: Vocabulary) -> Ids:
        """Words outside the vocabulary become the unknown word."""
        ids = vocabulary.ids(self.spell(spellings))
        ids[ids == NO_ROW] = vocabulary.id(self.unknown)
        return ids

    def events(self, vocabulary: Vocabulary) -> Mask:
        events = ~vocabulary.mask(self.non_events)
        return events & np.isnan(self.meta_counts(vocabulary)) if self.meta_tag else events

    def meta_counts(self, vocabulary: Vocabulary) -> Floats:
        """The number after the tag in each word that starts with it, or 0; NaN for other words."""
        found, tag = np.full(len(vocabulary), np.nan), self.meta_tag
        if tag:
            for word in range(bisect_left(vocabulary.words, tag), len(vocabulary)):
                if not (spelling := vocabulary.words[word]).startswith(tag):
                    break
                found[word] = float(rest) if (rest := spelling[len(tag) :]).isdigit() else 0
        return found

    def with_words(self, words: Iterable[bytes], are_events: bool = True) -> "WordRules":
        """The same rules, with these words in every vocabulary."""
        rules, added = copy.copy(self), self.spell(Strings.of(words))
        rules.given_words = Vocabulary.collect([self.given_words.words, added])[0]
        rules.non_events = [*self.non_events, *(() if are_events else added)]
        return rules

    def without_list(self) -> "WordRules":
        """The same rules with an open vocabulary."""
        rules = copy.copy(self)
        rules.listed = None
        vars(rules).pop("given_words", None)
        return rules


class DraftIds(NamedTuple):
    """Ids that hold only within one thread's index, until the vocabulary is known."""

    ids: Ids
    index_number: int


class WordCollector:
    """Builds a vocabulary from what many threads read. A closed one keeps to the given words."""

    def __init__(self, rules: WordRules, closed: bool) -> None:
        self._rules, self.is_closed = rules, closed
        self._indexes: dict[int, WordIndex] = {}
        self._final_ids: dict[int, Ids] = {}

    def draft(self, spellings: Strings) -> DraftIds:
        """If closed, the ids are final already, with NO_ROW for any other word."""
        if self.is_closed:
            return DraftIds(self._rules.given_words.ids(self._rules.spell(spellings)), 0)
        index, number = self.own_index()
        return DraftIds(index.ids(spellings.data, spellings.spans, True), number)

    def own_index(self) -> tuple[WordIndex, int]:
        """This thread's, with its number."""
        thread = threading.get_ident()
        if thread not in self._indexes:
            self._indexes[thread] = WordIndex()
        return self._indexes[thread], thread

    def finish(self) -> Vocabulary:
        given = self._rules.given_words
        if self.is_closed:
            self._final_ids[0] = np.arange(len(given), dtype=np.uint32)
            self._unknown = given.id(self._rules.unknown)
            return given
        met = [self._rules.spell(Strings.between(*each.words())) for each in self._indexes.values()]
        vocabulary, ids = Vocabulary.collect([*met, given.words])
        self._final_ids = dict(zip(self._indexes, ids, strict=False))
        self._unknown = vocabulary.id(self._rules.unknown)
        self._indexes.clear()
        return vocabulary

    def final(self, draft: DraftIds) -> Ids:
        """After `finish`: ids in the vocabulary, with the unknown word's for any other word."""
        return take(self._final_ids[draft.index_number], draft.ids, self._unknown)
