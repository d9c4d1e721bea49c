"""Normalise a document as CCNet and datatrove do before they score it."""

import re
import unicodedata
from functools import lru_cache

import regex

_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\xab\xbb\u201c\u201d\u201e\u300a\u300b\u300c\u300d", '"'),
        **dict.fromkeys("\xb4\u2019", "'"),
        **dict.fromkeys("\u2013\u2501\u25ba", "-"),
        **dict(zip("\u2236\u3001\u3002\u3008\u3009\u3010\u3011", ":,.<>[]", strict=True)),
        **dict(
            zip("\uff01\uff05\uff08\uff09\uff0c\uff1a\uff1b\uff1f\uff5e", "!%(),:;?~", strict=True)
        ),
        "\u2014": " - ",
        "\u2026": "...",
        "\uff0e": ". ",
        **dict.fromkeys(map(chr, range(0x80, 0xA0)), ""),
    }
)
_ASCII_CONTROLS = bytes([*range(0x20), 0x7F])
_BEYOND_ASCII = re.compile(r"[^\0-\x7f][^\0-\x7f]{0,40}")
_NUMBER = regex.compile(r"\d+(?:[.,\u060c\u066b\u2396-\u2398]\d+)?")
_ASCII_NUMBER = re.compile(r"[0-9][0-9]*(?:[.,][0-9]+)?")  # many times faster to search for
_DIGIT = re.compile(r"\d")


class _WithoutAccents(dict[int, str]):
    """A table for `str.translate` that drops combining accents, and fills itself on demand."""

    def __missing__(self, code: int) -> str:
        parts = unicodedata.normalize("NFD", chr(code))
        self[code] = "".join(each for each in parts if unicodedata.category(each) != "Mn")
        return self[code]


_WITHOUT_ACCENTS = _WithoutAccents()


@lru_cache(1 << 12)
def _plain(run: str) -> str:
    """Drop the accents from a run of non-ASCII characters, and turn its punctuation into ASCII."""
    return unicodedata.normalize("NFD", run).translate(_WITHOUT_ACCENTS).translate(_SIGNS)


def _stripped(text: str) -> str:
    """Strip white space from both ends, along with any combining accents among it."""
    first, stop = 0, len(text)
    while first < stop and not _WITHOUT_ACCENTS[ord(text[first])].strip():
        first += 1
    while first < stop and not _WITHOUT_ACCENTS[ord(text[stop - 1])].strip():
        stop -= 1
    return text[first:stop]


def normalised(text: str, tool: str) -> bytes:
    """Return the text as one line in lower case, without accents or control characters.

    If `tool` is "ccnet", each digit becomes 0. For datatrove, each number does.
    """
    if tool == "ccnet":
        text = _DIGIT.sub("0", text.strip().lower())
    else:
        text = _stripped((_ASCII_NUMBER if text.isascii() else _NUMBER).sub("0", text.lower()))
    if not text.isascii():
        text = _BEYOND_ASCII.sub(lambda run: _plain(run[0]), text)
    return text.encode().translate(None, _ASCII_CONTROLS)
