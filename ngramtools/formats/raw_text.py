"""Raw text in any script to sentences of tokens."""

import unicodedata
from collections.abc import Iterator
from typing import Literal, NamedTuple

import regex

NormalForm = Literal["NFC", "NFD", "NFKC", "NFKD"]

WORD_GAP = "\u2581"  # stands for the blank between words when the tokens are characters
# These scripts put no blanks between words, so each character is a token.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\u30fc\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_LETTER = rf"[\w--[{_UNSPACED}]]"
_TITLES = "Capt|Col|Dr|Gen|Gov|Hon|Jr|Lt|Messrs|Mlle|Mme|Mr|Mrs|Ms|Mt|Prof|Rev|Sen|Sr|Sra|St|vs"
_TOKEN = rf"""
    </?(?:s|unk)>
  | (?: (?:\p{{Lu}}|\p{{Ll}})\. ){{2,}} (?!\w)             # U.S., e.g.
  | (?: {_TITLES} | [\p{{Lu}}--I] ) \. (?=\ \p{{Lu}})      # Dr. Who, J. Doe
  | {_LETTER}+ (?: (?: ['\u2019\-] | (?<=\d)[.,:](?=\d) ) {_LETTER}+ )*
  | \.{{2,}} | -{{2,}}
  | (?=\S) \X
"""
_CLOSER = r"""[\p{Pe}\p{Pf}\u201c"']"""
# A stop ends a sentence if a blank and no lower-case letter follow. A wide stop needs no blank.
_SENTENCE_END = rf"""
    (?: [\u3002\uff01\uff1f\uff61]+ [\p{{Pe}}\p{{Pf}}]*
      | (?: [\p{{Sentence_Terminal}}\u2026--.]
          | \. (?<! \b(?:{_TITLES}|[\p{{Lu}}--I])\. | \.\p{{L}}\. | ^\d{{1,3}}\. )
        ) {_CLOSER}* (?:\ \u00bb(?=\ |$))? (?= \ [^\p{{Ll}}\p{{Sentence_Terminal}},;\u00bb] )
    ) \K
"""
_FLAGS = regex.VERBOSE | regex.VERSION1


class RawTextRules(NamedTuple):
    normal_form: NormalForm | None = "NFC"
    lowercase: bool = False
    characters: bool = False
    unwrap: bool = False  # a single line break is a blank; an empty line still ends a sentence
    keep_lines: bool = False  # every line is one sentence


class Tokeniser:
    def __init__(self, rules: RawTextRules) -> None:
        self.rules = rules
        self._token = regex.compile(_TOKEN, _FLAGS)
        self._sentence_end = regex.compile(_SENTENCE_END, _FLAGS)
        self._invisible = regex.compile(r"[[\p{Cc}\p{Cf}]--[\s\u200c\u200d]]", _FLAGS)
        self._grapheme = regex.compile(r"\X")

    def _paragraphs(self, text: str) -> list[str]:
        lines = [" ".join(line.split()) for line in self._invisible.sub("", text).splitlines()]
        if not self.rules.unwrap:
            return lines
        return [part.replace("\n", " ").strip() for part in "\n".join(lines).split("\n\n")]

    def sentences(self, text: str) -> Iterator[str]:
        """Each with one blank between its tokens. `text` must hold whole paragraphs."""
        if self.rules.normal_form:
            text = unicodedata.normalize(self.rules.normal_form, text)
        for paragraph in self._paragraphs(text.replace("\u200b", " ")):
            parts = [paragraph] if self.rules.keep_lines else self._sentence_end.split(paragraph)
            for sentence in filter(None, map(str.strip, parts)):
                if self.rules.characters:
                    tokens = self._grapheme.findall(sentence.replace(" ", WORD_GAP))
                else:
                    tokens = self._token.findall(sentence)
                line = " ".join(tokens)
                yield line.lower() if self.rules.lowercase else line
