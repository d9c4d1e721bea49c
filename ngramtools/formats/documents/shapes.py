"""Apply the rules of rules.py once for each shape of text, and not for each token.

A kernel cuts the text into runs, and gives each a shape by putting stand-ins for its words and
digits: `"Hello,` and `"World,` have the same. The rules tokenise that shape once, with as much
around it as they can see. The kernel then fills each run's own words into the result.
"""

import threading
import unicodedata
from functools import cache, lru_cache

import numpy as np
import regex

from ngramtools.core.strings import Strings
from ngramtools.formats.documents import rules
from ngramtools.formats.documents.rules import FLAGS, WORD_GAP, Tokeniser
from ngramtools.formats.documents.settings import RawTextRules
from ngramtools.kernels.text import shapes as kernel

# A rare letter for each set of traits. Twice over, it stands for any word that starts alike.
_LETTERS = "\u0241\u0242\u01c2\u03f7\u03f8\u0556\u0586\u05f2\u10f6"
_DIGIT, _UNSPACED = "\u1c40", "\u4db5"
_STAND_INS = [*(each + each.lower() for each in _LETTERS), _DIGIT, _UNSPACED]
_HOLE = regex.compile(f"[{_LETTERS}] ?[{_LETTERS}]|[{_DIGIT}{_UNSPACED}]")
_TRAITS = [regex.compile(rf"\p{{{name}}}") for name in rules.LETTER_TRAITS]
_LETTER, _MARK, _UNSPACED_LETTER, _GRAPHEME, _SEES_NEXT, _SEES_AROUND = (
    regex.compile(pattern, FLAGS)
    for pattern in (
        r"\p{L}",
        r"\p{M}",
        rules.UNSPACED_LETTER,
        r"\X",
        rules.SEES_NEXT,
        rules.SEES_AROUND,
    )
)
_SPACED_MARK = regex.compile(rules.SPACED_MARK, FLAGS)


def _traits(char: str) -> tuple[bool, ...]:
    return tuple(bool(trait.match(char)) for trait in _TRAITS)


_BY_TRAITS = {_traits(letter): number for number, letter in enumerate(_LETTERS)}
_SCRIPTS = [traits[2:] for traits in _BY_TRAITS]


@cache
def _composing() -> set[str]:
    """The marks that a normal form may join to what stands before them."""
    parts = (unicodedata.decomposition(chr(code)).split() for code in range(0x1E000))
    return {chr(int(each[1], 16)) for each in parts if len(each) == 2 and "<" not in each[0]}


