"""The rules by which raw text in any script becomes sentences of tokens."""

import unicodedata
from collections.abc import Iterator

import regex

from ngramtools.formats.documents.settings import RawTextRules

WORD_GAP = "\u2581"  # stands for the blank between words when the tokens are characters
# These scripts put no blanks between words, so each character is a token.
_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\u30fc\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}"
_LETTER = rf"[\w--[{_UNSPACED}]]"
_TITLES = (
    "Capt|Col|Dr|Dra|Fr|Gen|Gov|Hon|Hr|Jr|Lt|MM|Messrs|Mgr|Mlle|Mme|Mr|Mrs|Ms|Mt|Prof|Rev|Sen|Sr|"
    "Sra|Srta|St|vs"
)
# A stop after one of _ABBREVIATIONS ends no sentence. Nor does a stop between one of
# _BEFORE_NUMBERS and a number.
_ABBREVIATIONS = "bspw|bzgl|bzw|ca|cf|evtl|ggf|inkl|Mio|Mrd|sog|vgl|Vgl|viz|zzgl"
_BEFORE_NUMBERS = (
    "No|Nos|Nr|Fig|fig|Figs|figs|Abb|Abs|Art|art|Bd|Ch|ch|Chap|chap|Eq|eq|Eqs|eqs|Kap|Op|p|pp|Ref|"
    "Refs|Sec|sec|Tab|Tel|tel|Vol|vol|Vols|vols|approx|Jan|Feb|Mar|Apr|Jun|Jul|Aug|Sep|Sept|Oct|"
    "Okt|Nov|Dec|Dez"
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
FLAGS = regex.VERBOSE | regex.VERSION1

# How far the rules above can see, which shapes.py relies on. A run is what stands between blanks.
# These are the only words that the rules know by name, in any case, before a full stop or a colon.
NAMED_WORDS = f"{_TITLES}|{_ABBREVIATIONS}|{_BEFORE_NUMBERS}|http|https|ftp|www".lower().split("|")
# These properties are all that the rules ask about any other letter.
LETTER_TRAITS = "Lu Ll Greek Armenian Hebrew Georgian".split()
UNSPACED_LETTER = rf"[\p{{L}}&&[{_UNSPACED}]]"
SPACED_MARK = rf"[\p{{M}}--[{_UNSPACED}]]"
# Around these signs the rules count letters, since tags and e-mail addresses are of limited length.
COUNTING_SIGNS = "<[@"
# Inside a word, the rules may replace these signs by an apostrophe or a hyphen.
LOOK_ALIKES = "".join(_LOOK_ALIKES)
# A sentence's end can reach over a blank to these.
CLINGING_SIGNS = "\u00bb\u0f0d\u0f0e"
# A run with a stop depends on the start of the next. After a short number or a small letter, it
# depends on all of that run, and on the two before.
SEES_NEXT = rf"[\p{{Sentence_Terminal}}\u2026\u037e;:{_WIDE_STOPS}]"
SEES_AROUND = r"(?: (?<!\d)\d{1,3} | (?<![\w'\u2019])\p{Ll} ) \. (?!\w)"


class Tokeniser:
    """Applies the rules to raw text: it cleans the text, and cuts it into sentences and tokens."""

    def __init__(self, rules: RawTextRules) -> None:
        self.rules = rules
        self._token = regex.compile(_TOKEN, FLAGS)
        self.sentence_end = regex.compile(_SENTENCE_END, FLAGS)
        self._invisible = regex.compile(r"[[\p{Cc}\p{Cf}]--[\s\u200c\u200d]]", FLAGS)
        self._grapheme = regex.compile(r"\X")
        self._look_alikes = [
            (regex.compile(rf"[{marks}](?<=[\p{{L}}\p{{M}}].)(?=\p{{L}})"), plain)
            for marks, plain in _LOOK_ALIKES.items()
        ]
        self.keeps_records = rules.keep_lines and not rules.unwrap

    def cleaned(self, text: str) -> str:
        """Drop invisible characters. With a normal form, apply it and unify look-alikes too."""
        if self.rules.normal_form:
            for pattern, plain in self._look_alikes:
                text = pattern.sub(plain, text)
            text = unicodedata.normalize(self.rules.normal_form, text)
        return self._invisible.sub("", text.replace("\u200b", " "))

    def _paragraphs(self, text: str) -> list[str]:
        # A record's line must stay one line, so that it can be pasted beside the record again.
        raw = text.removesuffix("\n").split("\n") if self.keeps_records else text.splitlines()
        lines = [" ".join(line.split()) for line in raw]
        if not self.rules.unwrap:
            return lines
        return [part.replace("\n", " ").strip() for part in "\n".join(lines).split("\n\n")]

    def tokens(self, sentence: str) -> str:
        if self.rules.characters:
            tokens = self._grapheme.findall(sentence.replace(" ", WORD_GAP))
        else:
            tokens = self._token.findall(sentence)
        line = " ".join(tokens)
        # Turkish has a capital I with a dot, which Python turns into an i with a second dot.
        return line.lower().replace("i\u0307", "i") if self.rules.lowercase else line

    def sentences(self, text: str) -> Iterator[str]:
        """Yield each sentence with a blank between its tokens. `text` must be whole paragraphs."""
        for paragraph in self._paragraphs(self.cleaned(text)) if text else ():
            parts = [paragraph] if self.rules.keep_lines else self.sentence_end.split(paragraph)
            for sentence in map(str.strip, parts):
                if sentence or self.keeps_records:
                    yield self.tokens(sentence)
