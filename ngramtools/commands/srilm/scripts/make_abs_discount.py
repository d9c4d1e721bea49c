"""make-abs-discount."""

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_result, script
from ngramtools.core.errors import NgramError
from ngramtools.formats.counts.statistics import read_statistics


def run(options: Options) -> None:
    _, once, twice, *_ = read_statistics(paths := files(options))
    if not once:
        raise NgramError("no n-gram occurs once, so there is no discount", file=paths[0])
    print_result(f"{once / (once + 2 * twice):g}\n")


COMMAND = script(
    "make-abs-discount",
    "turn counts of counts into an absolute discount",
    "[STATISTICS]",
    "It reads one order's output of get-gt-counts, and prints the discount n1 / (n1 + 2 n2) for "
    "ngram-count -cdiscount. n1 and n2 are the numbers of n-grams seen once and twice.",
    ("The discount for trigrams", "make-abs-discount stats.gt3counts"),
    run,
    see_also=("get-gt-counts(1)", "ngram-count(1)"),
)
