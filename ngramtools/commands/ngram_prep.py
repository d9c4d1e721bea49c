"""ngram-prep."""

from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.progress import report
from ngramtools.formats.raw_text import WORD_GAP, RawTextRules, Tokeniser
from ngramtools.jobs.preparing.raw_text import prepare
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
    rules = RawTextRules(
        None if options["normalize"] == "none" else options["normalize"].upper(),
        options["lower"],
        options["chars"],
        options["unwrap"],
        options["keep-lines"],
    )
    shares = _shares(options)
    with ExitStack() as stack:
        outputs = [(stack.enter_context(Output(path)), share) for path, share in shares.items()]
        written = prepare(
            paths,
            Tokeniser(rules),
            outputs,
            encoding=encoding,
            unique=options["unique"],
            seed=options["seed"],
        )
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
ngram-prep reads each FILE, or standard input, cuts it into sentences and puts one blank between
tokens. Punctuation marks become tokens; apostrophes and hyphens inside a word, and separators
inside a number, stay where they are. A web or mail address is one token, and so is a tag such as
<UNK> or [noise]. In scripts without blanks, such as Chinese, Japanese and Thai, each character is a
token. Control and formatting characters are dropped. Unless -normalize is none, curly apostrophes
and other look-alikes inside a word become plain ones.

A sentence ends at a line break, and at a full stop or its like in any script unless a lower-case
letter follows. Initials, common titles and abbreviations (Dr., z. B., Fig. 3) and German ordinals
end none.

The rules are simple and the same for all languages. A release may correct them, and then cuts some
text differently. So prepare training and test text with the same flags and the same release.""",
    groups={
        "Input": (
            Flag(
                "encoding",
                Kind.TEXT,
                "the encoding of input that has no byte-order mark; by default, UTF-8",
                placeholder="NAME",
            ),
            Flag("unwrap", Kind.SWITCH, "for wrapped text: only an empty line ends a paragraph"),
            Flag(
                "keep-lines",
                Kind.SWITCH,
                "do not cut a line or paragraph into sentences. Without -unwrap, only a line "
                "feed then ends a line, and each gives one line, even if empty",
            ),
        ),
        "Tokens": (
            Flag("lower", Kind.SWITCH, "change all letters to lower case"),
            Flag(
                "chars", Kind.SWITCH, f"each character is a token, and U+{ord(WORD_GAP):X} a blank"
            ),
            Flag(
                "normalize",
                Kind.TEXT,
                "the Unicode normal form",
                "nfc",
                choices=("nfc", "nfkc", "nfd", "nfkd", "none"),
            ),
        ),
        "Output": (
            Flag("write", Kind.OUTPUT, "write the sentences here", "-"),
            Flag("unique", Kind.SWITCH, "keep only the first of equal sentences"),
            Flag(
                "split",
                Kind.TEXT,
                "deal the sentences at random into PREFIX.train.txt, PREFIX.valid.txt and "
                "PREFIX.test.txt. With a % in it, PREFIX is the whole name, as in data/%.gz",
                placeholder="PREFIX",
            ),
            Flag("held-out", Kind.REAL, "the share of valid, and of test", 0.05, most=0.5),
        ),
    },
    examples=(
        ("Prepare and split a book", "ngram-prep -lower -unwrap -unique -split book raw.txt"),
        ("Text for a character model", "ngram-prep -chars raw.txt > chars.txt"),
    ),
    run=run,
    see_also=("ngram-build(1)", "ngram-text(5)"),
    takes_arguments=True,
)
