"""Make tokenised sentences fit a recogniser: spoken numbers, its case, and only its letters.

The rules are slow Python, so each distinct token is respelt once, and the text is then handled as
arrays of ids. Only a token with a digit is looked at in its place.
"""

import re
import threading
from collections import Counter
from collections.abc import Callable, Iterator
from functools import lru_cache, partial

import numpy as np

from ngramtools.core.arrays import Bytes, Ids, Indices
from ngramtools.core.errors import printable
from ngramtools.core.strings import PADDING, Strings
from ngramtools.formats.columns import Rows, joined_fields, texts
from ngramtools.formats.documents.alphabet import Alphabet
from ngramtools.formats.documents.settings import Respelling
from ngramtools.kernels.text.fields import split_fields
from ngramtools.kernels.text.words import WordIndex

_KEPT, _DROPPED, _LOST, _NUMERIC = range(4)
_HAS_DIGIT = re.compile(r"[\d½¼¾⅓⅔]")
_MOST_TYPES = 1 << 20  # past it, a thread forgets the tokens that it has seen
_SHOWN = 8
# A number's fate and words, whether they replace the token before it and how many after it, and the
# number itself if it is left alone.
_Spoken = tuple[int, bytes, bool, int, str]


class _Types:
    """The distinct tokens that one thread has seen, with what becomes of each."""

    def __init__(self, in_context: Callable[..., _Spoken]) -> None:
        self.index, self.tokens = WordIndex(), list[str]()
        self.in_context = lru_cache(1 << 18)(partial(in_context, self.tokens))
        self.fates = np.zeros(0, np.uint8)
        self.spellings = Strings.of([])


class Respeller:
    """Threads may share it."""

    def __init__(self, steps: Respelling, keeps_lines: bool) -> None:
        self._alphabet, self._keeps_lines = Alphabet(steps), keeps_lines
        self._speaker = None
        if steps.spoken:
            from ngramtools.formats.documents.spoken import NumberSpeaker

            self._speaker = NumberSpeaker(steps.spoken)
        self._spoken_words = lru_cache(1 << 16)(self._spell_words)
        self._threads, self._tallying = threading.local(), threading.Lock()
        self._word_count, self._lost, self._unspoken = 0, Counter[str](), Counter[str]()

    def _spell_words(self, words: str) -> tuple[int, bytes]:
        spelt = [self._alphabet.spell(word) for word in words.split()]
        if any(lacking for _, lacking in spelt):
            return _LOST, b"<unk>"
        text = " ".join(text for text, _ in spelt if text)
        return (_KEPT if text else _DROPPED), text.encode()

    def _learn(self, types: _Types, new: Strings) -> None:
        tokens = [each.decode() for each in new]
        speaker, fates, spellings = self._speaker, [], []
        for token in tokens:
            fate, spelling = self._spell_words(speaker.word(token) if speaker else token)
            fates.append(_NUMERIC if speaker and _HAS_DIGIT.search(token) else fate)
            spellings.append(spelling)
        types.tokens += tokens
        types.fates = np.append(types.fates, np.array(fates, np.uint8))
        types.spellings = Strings.concatenate([types.spellings, Strings.of(spellings)])

    def _ids(self, tokens: Strings) -> tuple[_Types, Ids]:
        types = getattr(self._threads, "types", None)
        if types is None or len(types.tokens) > _MOST_TYPES:
            types = self._threads.types = _Types(self._in_context)
        ids = types.index.ids(tokens.data, tokens.spans, add=True)
        if len(new := np.flatnonzero(ids >= len(types.tokens))):
            self._learn(types, tokens.take(new[np.unique(ids[new], return_index=True)[1]]))
        return types, ids

    def _in_context(self, tokens: list[str], *context: int) -> _Spoken:
        assert self._speaker is not None
        before, token, after, last = (tokens[each] if each >= 0 else "" for each in context)
        if said := self._speaker.say(before, token, after, last):
            return *self._spoken_words(said.words), said.takes_before, said.takes_after, ""
        return *self._spoken_words(token), False, 0, token

    def _speak(
        self, types: _Types, ids: Ids, fates: Bytes, firsts: Indices
    ) -> tuple[Indices, list[bytes]]:
        """Settle the fate of each number and of its neighbours. Return its place and its words."""
        places = np.flatnonzero(fates == _NUMERIC)
        lines = np.searchsorted(firsts, places, "right") - 1
        around = places[:, None] + np.arange(-1, 3)
        is_inside = (around >= firsts[lines, None]) & (around < firsts[lines + 1, None])
        contexts = np.where(is_inside, ids.take(around, mode="clip").astype(np.int64), -1)
        found = list(map(types.in_context, *contexts.T.tolist()))
        own_fates, spellings, befores, afters, unspoken = (
            zip(*found, strict=True) if found else [()] * 5
        )
        fates[places] = own_fates
        fates[places[np.array(befores, np.bool_)] - 1] = _DROPPED
        for distance in (1, 2):
            fates[places[np.array(afters) >= distance] + distance] = _DROPPED
        with self._tallying:
            self._unspoken.update(filter(None, unspoken))
        return places, list(spellings)

    def respell(self, lines: Strings) -> tuple[Strings, Indices]:
        """Return the new sentences, and the line that each comes from.

        A sentence is cut in two at a word that is lost. If lines must stay, that becomes <unk>.
        """
        data = np.frombuffer(b"".join([lines.joined(), PADDING]), np.uint8)
        spans, firsts, _ = split_fields(data)
        types, ids = self._ids(Strings(data, spans))
        fates, spellings = types.fates.take(ids), types.spellings
        places, spoken = self._speak(types, ids, fates, firsts) if self._speaker else ((), [])
        lost = np.flatnonzero(fates == _LOST)
        is_kept = fates != _DROPPED if self._keeps_lines else fates == _KEPT
        with self._tallying:
            self._word_count += int(np.count_nonzero(fates != _DROPPED))
            self._lost.update(map(types.tokens.__getitem__, ids[lost].tolist()))
        if spoken:
            ids[places] = len(spellings) + np.arange(len(spoken))
            spellings = Strings.concatenate([spellings, Strings.of(spoken)])

        bounds = firsts if self._keeps_lines else np.sort(np.append(firsts, lost))
        gone = np.flatnonzero(~is_kept)
        sizes = np.diff(bounds - np.searchsorted(gone, bounds))
        if self._keeps_lines:
            origins = np.arange(len(sizes))
        else:
            origins = np.searchsorted(firsts, bounds[:-1][sizes > 0], "right") - 1
            sizes = sizes[sizes > 0]
        return Rows(texts(joined_fields(spellings.take(ids[is_kept]), sizes))).strings(), origins

    def lost_share(self) -> float:
        return self._lost.total() / max(self._word_count, 1)

    def summary(self) -> Iterator[str]:
        if self._unspoken:
            examples = ", ".join(token for token, _ in self._unspoken.most_common(_SHOWN))
            count = self._unspoken.total()
            yield f"{count} tokens with digits were not spoken, such as {printable(examples)}"
        if self._alphabet.letters:
            by_character = Counter[str]()
            for token, count in self._lost.items():
                by_character.update(dict.fromkeys(self._alphabet.spell(token)[1], count))
            causes = ", ".join(
                f"{printable(each)} ({n})" for each, n in by_character.most_common(_SHOWN)
            )
            yield (
                f"{self._lost.total()} of {self._word_count} words ({self.lost_share():.2%}) "
                f"could not be spelt{causes and ', for lack of '}{causes}"
            )
