"""compare-ppls."""

import numpy as np

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.srilm.script import files, print_result, script
from ngramtools.core.errors import UsageError
from ngramtools.formats.scores.listing_reader import read_equally_long_listings

_LOG_ZERO = -100_000


def run(options: Options) -> None:
    if len(options.arguments) != 2:
        raise UsageError("two listings are needed")
    first, second = (
        np.maximum(each.logprobs, _LOG_ZERO) for each in read_equally_long_listings(files(options))
    )
    differences = np.where(np.abs(first - second) > options["mindelta"], first - second, 0)
    total, different = len(differences), np.count_nonzero(differences)
    print_result(
        f"total {total}, equal {total - different}, different {different}, "
        f"greater {(differences < 0).sum()}\n"
        f"meandiff {differences.mean():g}, mse {differences.var():g}, stdev {differences.std():g}\n"
    )


COMMAND = script(
    "compare-ppls",
    "compare two score listings token by token",
    "[mindelta=X] LISTING LISTING",
    f"""\
It prints the number of tokens whose log probabilities differ, and the number for which the second
listing's is greater. It also prints the mean, variance and standard deviation of the first log
probability minus the second. The logarithm of zero counts as {_LOG_ZERO}. sign-test says whether a
difference is significant.""",
    ("Ignore rounding", "compare-ppls mindelta=0.0001 a.ppl b.ppl"),
    run,
    (Flag("mindelta", Kind.REAL, "treat differences of at most X as zero", 0),),
    ("sign-test(1)", "ngram-scores(5)"),
)