class FastTokeniser:
    """It gives the bytes that `Tokeniser` gives. Threads may share it."""

    def __init__(self, own_rules: RawTextRules) -> None:
        self.rules, self._plain = own_rules, Tokeniser(own_rules)
        self._characters = np.zeros(0x110000, np.uint64)
        self._answer = lru_cache(1 << 16)(self._work_out)
        self._threads = threading.local()

    def _kind(self, char: str) -> tuple[int, int]:
        """With the number of its stand-in."""
        if (between := self._plain.cleaned(f"1{char}1")).split() == ["1", "1"]:
            breaks = char == "\n" if self._plain.keeps_records else len(between.splitlines()) > 1
            return kernel.BREAK if breaks else kernel.BLANK, 0
        lower = char.lower()
        if (
            self._plain.cleaned(char) != char
            or char in f"{rules.COUNTING_SIGNS}{_LETTERS}{_DIGIT}{_UNSPACED}"
            or (len(lower), char.casefold(), f"a{char}".lower()) != (1, lower, f"a{lower}")
        ):
            return kernel.SPOILER, 0
        if _MARK.match(char):
            is_inert = (
                _SPACED_MARK.match(char) and not any(_traits(char)) and char not in _composing()
            )
            return kernel.MARK if is_inert and not self.rules.characters else kernel.SPOILER, 0
        if char in "0123456789":
            return kernel.DIGIT, _STAND_INS.index(_DIGIT)
        if char in rules.LOOK_ALIKES or not _LETTER.match(char):
            return kernel.CLINGING if char in rules.CLINGING_SIGNS else kernel.SIGN, 0
        if len(_GRAPHEME.findall(f"a{char}{char}a")) < 4:
            return kernel.SPOILER, 0
        if _UNSPACED_LETTER.match(char):
            return kernel.UNSPACED, _STAND_INS.index(_UNSPACED)
        number = _BY_TRAITS.get(_traits(char))
        return (kernel.SPOILER, 0) if number is None else (kernel.LETTER, number)

    def _describe(self, code: int) -> tuple[int, int, int, bool, int]:
        kind, number = self._kind(char := chr(code))
        script = _SCRIPTS.index(_SCRIPTS[number]) if kind == kernel.LETTER else 0
        lower = ord(char.lower()[0]) if self.rules.lowercase else code
        return kind, number, script, unicodedata.combining(char) > 0, lower

    def _is_self_contained(self, raw: str, run: str) -> bool:
        """Or else cleaning changes what its neighbours see, or it joins the sign for a blank."""
        if not run or run != run.strip() or (run[0] in rules.CLINGING_SIGNS and run[0] != raw[0]):
            return False
        if not self.rules.characters:
            return True
        graphemes = _GRAPHEME.findall(f"{WORD_GAP}{run}{WORD_GAP}")
        return bool(graphemes[0] == graphemes[-1] == WORD_GAP)

    def _tokens(self, before: str, run: str, after: str) -> str:
        """With a line feed where a sentence ends."""
        first = len(before) + bool(before)
        text, stop, parts = " ".join(filter(None, [before, run, after])), first + len(run), []
        for end in () if self.rules.keep_lines else self._plain.sentence_end.finditer(text):
            if first < end.end() <= stop:
                parts.append(self._plain.tokens(text[first : end.end()].strip()))
                first = end.end()
        rest = text[first:stop].strip()
        if rest and after and not self.rules.characters:  # a title looks at the next letter
            return "\n".join([*parts, self._plain.tokens(f"{rest} {after[0]}").rpartition(" ")[0]])
        return "\n".join([*parts, self._plain.tokens(rest)])

    def _work_out(self, question: bytes) -> bytes:
        """A byte that says what more is needed, if anything, and the tokens with holes."""
        before, raw, after = (each.decode() for each in question[1:].split(bytes([kernel.APART])))
        if not self._is_self_contained(raw, run := self._plain.cleaned(raw)):
            return bytes([kernel.NEEDS_PARAGRAPH])
        if not question[0] & kernel.IN_CONTEXT:
            if _SEES_AROUND.search(run):
                return bytes([kernel.NEEDS_SURROUNDINGS])
            if _SEES_NEXT.search(run):
                return bytes([kernel.NEEDS_NEXT])
        before, after = (each and self._plain.cleaned(each) for each in (before, after))
        tokens = self._tokens(*(" ".join(each.split()) for each in (before, run, after)))
        if not question[0] & kernel.VERBATIM:
            tokens = _HOLE.sub(chr(kernel.HOLE), tokens)
        return bytes([kernel.NEEDS_NOTHING]) + tokens.encode()

    def _by_the_rules(self, paragraph: bytes) -> bytes:
        return "".join(f"{each}\n" for each in self._plain.sentences(paragraph.decode())).encode()

    def sentences(self, texts: Strings) -> Strings:
        """For each text, which must be UTF-8, its sentences with a line feed after each."""
        if not hasattr(self._threads, "kernel"):
            self._threads.kernel = kernel.ShapeTokeniser(
                self._characters,
                [each.encode() for each in _STAND_INS],
                [each.encode() for each in rules.NAMED_WORDS],
                self.rules,
                (f" {WORD_GAP} " if self.rules.characters else " ").encode(),
                self._describe,
                self._answer,
                self._by_the_rules,
            )
        return Strings.between(*self._threads.kernel.tokenise(texts.data, texts.spans))
