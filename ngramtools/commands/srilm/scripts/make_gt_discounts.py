"""make-gt-discounts."""

from collections.abc import Sequence

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.srilm.script import files, print_result, script
from ngramtools.estimation.cutoffs import OrderSmoothing
from ngramtools.estimation.good_turing import estimate_good_turing
from ngramtools.formats.counts.discounts import format_parameters
from ngramtools.formats.counts.statistics import read_statistics


def parameter_file(statistics: Sequence[float], min_count: float, largest: int, name: str) -> bytes:
    discount = estimate_good_turing(statistics, largest, name)
    return format_parameters(OrderSmoothing(discount, min_count), short=True)


def run(options: Options) -> None:
    paths = files(options)
    print_result(parameter_file(read_statistics(paths), options["min"], options["max"], paths[0]))


COMMAND = script(
    "make-gt-discounts",
    "turn counts of counts into Good-Turing parameters",
    "[min=N] [max=N] [STATISTICS]",
    "It reads one order's output of get-gt-counts, and prints a file for ngram-count -gtK.",
    ("Trigram parameters", "make-gt-discounts min=2 stats.gt3counts > gt3"),
    run,
    (
        Flag("min", Kind.REAL, "the count cut-off, as for ngram-count -gtKmin", 1),
        Flag("max", Kind.WHOLE, "the largest discounted count", 7),
    ),
    ("get-gt-counts(1)", "ngram-parameters(5)"),
)
