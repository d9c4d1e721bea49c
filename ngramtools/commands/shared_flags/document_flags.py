"""The flags that say how raw documents are read."""

import os

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.core.errors import UsageError
from ngramtools.formats.documents.settings import (
    CRAWL_TOOLS,
    INPUT_FORMATS,
    LONGEST_DOCUMENT,
    NORMALISERS,
    DocumentRules,
    RawTextRules,
)

FIELD = Flag(
    "field",
    Kind.TEXT,
    "the text is raw documents, as ngram-filter reads them: this field or column of them",
    placeholder="NAME",
)
NORMALIZE = Flag(
    "normalize",
    Kind.TEXT,
    "how a document becomes tokens",
    "prep",
    choices=NORMALISERS,
    meanings={
        "prep": "sentences and tokens as by ngram-prep",
        "none": "each line is a sentence, with blanks between its tokens",
        "ccnet": "one sentence in lower case, without accents, and 0 for each digit",
        "datatrove": "the same with 0 for each number",
    },
)
PIECES = Flag("pieces", Kind.INPUT, "then cut each sentence with this SentencePiece model")
LONGEST = Flag(
    "longest",
    Kind.SIZE,
    f"a larger document counts as broken; by default {LONGEST_DOCUMENT >> 20}M",
)
INPUT_FORMAT = Flag(
    "input-format",
    Kind.TEXT,
    "what holds the documents; by default, the content tells",
    choices=INPUT_FORMATS,
)
CHARS = Flag("chars", Kind.SWITCH, "each character is a token, as with `ngram-prep -chars`")
READING = (FIELD, INPUT_FORMAT, NORMALIZE, CHARS, PIECES, LONGEST)
TRAINING = (*READING, Flag("lower", Kind.SWITCH, "with -field: change all letters to lower case"))


def rules(options: Options) -> DocumentRules:
    normaliser, pieces = options["normalize"], options["pieces"]
    if options["chars"] and normaliser in CRAWL_TOOLS:
        raise UsageError(f"-chars cannot go with -normalize {normaliser}")
    if options["chars"] and normaliser == "none":  # there are no other rules to leave out
        normaliser = "prep"
    lowercase = bool(options.get("lower") or options.get("tolower"))
    return DocumentRules(
        "text" if options["field"] is None else options["field"],
        normaliser if normaliser in NORMALISERS else "prep",
        RawTextRules(lowercase=lowercase, characters=options["chars"]),
        os.path.abspath(pieces) if pieces and options.get("scheduler") else pieces,
        options["longest"] or LONGEST_DOCUMENT,
        options["input-format"],
    )


def if_given(options: Options) -> DocumentRules | None:
    """For a command that otherwise reads tokens."""
    if "field" in options:
        return rules(options)
    if given := [flag.name for flag in TRAINING if flag.name in options]:
        raise UsageError(f"-{given[0]} needs -field", remedy="for plain lines, give any name")
    return None
