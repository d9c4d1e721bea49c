"""Bring one token to the letters that a recogniser has."""

import re
import unicodedata

from ngramtools.formats.documents.settings import Respelling

# Letters that Unicode does not take apart into a plain letter and an accent.
_FOLDED = dict(zip("ßæœøłđðþı\u2019", "ss ae oe o l d d th i '".split(), strict=True))
_SPOKEN_SIGNS = "%&#@§"  # Unicode calls these punctuation, but they are said
_SOUND_TAG = re.compile(r"\[[A-Za-z_-]+\]")  # such as [applause]
_MARKERS = ("<unk>", "<s>", "</s>")
_INITIALS = re.compile(r"(?:\w+\.)+")


def is_punctuation(token: str) -> bool:
    return all(unicodedata.category(each)[0] == "P" and each not in _SPOKEN_SIGNS for each in token)


class Alphabet:
    def __init__(self, steps: Respelling) -> None:
        self._steps, letters = steps, steps.alphabet or ""
        self.letters = set(letters)
        self._is_upper = steps.upper or (letters == letters.upper() != letters.lower())
        self._is_lower = letters == letters.lower() != letters.upper()

    def _in_case(self, text: str) -> str:
        return text.upper() if self._is_upper else text.lower() if self._is_lower else text

    def _folded(self, letter: str) -> str:
        """Return the letter, or else the nearest thing to it that the alphabet has."""
        if letter in self.letters:
            return letter
        plain = _FOLDED.get(letter.lower()) or "".join(
            each
            for each in unicodedata.normalize("NFKD", letter)
            if not unicodedata.combining(each)
        )
        if plain == "'" and plain not in self.letters:
            return ""
        ways = (self._in_case(plain), plain.swapcase())
        is_word_part = unicodedata.category(letter)[0] in "LM" or plain == "'"
        return next(filter(self.letters.issuperset, ways), letter) if is_word_part else letter

    def spell(self, token: str) -> tuple[str, set[str]]:
        """Return the words for a token, which may be none, and the characters that are lacking."""
        if token in _MARKERS:
            return token, set()
        text = self._in_case(token)
        if text.isalpha() and self.letters.issuperset(text):  # as most tokens are
            return text, set()
        if is_punctuation(text):
            is_lacking = self.letters and (text in "'-" or not self.letters.issuperset(text))
            return "" if self._steps.no_punctuation or is_lacking else text, set()
        lacks_stop = bool(self.letters) and "." not in self.letters
        if _INITIALS.fullmatch(text) and (self._steps.no_punctuation or lacks_stop):
            text = text.replace(".", " ").strip()
        if not self.letters:
            return text, set()
        if _SOUND_TAG.fullmatch(text):
            return "", set()
        words = (text if "-" in self.letters else text.replace("-", " ")).split()
        spelt = " ".join(filter(None, ("".join(map(self._folded, word)) for word in words)))
        return spelt, set(spelt) - self.letters - {" "}
