"""Make tokenised sentences fit a recogniser: spoken numbers, its case, and only its letters.

The rules are slow Python, so each distinct token is respelt once, and the text is then handled as
arrays of ids. A number is read differently beside some tokens, such as `$` or `May`. So a number
together with such neighbours is numbered like a token of its own, and is also respelt only once.
"""

import re
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import Ids, Indices
from ngramtools.core.errors import printable
from ngramtools.core.strings import PADDING, Strings
from ngramtools.formats.documents.alphabet import Alphabet
from ngramtools.formats.documents.settings import Respelling
from ngramtools.kernels.text.fields import split_fields
from ngramtools.kernels.text.respelling import Fate, respelt_sentences
from ngramtools.kernels.text.words import WordIndex

_HAS_DIGIT = re.compile(r"[\d½¼¾⅓⅔]")
_MOST_TYPES = 1 << 20  # past it, a thread forgets the tokens that it has seen
_REMEMBERED_NUMBERS = 1 << 16
_SHOWN = 8
_CONTEXT = np.arange(-1, 3)  # the places around a number that can change it, and its own
_NOTHING = 0  # the id of the empty token, which is dropped


class _Outcome(NamedTuple):
    """What becomes of a token, or of a number in its context."""

    fate: Fate
    is_telling: bool = False  # whether it can change how a number beside it is read
    is_unspoken: bool = False  # whether it is a number that is left as it is
    takes_before: bool = False  # whether the spelling stands for the token before too
    takes_after: int = 0  # and for how many of the tokens after


class _Types:
    """The distinct tokens and contexts that one thread has seen, with what becomes of each.

    A context is indexed by the bytes of its ids. Those hold a zero byte, which no token does.
    """

    def __init__(self) -> None:
        self.index = WordIndex()
        self.tokens: list[str] = []
        self.outcomes = {name: np.zeros(0, np.uint8) for name in _Outcome._fields}
        self.spellings = Strings.of([])
        self.ids(Strings.of([b""]))
        self.add([""], [(_Outcome(Fate.DROPPED), b"")])

    def ids(self, keys: Strings) -> tuple[Ids, Indices]:
        """Return each key's id, and where each new one first stands. `add` must follow."""
        ids = self.index.ids(keys.data, keys.spans, add=True)
        new = np.flatnonzero(ids >= len(self.tokens))
        return ids, new[np.unique(ids[new], return_index=True)[1]]

    def add(self, tokens: list[str], results: Sequence[tuple[_Outcome, bytes]]) -> None:
        if not tokens:
            return
        outcomes, spellings = zip(*results, strict=True)
        self.tokens += tokens
        for name, column in zip(_Outcome._fields, np.array(outcomes, np.uint8).T, strict=True):
            self.outcomes[name] = np.append(self.outcomes[name], column)
        self.spellings = Strings.concatenate([self.spellings, Strings.of(spellings)])


def _commonest(tally: Counter[str]) -> list[tuple[str, int]]:
    """Ties go by the spelling, so that the report does not depend on the threads."""
    return sorted(tally.items(), key=lambda item: (-item[1], item[0]))[:_SHOWN]


