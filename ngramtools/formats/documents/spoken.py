"""Numbers, money and times as they are said.

The rules see one token with a digit, the token before it and the two after it. English gets all of
them. Other languages get plain cardinals, since their ordinals and units change with the grammar.
"""

import re
from functools import lru_cache
from importlib import import_module
from typing import Any, NamedTuple

from ngramtools.core.errors import UsageError, needs_extra

_CURRENCIES = {
    "$": ("dollar", "dollars", "cent", "cents"),
    "£": ("pound", "pounds", "penny", "pence"),
    "€": ("euro", "euros", "cent", "cents"),
    "¥": ("yen", "yen", "sen", "sen"),
}
_SCALES = ("thousand", "million", "billion", "trillion")
_SHORT_SCALES = {"k": "thousand", "m": "million", "bn": "billion", "b": "billion"}
_MONTHS = (
    "january february march april may june july august september october november december".split()
)
_ENGLISH_WORDS = {"mr": "mister", "mrs": "missus", "dr.": "doctor", "&": "and", "%": "percent"}
_VULGAR_FRACTIONS = {"½": (1, 2), "¼": (1, 4), "¾": (3, 4), "⅓": (1, 3), "⅔": (2, 3)}
_DENOMINATORS = (2, 3, 4, 5, 6, 8, 10, 16, 32, 100)
_WHOLE = r"(?:\d{1,3}(?:,\d{3}){1,4}|\d{1,15})"
_YEARS = range(1100, 2100)
_REMEMBERED = 1 << 16
_HALF_OF_DAY = re.compile(r"[ap]\.?m\.?")
_TELLING = {*_CURRENCIES, *_SCALES, *_MONTHS, "o'clock", "/", "%", "percent"}


class Said(NamedTuple):
    words: str
    takes_before: bool = False  # whether these words stand for the token before too
    takes_after: int = 0  # and for how many of those after


def _library() -> Any:
    needs_extra("writing numbers as words", "num2words", "spoken")  # an extra, as it is LGPL
    return import_module("num2words")


