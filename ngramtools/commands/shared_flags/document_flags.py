"""The flags that say how raw documents are read."""

import os

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.core.errors import UsageError
from ngramtools.formats.documents.settings import (
    CRAWL_TOOLS,
    INPUT_FORMATS,
    LONGEST_DOCUMENT,
    NORMALISERS,
    PIECE_FORMATS,
    DocumentRules,
    RawTextRules,
    Respelling,
)
from ngramtools.jobs.preparation import check_rules, read_alphabet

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
PIECES = Flag(
    "pieces", Kind.INPUT, "then cut each sentence with this SentencePiece model or tokenizer.json"
)
PIECE_FORMAT = Flag(
    "piece-format",
    Kind.TEXT,
    "pieces as spelt, by number, or as NeMo's characters",
    "text",
    choices=PIECE_FORMATS,
)
ALPHABET = Flag(
    "alphabet",
    Kind.TEXT,
    "write only what a recogniser's labels can spell; they are given as for ngram-decode",
    placeholder="FILE",
)
FOR_A_RECOGNISER = (
    ALPHABET,
    Flag(
        "spoken",
        Kind.TEXT,
        "write numbers as words, in a language such as en",
        placeholder="LANGUAGE",
    ),
    Flag(
        "replace", Kind.INPUT, "first replace phrases: lines of a phrase, a tab, and what is said"
    ),
    Flag("upper", Kind.SWITCH, "change all letters to upper case"),
    Flag("no-punctuation", Kind.SWITCH, "drop punctuation"),
    PIECES,
    PIECE_FORMAT,
)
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
READING = (FIELD, INPUT_FORMAT, NORMALIZE, CHARS, *FOR_A_RECOGNISER, LONGEST)
TRAINING = (*READING, Flag("lower", Kind.SWITCH, "change all letters to lower case"))


def _respelling(options: Options) -> Respelling:
    from ngramtools.formats.documents.replacing import read_replacements

    return Respelling(
        alphabet=read_alphabet(options["alphabet"]) if "alphabet" in options else None,
        spoken=options["spoken"],
        replacements=read_replacements(options["replace"]) if "replace" in options else (),
        upper=options["upper"],
        no_punctuation=options["no-punctuation"],
    )


def rules(options: Options) -> DocumentRules:
    normaliser, pieces = options["normalize"], options["pieces"]
    if options["chars"] and normaliser in CRAWL_TOOLS:
        raise UsageError(f"-chars cannot go with -normalize {normaliser}")
    if options["chars"] and normaliser == "none":  # there are no other rules to leave out
        normaliser = "prep"
    lowercase = bool(options.get("lower") or options.get("tolower"))
    found = DocumentRules(
        "text" if options["field"] is None else options["field"],
        normaliser if normaliser in NORMALISERS else "prep",
        RawTextRules(lowercase=lowercase, characters=options["chars"]),
        os.path.abspath(pieces) if pieces and options.get("scheduler") else pieces,
        options["longest"] or LONGEST_DOCUMENT,
        options["input-format"],
        _respelling(options),
        options["piece-format"],
    )
    if found.raw_text.characters and found.respelling._replace(replacements=()) != Respelling():
        remedy = "prepare the text first, and pipe it through `ngram-prep -chars`"
        raise UsageError("-chars cannot go with the steps for a recogniser", remedy=remedy)
    return check_rules(found)


def if_given(options: Options) -> DocumentRules | None:
    """For a command that reads tokens, unless any of these flags says that the text is raw."""
    return rules(options) if any(flag.name in options for flag in TRAINING) else None