class Respeller:
    """Threads may share it."""

    def __init__(self, steps: Respelling, keeps_lines: bool) -> None:
        self._alphabet, self._keeps_lines = Alphabet(steps), keeps_lines
        self._speaker = None
        if steps.spoken:
            from ngramtools.formats.documents.spoken import NumberSpeaker

            self._speaker = NumberSpeaker(steps.spoken)
        self._spoken_words = lru_cache(_REMEMBERED_NUMBERS)(self._spell_words)
        self._threads, self._tallying = threading.local(), threading.Lock()
        self._word_count, self._lost, self._unspoken = 0, Counter[str](), Counter[str]()

    def _spell_words(self, words: str) -> tuple[Fate, bytes]:
        spelt = [self._alphabet.spell(word) for word in words.split()]
        if any(lacking for _, lacking in spelt):
            return Fate.LOST, b"<unk>"
        text = " ".join(text for text, _ in spelt if text)
        return (Fate.KEPT if text else Fate.DROPPED), text.encode()

    def _alone(self, token: str) -> tuple[_Outcome, bytes]:
        speaker = self._speaker
        if speaker and _HAS_DIGIT.search(token):
            return _Outcome(Fate.NUMERIC, is_telling=True), b""
        fate, spelling = self._spell_words(speaker.word(token) if speaker else token)
        return _Outcome(fate, is_telling=bool(speaker and speaker.heeds(token))), spelling

    def _in_context(self, before: str, token: str, after: str, last: str) -> tuple[_Outcome, bytes]:
        assert self._speaker is not None
        said = self._speaker.say(before, token, after, last)
        fate, spelling = self._spoken_words(said.words if said else token)
        if not said:
            return _Outcome(fate, is_unspoken=True), spelling
        outcome = _Outcome(fate, takes_before=said.takes_before, takes_after=said.takes_after)
        return outcome, spelling

    def _token_ids(self, tokens: Strings) -> tuple[_Types, Ids]:
        types = getattr(self._threads, "types", None)
        if types is None or len(types.tokens) > _MOST_TYPES:
            types = self._threads.types = _Types()
        ids, new = types.ids(tokens)
        spelt = [each.decode() for each in tokens.take(new)] if len(new) else []
        types.add(spelt, list(map(self._alone, spelt)))
        return types, ids

    def _speak(self, types: _Types, ids: Ids, firsts: Indices) -> None:
        """Replace each number's id by that of its context, and drop the tokens that it takes in."""
        places = np.flatnonzero(types.outcomes["fate"].take(ids) == Fate.NUMERIC.value)
        lines = np.searchsorted(firsts, places, "right") - 1
        around = places[:, None] + _CONTEXT
        contexts = ids.take(around, mode="clip")
        is_outside = (around < firsts[lines, None]) | (around >= firsts[lines + 1, None])
        contexts[is_outside | (types.outcomes["is_telling"].take(contexts) == 0)] = _NOTHING
        keys = np.frombuffer(contexts.tobytes() + PADDING, np.uint8)
        offsets = np.arange(len(places) + 1) * len(_CONTEXT) * contexts.itemsize
        found, new = types.ids(Strings.between(keys, offsets))
        spelt = [[types.tokens[each] for each in row] for row in contexts[new].tolist()]
        types.add([row[1] for row in spelt], [self._in_context(*row) for row in spelt])
        ids[places] = found
        ids[places[types.outcomes["takes_before"].take(found) > 0] - 1] = _NOTHING
        for distance in (1, 2):
            ids[places[types.outcomes["takes_after"].take(found) >= distance] + distance] = _NOTHING
        self._tally(self._unspoken, types, found[types.outcomes["is_unspoken"].take(found) > 0])

    def _tally(self, tally: Counter[str], types: _Types, ids: Ids) -> None:
        distinct, counts = np.unique(ids, return_counts=True)
        with self._tallying:
            for each, count in zip(distinct.tolist(), counts.tolist(), strict=True):
                tally[types.tokens[each]] += count

    def respell(self, lines: Strings) -> tuple[Strings, Indices]:
        """Return the new sentences, and the line that each comes from.

        A sentence is cut in two at a word that is lost. If lines must stay, that becomes <unk>.
        """
        data = np.frombuffer(b"".join([lines.joined(), PADDING]), np.uint8)
        spans, firsts, _ = split_fields(data)
        types, ids = self._token_ids(Strings(data, spans))
        if self._speaker:
            self._speak(types, ids, firsts)
        fates, spellings = types.outcomes["fate"], types.spellings
        token_fates = fates.take(ids)
        self._tally(self._lost, types, ids[token_fates == Fate.LOST.value])
        with self._tallying:
            self._word_count += int(np.count_nonzero(token_fates != Fate.DROPPED.value))
        text, offsets, origins = respelt_sentences(
            ids, firsts, fates, spellings.data, spellings.spans, self._keeps_lines
        )
        return Strings.between(text, offsets), origins

    def lost_share(self) -> float:
        return self._lost.total() / max(self._word_count, 1)

    def summary(self) -> Iterator[str]:
        if self._unspoken:
            examples = ", ".join(token for token, _ in _commonest(self._unspoken))
            count = self._unspoken.total()
            cause = f"{count} tokens with digits could not be spelt out as words"
            yield f"{cause}, such as {printable(examples)}"
        if self._alphabet.letters:
            by_character = Counter[str]()
            for token, count in self._lost.items():
                by_character.update(dict.fromkeys(self._alphabet.spell(token)[1], count))
            causes = ", ".join(f"{printable(each)} ({n})" for each, n in _commonest(by_character))
            yield (
                f"{self._lost.total()} of {self._word_count} words ({self.lost_share():.2%}) "
                f"could not be spelt{causes and ', as the labels lack '}{causes}"
            )
