"""reverse-ngram-counts."""

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_all, script
from ngramtools.jobs.preparing.line_filters import reversed_counts


def run(options: Options) -> None:
    print_all(reversed_counts(files(options)))


COMMAND = script(
    "reverse-ngram-counts",
    "reverse the words of each n-gram in a count file",
    "[COUNTS...]",
    "<s> and </s> are swapped, and each count stays as it is written.",
    ("Counts from right to left", "reverse-ngram-counts counts > backward.counts"),
    run,
    see_also=("reverse-text(1)", "ngram-counts(5)"),
)
