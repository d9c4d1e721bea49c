"""continuous-ngram-count."""

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.srilm.script import files, print_all, script
from ngramtools.core.table import MOST_ORDER
from ngramtools.jobs.preparing.line_filters import continuous_counts


def run(options: Options) -> None:
    print_all(continuous_counts(files(options), options["order"]))


COMMAND = script(
    "continuous-ngram-count",
    "list the n-grams of a text, ignoring line breaks",
    "[order=N] [TEXT...]",
    "It prints the n-grams that end at each token, each with the count 1. No sentence markers are "
    "added.",
    (
        "Count n-grams across line breaks",
        "continuous-ngram-count text | ngram-count -read - -write counts",
    ),
    run,
    (Flag("order", Kind.WHOLE, "the longest n-gram", 3, least=1, most=MOST_ORDER),),
    see_also=("ngram-count(1)",),
)
