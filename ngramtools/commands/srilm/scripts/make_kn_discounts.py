"""make-kn-discounts."""

from collections.abc import Sequence

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.srilm.script import files, print_result, script
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.estimation.cutoffs import OrderSmoothing
from ngramtools.estimation.kneser_ney import estimate_kneser_ney, with_gaps_filled
from ngramtools.formats.counts.discounts import format_parameters
from ngramtools.formats.counts.statistics import read_statistics


def parameter_file(
    statistics: Sequence[float],
    min_count: float,
    modified: bool,
    name: str,
    fall_back: bool = False,
) -> bytes:
    try:
        discount = estimate_kneser_ney(with_gaps_filled(statistics), name, modified, fall_back)
    except NgramError as error:  # recipes expect SRILM's exit status, which is 2
        raise UsageError(error.cause, remedy=error.advice) from None
    return format_parameters(OrderSmoothing(discount, min_count), short=True)


def run(options: Options) -> None:
    paths = files(options)
    print_result(
        parameter_file(read_statistics(paths), options["min"], bool(options["modified"]), paths[0])
    )


COMMAND = script(
    "make-kn-discounts",
    "turn counts of counts into Kneser-Ney parameters",
    "[min=N] [modified=0] [STATISTICS]",
    "It reads one order's output of get-gt-counts, and prints a file for ngram-count -knK. If the "
    "counts of counts are missing for the lowest counts, as after a cut-off, they are "
    "extrapolated from the others. If the discounts still cannot be estimated, the exit status is "
    "2.",
    ("Trigram parameters", "make-kn-discounts min=2 stats.gt3counts > kn3"),
    run,
    (
        Flag("min", Kind.REAL, "the count cut-off, as for ngram-count -gtKmin", 1),
        Flag(
            "modified",
            Kind.WHOLE,
            "1 gives the three discounts of modified Kneser-Ney, and 0 a single discount",
            1,
        ),
    ),
    ("get-gt-counts(1)", "ngram-parameters(5)"),
)
