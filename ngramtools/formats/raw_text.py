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
_TITLES = (
    "Capt|Col|Dr|Dra|Fr|Gen|Gov|Hon|Hr|Jr|Lt|MM|Messrs|Mgr|Mlle|Mme|Mr|Mrs|Ms|Mt|Prof|Rev|Sen|Sr|"
    "Sra|Srta|St|vs"
)
# These end no sentence: the first never, and the second not before a number.
_ABBREVIATIONS = "bspw|bzgl|bzw|ca|cf|evtl|ggf|inkl|Mio|Mrd|sog|vgl|Vgl|viz|zzgl"
_BEFORE_NUMBERS = (
    "Nos?|Nr|[Ff]igs?|Abb|Abs|[Aa]rt|Bd|[Cc]h|[Cc]hap|[Ee]qs?|Kap|Op|pp?|Refs?|[Ss]ec|Tab|[Tt]el|"
    "[Vv]ols?|approx|Jan|Feb|Mar|Apr|Jun|Jul|Aug|Sept?|O[ck]t|Nov|De[cz]"
)
# German writes an ordinal with a stop, and the noun after it with a capital.
_BEFORE_ORDINALS = (
    r"(?i:(?<!\bI\ )am|im|vom|zu[mr]|beim|ins|ans|de[mnrs]|die|das|seit|bis|ab|"
    r"(?:ein|sein|ihr|jed|dies)e[mnrs]?)"
)
_AFTER_ORDINALS = (
    "Januar|Jänner|Februar|März|April|Mai|Juni|Juli|August|September|Oktober|November|Dezember|"
    r"Jahrhundert\w*|Jh"
)
_IN_ADDRESS = rf"""[^\s<>"{_UNSPACED}\p{{Pi}}\p{{Pf}}\u3000-\u303f\uff00-\uffef]"""
_TOKEN = rf"""
    </?[A-Za-z][A-Za-z_]{{0,30}}> | \[[A-Za-z][A-Za-z_\-]{{1,30}}\]      # <unk>, [noise]
  | (?i: (?:https?|ftp):// | www\. ) {_IN_ADDRESS}* (?<=[\w/=])
  | [A-Za-z0-9][A-Za-z0-9_.+\-]{{0,63}} @ [A-Za-z0-9\-]+ (?: \.[A-Za-z0-9\-]+ )+
  | (?: (?:\p{{Lu}}|\p{{Ll}})\. ){{2,}} (?!\w)             # U.S., e.g.
  | (?: {_TITLES} | [\p{{Lu}}--I] ) \. (?=\ \p{{Lu}})      # Dr. Who, J. Doe
  | {_LETTER}+ (?: (?: ['\u2019\-\u00b7\u05f3\u05f4] | (?<=\d)[.,:](?=\d)
                     | (?<=\p{{Hebrew}})"(?=\p{{Hebrew}}) ) {_LETTER}+ )* \u05f3?
  | \.{{2,}} | -{{2,}}
  | (?=\S) \X
"""
_CLOSER = r"""[\p{Pe}\p{Pf}\u201c"']"""
_WIDE_STOPS = r"\u3002\uff01\uff1f\uff61\u0f0d\u0f0e\u104b\u1362\u17d4"
_GOES_ON = r"[\p{Ll}--\p{Georgian}]\p{Sentence_Terminal},;\u00bb"  # Georgian has no capitals
# A stop ends a sentence if a blank and no lower-case letter follow. A wide stop needs no blank,
# and nor does a narrow one in a script that has none.
_SENTENCE_END = rf"""
    (?: [{_WIDE_STOPS}]+ (?: \ [\u0f0d\u0f0e]+ )? [\p{{Pe}}\p{{Pf}}]*
      | [?!] (?<= [{_UNSPACED}] . ) [?!]* [\p{{Pe}}\p{{Pf}}]*
      | [?!\uff0e] (?= [{_UNSPACED}] )
      | \uff0e (?<= [{_UNSPACED}] . )
      | (?: [\p{{Sentence_Terminal}}\u2026\u037e--.]
          | ; (?<= \p{{Greek}}\p{{M}}*\p{{Greek}}\p{{M}}* . )
          | : (?<= \p{{Armenian}} . )
          | \. (?<! \b(?:{_TITLES}|{_ABBREVIATIONS}|[\p{{Lu}}--I])\. | \.\p{{L}}\. | ^\d{{1,3}}\.
                  | (?<!\S) \p{{Ll}}\.\ \p{{Ll}}\.                 # d. h.
                  | \b {_BEFORE_ORDINALS} \ \d{{1,3}}\. )
               (?! (?<= (?<![\w'\u2019]) \p{{Ll}}\. ) \ \p{{L}}\.   # z. B.
                 | (?<= \b(?:{_BEFORE_NUMBERS})\. ) \ \d
                 | (?<= \b\d\d?\. ) \ (?:{_AFTER_ORDINALS})\b )
        ) {_CLOSER}* (?:\ \u00bb(?=\ |$))? (?= \ [^{_GOES_ON}] )
    ) \K
"""
# What keyboards and word processors put for an apostrophe or a hyphen inside a word.
_LOOK_ALIKES = {"\u2018\u2019\u02bc\u00b4`": "'", "\u2010\u2011": "-"}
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
        self._look_alikes = [
            (regex.compile(rf"[{marks}](?<=[\p{{L}}\p{{M}}].)(?=\p{{L}})"), plain)
            for marks, plain in _LOOK_ALIKES.items()
        ]
        self._keeps_records = rules.keep_lines and not rules.unwrap

    def _paragraphs(self, text: str) -> list[str]:
        text = self._invisible.sub("", text)
        # A record's line must stay one line, so that it can be pasted beside the record again.
        raw = text.removesuffix("\n").split("\n") if self._keeps_records else text.splitlines()
        lines = [" ".join(line.split()) for line in raw]
        if not self.rules.unwrap:
            return lines
        return [part.replace("\n", " ").strip() for part in "\n".join(lines).split("\n\n")]

    def _tokens(self, sentence: str) -> str:
        if self.rules.characters:
            tokens = self._grapheme.findall(sentence.replace(" ", WORD_GAP))
        else:
            tokens = self._token.findall(sentence)
        line = " ".join(tokens)
        # Turkish has a capital I with a dot, which Python turns into an i with a second dot.
        return line.lower().replace("i\u0307", "i") if self.rules.lowercase else line

    def sentences(self, text: str) -> Iterator[str]:
        """Each with one blank between its tokens. `text` must hold whole paragraphs."""
        if self.rules.normal_form:
            for pattern, plain in self._look_alikes:
                text = pattern.sub(plain, text)
            text = unicodedata.normalize(self.rules.normal_form, text)
        for paragraph in self._paragraphs(text.replace("\u200b", " ")) if text else ():
            parts = [paragraph] if self.rules.keep_lines else self._sentence_end.split(paragraph)
            for sentence in map(str.strip, parts):
                if sentence or self._keeps_records:
                    yield self._tokens(sentence)
