"""ngram-prep."""

from contextlib import ExitStack
from typing import Any

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import document_flags
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.progress import report
from ngramtools.formats.documents.rules import WORD_GAP
from ngramtools.formats.documents.settings import CRAWL_TOOLS, RawTextRules
from ngramtools.jobs.preparing.raw_text import deal_out, sentences_of_documents, sentences_of_texts
from ngramtools.streams.outputs import Output


def _shares(options: Options) -> dict[str, float]:
    """Each output's share of the sentences."""
    if "split" not in options:
        if "held-out" in options:
            raise UsageError("-held-out needs -split")
        return {options["write"]: 1}
    if "write" in options:
        raise UsageError("-split names the outputs, so -write cannot be given too")
    pattern, share = options["split"], options["held-out"]
    pattern += "" if "%" in pattern else ".%.txt"
    shares = {"train": 1 - 2 * share, "valid": share, "test": share}
    return {pattern.replace("%", part): each for part, each in shares.items()}


def run(options: Options) -> None:
    paths, encoding = options.arguments or ["-"], options["encoding"]
    check_inputs(paths)
    try:
        b"    ".decode(encoding or "utf-8", "ignore")
    except (LookupError, UnicodeError):
        raise UsageError(f"-encoding {encoding!r} is not a known text encoding") from None
    form: Any = "nfc" if options["normalize"] in CRAWL_TOOLS else options["normalize"]
    rules = RawTextRules(
        None if form == "none" else form.upper(),
        options["lower"],
        options["chars"],
        options["unwrap"],
        options["keep-lines"],
    )
    documents = document_flags.rules(options)._replace(raw_text=rules)
    cuts_lines = "pieces" in options and not options["unwrap"]
    # Here `none` is a normal form. But pieces are then cut from the text just as it stands.
    if options["normalize"] == "none" and not (cuts_lines and not options["chars"]):
        documents = documents._replace(normaliser="prep")
    is_documents = "field" in options or "input-format" in options or cuts_lines
    if is_documents or options["normalize"] in CRAWL_TOOLS:
        texts = sentences_of_documents(paths, documents, encoding)
    else:
        texts = sentences_of_texts(paths, documents, encoding)
    shares = _shares(options)
    with ExitStack() as stack:
        outputs = [(stack.enter_context(Output(path)), share) for path, share in shares.items()]
        written = deal_out(texts, outputs, options["unique"], options["seed"])
    for (path, share), count in zip(shares.items(), written, strict=True):
        if share and not count:
            warn("no sentences were written", file=None if path == "-" else path)
        elif "split" in options:
            report(f"{path}: {count} sentences")


COMMAND = Command(
    name="ngram-prep",
    purpose="turn raw text into one tokenised sentence a line",
    synopsis="[-lower] [-chars] [-unique] [-split PREFIX] [flags] [FILE...]",
    description="""\
ngram-prep reads each FILE, or standard input, splits it into sentences and puts one space between
tokens. Punctuation marks become tokens; apostrophes and hyphens inside a word, and separators
inside a number, stay where they are. A web or mail address is one token, and so is a tag such as
<UNK> or [noise]. In scripts written without spaces, such as Chinese, Japanese and Thai, each
character is a token. Control and formatting characters are dropped. Unless -normalize is none,
curly apostrophes and other look-alikes inside a word become plain ones.

A sentence ends at a line break, and at a full stop or similar mark in any script, unless a
lower-case letter follows. Initials, common titles and abbreviations (Dr., z. B., Fig. 3) and German
ordinals do not end a sentence.

-alphabet converts the text to the case of the recogniser's labels, removes the punctuation and
accents that the labels lack, and splits words at hyphens. Tags such as [applause] are removed. If a
word still cannot be spelt, the sentence is split in two at that word, so that no false n-gram
arises; with -keep-lines the word becomes <unk> instead.

-spoken en spells out cardinals, ordinals, years, decimals, fractions, percentages, money and times,
and also Mr, Mrs and Dr. In other languages only plain cardinals are spelt out. A report says what
-alphabet and -spoken dropped or left unchanged. A phrase of -replace matches whole words only; if
the phrase is in lower case, it matches regardless of case.

With -pieces and -normalize none, none of these rules apply: each line is cut into exactly the
pieces that the tokeniser itself gives.

The rules are simple and the same for all languages. A release may correct them, and will then split
some text differently. So prepare training and test text with the same flags and the same
release.""",
    groups={
        "Input": (
            Flag(
                "encoding",
                Kind.TEXT,
                "the encoding of input that has no byte-order mark; by default, UTF-8",
                placeholder="NAME",
            ),
            document_flags.FIELD,
            document_flags.INPUT_FORMAT,
            document_flags.LONGEST,
            Flag(
                "unwrap",
                Kind.SWITCH,
                "join wrapped lines, so that only an empty line ends a paragraph",
            ),
            Flag(
                "keep-lines",
                Kind.SWITCH,
                "do not split a line or paragraph into sentences. Without -unwrap, only a line "
                "feed then ends a line, and each input line gives one output line, even if it is "
                "empty",
            ),
        ),
        "Tokens": (
            Flag("lower", Kind.SWITCH, "change all letters to lower case"),
            Flag(
                "chars",
                Kind.SWITCH,
                f"make each character a token, with U+{ord(WORD_GAP):X} for a space",
            ),
            Flag(
                "normalize",
                Kind.TEXT,
                "the Unicode normal form; ccnet and datatrove instead replace all of ngram-prep's "
                "rules with that tool's normalisation, as in ngram-filter",
                "nfc",
                choices=("nfc", "nfkc", "nfd", "nfkd", "none", *CRAWL_TOOLS),
            ),
        ),
        "For a recogniser": document_flags.FOR_A_RECOGNISER,
        "Output": (
            Flag("write", Kind.OUTPUT, "write the sentences here", "-"),
            Flag("unique", Kind.SWITCH, "drop repeated sentences, keeping the first occurrence"),
            Flag(
                "split",
                Kind.TEXT,
                "divide the sentences at random among PREFIX.train.txt, PREFIX.valid.txt and "
                "PREFIX.test.txt. If PREFIX contains %, as in data/%.gz, it is the whole file "
                "name, with train, valid or test in place of the %",
                placeholder="PREFIX",
            ),
            Flag(
                "held-out",
                Kind.REAL,
                "with -split, the fraction of sentences for each of valid and test",
                0.05,
                most=0.5,
            ),
        ),
    },
    examples=(
        ("Prepare and split a book", "ngram-prep -lower -unwrap -unique -split book raw.txt"),
        ("Text for a recogniser", "ngram-prep -alphabet vocab.json -spoken en raw.txt > text.txt"),
        ("Text for a character model", "ngram-prep -chars raw.txt > chars.txt"),
    ),
    run=run,
    see_also=("ngram-build(1)", "ngram-filter(1)", "ngram-text(5)"),
    takes_arguments=True,
)