class NumberSpeaker:
    def __init__(self, language: str) -> None:
        known = _library().CONVERTER_CLASSES
        self.language = language.replace("-", "_")
        if self.language not in known and self.language[:2] not in known:
            cause = f"numbers cannot be spoken in {language!r}"
            raise UsageError(cause, remedy=f"choose {', '.join(sorted(known))}")
        self.is_english = self.language[:2] == "en"
        self._number = lru_cache(_REMEMBERED)(self._from_library)

    def word(self, token: str) -> str:
        """Return what is said for an abbreviation or sign, or else the token itself."""
        key = token.lower()
        found = _ENGLISH_WORDS.get(key) or _ENGLISH_WORDS.get(key.removesuffix("."))
        return found if found and self.is_english else token

    def heeds(self, token: str) -> bool:
        """Tell whether a token without a digit can change how a number beside it is read."""
        key = token.lower()
        return self.is_english and (key in _TELLING or bool(_HALF_OF_DAY.fullmatch(key)))

    def _from_library(self, number: int, kind: str = "cardinal") -> str:
        words = str(_library().num2words(number, lang=self.language, to=kind)).replace(",", "")
        if self.language in ("en", "en_US"):  # Americans leave out the "and"
            words = words.replace(" and ", " ")
        return words.replace("-", " ") if self.is_english else words

    def _digits(self, digits: str) -> str:
        return " ".join(self._number(int(digit)) for digit in digits)

    def _amount(self, text: str) -> str | None:
        """Read a whole or decimal number."""
        if not (found := re.fullmatch(rf"({_WHOLE})(?:\.(\d+))?", text, re.ASCII)):
            return None
        if len(found[1]) > 1 and found[1].startswith("0"):
            whole = self._digits(found[1].replace(",", ""))
        else:
            whole = self._number(int(found[1].replace(",", "")))
        return f"{whole} point {self._digits(found[2])}" if found[2] else whole

    def _year_or_amount(self, text: str) -> str | None:
        if re.fullmatch(r"[12]\d{3}", text, re.ASCII) and int(text) in _YEARS:
            return self._number(int(text), "year")
        return self._amount(text)

    def _fraction(self, top: int, bottom: int) -> str:
        name = {2: "half", 4: "quarter"}.get(bottom) or self._number(
            bottom, "ordinal"
        ).removeprefix("one ")
        return f"{self._number(top)} {name if top == 1 else name.replace('half', 'halve') + 's'}"

    def _money(self, sign: str, token: str, after: str) -> Said | None:
        one, many, one_small, many_small = _CURRENCIES[sign]
        short = next((each for each in _SHORT_SCALES if token.endswith(each)), "")
        number = token.removesuffix(short)
        if not (amount := self._amount(number)):
            return None
        if short or after in _SCALES:
            return Said(f"{amount} {_SHORT_SCALES.get(short, after)} {many}", True, not short)
        whole, _, small = number.partition(".")
        if len(small) != 2:
            return Said(f"{amount} {one if number == '1' else many}", True)
        parts = [f"{self._amount(whole)} {one if whole == '1' else many}"] * (whole != "0")
        parts += [f"{self._number(int(small))} {one_small if small == '01' else many_small}"] * (
            small != "00"
        )
        return Said(" and ".join(parts) or f"zero {many}", True)

    def _time(self, token: str, after: str) -> Said | None:
        found = re.fullmatch(r"([01]?\d|2[0-4])(?::([0-5]\d))?([ap]m)?", token, re.ASCII)
        is_half_after = bool(_HALF_OF_DAY.fullmatch(after))
        if not found or not (found[2] or found[3] or is_half_after):
            return None
        half, minutes = found[3] or after * is_half_after, int(found[2] or 0)
        words = [self._number(int(found[1])), *["oh"] * (0 < minutes < 10)]
        words += (
            [self._number(minutes)] if minutes else ["o'clock"] * (not half and after != "o'clock")
        )
        words += [half[0], "m"] if half else []
        return Said(" ".join(words), takes_after=is_half_after and not found[3])

    def _alone(self, token: str) -> str | None:
        """Read a token that its neighbours do not change."""
        if found := re.fullmatch(rf"({_WHOLE})(?:st|nd|rd|th|d)", token, re.ASCII):
            return self._number(int(found[1].replace(",", "")), "ordinal")
        if found := re.fullmatch(r"([12]\d\d0|[1-9]0)'?s", token, re.ASCII):
            decade = self._year_or_amount(found[1]) or ""
            return decade[:-1] + "ies" if decade.endswith("y") else decade + "s"
        if token[-1] in _VULGAR_FRACTIONS:
            fraction = self._fraction(*_VULGAR_FRACTIONS[token[-1]])
            whole = self._amount(token[:-1])
            if whole:
                return f"{whole} and {fraction.replace('one ', 'a ')}"
            return None if token[:-1] else fraction
        if "-" not in token:
            return self._year_or_amount(token)
        parts = token.split("-")
        said = [self._alone(part) if re.search(r"\d", part) else part for part in parts]
        if not all(said) or (len(parts) > 2 and all(map(str.isdigit, parts))):
            return None  # a date or a telephone number could be said in too many ways
        is_range = len(parts) == 2 and all(part[0].isdigit() for part in parts)
        return (" to " if is_range else " ").join(filter(None, said))

    def _english(self, before: str, token: str, after: str, last: str) -> Said | None:
        if before in _CURRENCIES:
            return self._money(before, token, after)
        if time := self._time(token, after):
            return time
        is_small = bool(re.fullmatch(r"[1-9]\d?", token, re.ASCII))
        bottom = int(last) if after == "/" and re.fullmatch(r"\d{1,3}", last, re.ASCII) else 0
        if is_small and int(token) < bottom and bottom in _DENOMINATORS:
            fraction = self._fraction(int(token), bottom)
            after_whole = f"and {fraction.replace('one ', 'a ')}"
            return Said(after_whole if before.isdigit() else fraction, takes_after=2)
        if is_small and int(token) <= 31 and before in _MONTHS and after not in _SCALES:
            return Said(self._number(int(token), "ordinal"))
        if (
            after in _CURRENCIES
            and not last[:1].isdigit()
            and (money := self._money(after, token, ""))
        ):
            return Said(money.words, takes_after=1)
        is_quantity = after in ("%", "percent", *_SCALES)
        words = (is_quantity and self._amount(token)) or self._alone(token)
        return Said(words) if words else None

    def say(self, before: str, token: str, after: str, last: str) -> Said | None:
        """Return None for a token that is left as it is."""
        try:
            if self.is_english:
                return self._english(before.lower(), token.lower(), after.lower(), last)
            is_cardinal = re.fullmatch(r"0|[1-9]\d{0,11}", token, re.ASCII)
            return Said(self._number(int(token))) if is_cardinal else None
        except (OverflowError, NotImplementedError, KeyError):  # the library knows no such number
            return None
