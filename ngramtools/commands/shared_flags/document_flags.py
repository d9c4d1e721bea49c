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
    "read the input as raw documents, as ngram-filter does, and take the text from this field or "
    "column",
    placeholder="NAME",
)
NORMALIZE = Flag(
    "normalize",
    Kind.TEXT,
    "how to normalise and tokenise each document",
    "prep",
    choices=NORMALISERS,
    meanings={
        "prep": "split into sentences and tokens, as ngram-prep does",
        "none": "each line is a sentence, with spaces between its tokens",
        "ccnet": "one sentence per document, in lower case, without accents, and 0 for each digit",
        "datatrove": "like ccnet, but with 0 for each number",
    },
)
PIECES = Flag(
    "pieces",
    Kind.INPUT,
    "after normalising, split each sentence into subword pieces with this SentencePiece model "
    "or tokenizer.json",
)
PIECE_FORMAT = Flag(
    "piece-format",
    Kind.TEXT,
    "write each subword piece as its text, as its ID, or as the character that NeMo uses for it",
    "text",
    choices=PIECE_FORMATS,
)
ALPHABET = Flag(
    "alphabet",
    Kind.TEXT,
    "keep only text that a recogniser's labels can spell; FILE is as for ngram-decode -labels",
    placeholder="FILE",
)
FOR_A_RECOGNISER = (
    ALPHABET,
    Flag(
        "spoken",
        Kind.TEXT,
        "spell out numbers as words in this language, such as en",
        placeholder="LANGUAGE",
    ),
    Flag(
        "replace",
        Kind.INPUT,
        "replace phrases first; each line of FILE has a phrase, a tab, and its spoken form",
    ),
    Flag("upper", Kind.SWITCH, "change all letters to upper case"),
    Flag("no-punctuation", Kind.SWITCH, "drop punctuation"),
    PIECES,
    PIECE_FORMAT,
)
LONGEST = Flag(
    "longest",
    Kind.SIZE,
    f"treat a document larger than this as broken; by default {LONGEST_DOCUMENT >> 20}M",
)
INPUT_FORMAT = Flag(
    "input-format",
    Kind.TEXT,
    "the file format of the documents; by default, detected from the content",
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
