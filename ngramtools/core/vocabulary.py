"""Words and their ids."""

from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np

from ngramtools.core.arrays import NO_ROW, Ids, Mask, take
from ngramtools.core.strings import Strings
from ngramtools.kernels.text.words import WordIndex, byte_order

START, END, UNKNOWN, PAUSE = b"<s>", b"</s>", b"<unk>", b"-pau-"
_FEW_STRINGS = 1000  # an index starts with room for up to so many, and grows for more


def distinct_strings(parts: Sequence[Strings]) -> tuple[Strings, list[Ids]]:
    """The distinct strings in order of arrival, and which of them each string of each part is."""
    index = WordIndex(min(sum(map(len, parts)), _FEW_STRINGS))
    ids = [index.ids(part.data, part.spans, add=True) for part in parts]
    return Strings.between(*index.words()), ids


class Vocabulary:
    """Distinct words, numbered in byte order, so that sorting ids sorts words."""

    def __init__(self, sorted_words: Strings) -> None:
        self.words = sorted_words
        self._searches_left = len(sorted_words) // 500  # they cost as much as building the index

    @classmethod
    def collect(cls, parts: Sequence[Strings]) -> tuple["Vocabulary", list[Ids]]:
        """The vocabulary of all the parts, and each part's ids in it."""
        words, arrivals = distinct_strings(parts)
        order = byte_order(words.data, words.spans)
        ranks = np.empty(len(order), np.uint32)
        ranks[order] = np.arange(len(order), dtype=np.uint32)
        return cls(words.take(order)), [take(ranks, ids) for ids in arrivals]

    @classmethod
    def of(cls, words: Iterable[bytes]) -> "Vocabulary":
        return cls.collect([Strings.of(words)])[0]

    @cached_property
    def index(self) -> WordIndex:
        index = WordIndex(len(self))
        index.ids(self.words.data, self.words.spans, add=True)
        return index

    def __reduce__(self) -> tuple[type["Vocabulary"], tuple[Strings]]:
        return type(self), (self.words,)

    def __len__(self) -> int:
        return len(self.words)

    def __contains__(self, word: bytes) -> bool:
        return self.id(word) != NO_ROW

    def ids(self, words: Strings) -> Ids:
        """NO_ROW stands for a word that is not here."""
        self._searches_left -= len(words)
        if self._searches_left > 0:
            return np.array([self._search(words[i]) for i in range(len(words))], np.uint32)
        return self.index.ids(words.data, words.spans)

    def _search(self, word: bytes) -> int:
        place = bisect_left(self.words, word)
        return place if place < len(self) and self.words[place] == word else NO_ROW

    def id(self, word: bytes) -> int:
        return int(self.ids(Strings.of([word]))[0])

    def mask(self, words: Iterable[bytes]) -> Mask:
        ids = self.ids(Strings.of(words))
        mask = np.zeros(len(self), np.bool_)
        mask[ids[ids != NO_ROW]] = True
        return mask

    def spell(self, ids: Iterable[int]) -> bytes:
        return b" ".join(self.words[word] for word in ids)
