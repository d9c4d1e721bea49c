"""The settings for raw text. They stand apart, so that commands need not import the rules."""

from typing import Literal, NamedTuple

NormalForm = Literal["NFC", "NFD", "NFKC", "NFKD"]
NORMALISERS = ("prep", "none", "ccnet", "datatrove")
CRAWL_TOOLS = ("ccnet", "datatrove")
INPUT_FORMATS = ("text", "jsonl", "csv", "tsv", "wet", "parquet", "arrow")
PIECE_FORMATS = ("text", "ids", "nemo")
LONGEST_DOCUMENT = 8 << 20  # bytes; scoring one takes about 15 times its size


class RawTextRules(NamedTuple):
    normal_form: NormalForm | None = "NFC"
    lowercase: bool = False
    characters: bool = False
    unwrap: bool = False  # a single line break is a blank; an empty line still ends a sentence
    keep_lines: bool = False  # every line is one sentence


class Respelling(NamedTuple):
    """The steps that make text fit a recogniser. They hold contents, not the names of files."""

    alphabet: str | None = None  # the letters that its labels have, sorted
    spoken: str | None = None  # the language in which numbers are written out
    replacements: tuple[tuple[str, str], ...] = ()
    upper: bool = False
    no_punctuation: bool = False


class DocumentRules(NamedTuple):
    """How documents are read from their file and turned into tokens."""

    field: str = "text"
    normaliser: str = "prep"
    raw_text: RawTextRules = RawTextRules()  # for "prep"
    pieces: str | None = None  # a SentencePiece model or a tokenizer.json
    longest: int = LONGEST_DOCUMENT
    input_format: str | None = None  # one of INPUT_FORMATS; by default the content tells
    respelling: Respelling = Respelling()
    piece_format: str = "text"

    def lowered(self, lowercase: bool) -> "DocumentRules":
        """Ask for lower case or not, unless the steps for a recogniser have chosen the case."""
        if self.respelling.upper or self.respelling.alphabet:
            return self
        return self._replace(raw_text=self.raw_text._replace(lowercase=lowercase))
