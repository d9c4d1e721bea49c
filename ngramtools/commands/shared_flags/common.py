"""Flags that several commands share, and what they stand for."""

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.core.corpus import Markers
from ngramtools.core.strings import Strings
from ngramtools.core.table import MOST_ORDER
from ngramtools.core.vocabulary import UNKNOWN
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.word_lists import read_aliases, read_vocabulary, read_word_list

TOLOWER = Flag(
    "tolower",
    Kind.SWITCH,
    "lower-case the letters A to Z in every input; for other letters, use `ngram-prep -lower`",
)
MAP_UNK = Flag("map-unk", Kind.WORD, "the spelling of the unknown word", UNKNOWN)
UNK = Flag("unk", Kind.SWITCH, "treat the unknown word as an ordinary word that the model predicts")
UNK_PROB = Flag(
    "unk-prob", Kind.REAL, "give the unknown word this base-10 log probability", least=None, most=0
)
WRITE_VOCAB = Flag("write-vocab", Kind.OUTPUT, "write the vocabulary", holds="words")
FLOAT_COUNTS = Flag("float-counts", Kind.SWITCH, "allow fractional counts")
PLAIN = Flag(
    "plain",
    Kind.SWITCH,
    "ignore the model's extended header, and use only its standard ARPA n-grams",
)
NO_VERIFY = Flag(
    "no-verify",
    Kind.SWITCH,
    "open a binary model without testing its checksums; a damaged file may then give wrong scores",
)
PORTABLE = Flag(
    "portable",
    Kind.SWITCH,
    "write a model that every decoder reads correctly: with a backoff weight on every lower-order "
    "line, no numbers in exponent notation, and the suffixes of every n-gram",
)
WRITE_BINARY_LM = Flag(
    "write-binary-lm", Kind.SWITCH, "write -lm in ngramtools' binary format, which loads instantly"
)
WRITE_KENLM = Flag(
    "write-kenlm",
    Kind.TEXT,
    "write KenLM's binary format instead of ARPA; probing is faster, and trie is smaller",
    choices=("probing", "trie"),
)
PRUNING = (
    Flag(
        "prune",
        Kind.REAL,
        "prune n-grams whose removal raises perplexity by less than this fraction",
    ),
    Flag("minprune", Kind.WHOLE, "prune only n-grams of at least N words", 2),
)
MARKERS = (
    Flag("no-sos", Kind.SWITCH, "do not add <s> before each sentence"),
    Flag("no-eos", Kind.SWITCH, "do not add </s> after each sentence"),
)
WORD_FILES = (
    Flag(
        "vocab-aliases", Kind.INPUT, "a file of lines `alias word`; each alias is read as its word"
    ),
    Flag(
        "nonevents",
        Kind.INPUT,
        "a list of words that may occur in a history but are never predicted",
    ),
)


def order_flag(help: str, default: int | None = 3, name: str = "order") -> Flag:
    return Flag(name, Kind.WHOLE, help, default, least=1, most=MOST_ORDER)


def markers(options: Options) -> Markers:
    return Markers(start=not options["no-sos"], end=not options["no-eos"])


def word_rules(
    options: Options, also_listed: Strings | None = None, with_list: bool = True
) -> WordRules:
    """From whichever of the vocabulary flags the command has. Without -unk, it is always on."""

    def words(name: str) -> list[bytes]:
        return [] if options.get(name) is None else list(read_word_list(options[name]))

    vocabulary, aliases = options.get("vocab"), options.get("vocab-aliases")
    listed = None if vocabulary is None or not with_list else read_vocabulary(vocabulary)
    if listed is not None and also_listed is not None:
        listed = Strings.concatenate([listed, also_listed])
    return WordRules(
        unknown=options.get("map-unk") or UNKNOWN,
        unknown_is_event=options.get("unk") is not False,
        lowercase=bool(options.get("tolower")),
        listed=listed,
        aliases=() if aliases is None else read_aliases(aliases),
        meta_tag=options.get("meta-tag"),
        non_events=words("nonevents"),
        noise=words("noise-vocab") + ([options["noise"]] if "noise" in options else []),
    )
