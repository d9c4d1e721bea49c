"""build_binary."""

from collections.abc import Sequence

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs, close_with
from ngramtools.commands.kenlm.syntax import letter_flags
from ngramtools.core.errors import UsageError
from ngramtools.core.progress import report
from ngramtools.formats.kenlm.layout import MOST_CODE_BITS, Variant
from ngramtools.jobs.kenlm.converting import convert_to_kenlm, size_estimates
from ngramtools.streams.outputs import Output

_STRUCTURES = ("probing", "trie")


def _variant(options: Options, is_trie: bool) -> Variant:
    """Check the flags of the structure, and return the kind of file that they describe."""
    if "b" in options and "q" not in options:
        raise UsageError("-b needs -q")
    if "q" in options and not is_trie:
        raise UsageError("only a trie can be quantised", remedy="name the type trie")
    if options["p"] <= 1 and not (is_trie and options["p"] == 1):
        raise UsageError("-p must be above 1")
    if (weight_bits := options["b"] or options["q"] or 0) == 1:
        raise UsageError("weights need at least 2 bits", remedy="give `-b 2`")
    return Variant(
        is_trie,
        options["p"],
        options["q"] or 0,
        weight_bits,
        options["a"] % 256 if "a" in options and is_trie else None,
        not options["v"],
        options["u"],
        not options["s"],
    )


def run(options: Options) -> None:
    names = options.arguments
    if not 1 <= len(names) <= 3 or (len(names) == 3 and names[0] not in _STRUCTURES):
        raise UsageError("the arguments are [probing|trie] ARPA OUT")
    check_inputs([source := names[len(names) == 3]])
    if len(names) == 1:
        report(size_estimates(source, _variant(options, is_trie=True)), bare=True)
        return
    variant = _variant(options, names[:-2] == ["trie"])
    with Output(names[-1], by_suffix=False) as output:
        convert_to_kenlm(source, variant, options["i"], output)
    report("SUCCESS", bare=True)


_GROUPS = {
    "Structure": (
        Flag(
            "p",
            Kind.REAL,
            "the size of a probing hash table, in slots per entry",
            1.5,
            least=1,
            most=1e6,
        ),
        Flag(
            "q",
            Kind.WHOLE,
            "quantise a trie's values to this many bits",
            least=1,
            most=MOST_CODE_BITS,
        ),
        Flag(
            "b",
            Kind.WHOLE,
            "quantise a trie's backoff weights to this many bits; by default, as for -q",
            least=1,
            most=MOST_CODE_BITS,
        ),
        Flag(
            "a", Kind.WHOLE, "compress a trie's pointers by removing up to this many bits from each"
        ),
        Flag(
            "v",
            Kind.SWITCH,
            "leave out the vocabulary strings; such a file can only be used for scoring",
        ),
    ),
    "Odd models": (
        Flag(
            "u",
            Kind.REAL,
            "the log probability of <unk>, if the model lacks it",
            -100,
            least=None,
            most=0,
        ),
        Flag("s", Kind.SWITCH, "allow a model without <s> or </s>"),
        Flag("i", Kind.SWITCH, "store a positive log probability as 0"),
    ),
    "Without effect": (
        Flag(
            "T", Kind.TEXT, "has no effect, as no temporary files are needed", placeholder="PREFIX"
        ),
        Flag("S", Kind.TEXT, "has no effect, as the model is built in memory", placeholder="SIZE"),
        Flag(
            "w",
            Kind.TEXT,
            "has no effect, as the file appears only once it is complete",
            choices=("mmap", "after"),
        ),
    ),
}


def _respell(arguments: Sequence[str]) -> Sequence[str]:
    """Respell getopt's arguments, and see to it that any failure ends with the line ERROR."""
    close_with("ERROR")
    return letter_flags([flag for group in _GROUPS.values() for flag in group], arguments)


COMMAND = Command(
    name="build_binary",
    purpose="turn a model into one of KenLM's binary files",
    synopsis="[flags] [probing|trie] ARPA [OUT]",
    description="""\
build_binary writes the same bytes as KenLM's program of that name. A probing file, the default, is
faster to score with. A trie is smaller, and only a trie can be turned back into ARPA. Without OUT,
it prints the estimated size of each variant. The last line on standard error is SUCCESS or ERROR,
and the exit status is 0 or 1.

The input may be compressed or a pipe, and may also be our binary format or a trie. An n-gram whose
history is not listed is dropped with a warning, as in our other commands; if the model comes from a
pipe, it is refused instead. A hash table is enlarged if the placeholder entries for missing
suffixes would overfill it. A class model is refused; ngram-distill turns it into a plain model that
can be converted.""",
    groups=_GROUPS,
    examples=(
        ("The fastest file", "ngramtools build_binary lm.arpa lm.bin"),
        ("The smallest file", "ngramtools build_binary -q 8 -a 22 trie lm.arpa lm.bin"),
    ),
    run=run,
    see_also=("ngramtools-query(1)", "ngramtools-link(1)", "ngram-distill(1)"),
    takes_arguments=True,
    unsupported=("r",),
    is_on_path=False,
    respell=_respell,
)
