"""reverse-text."""

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_all, script
from ngramtools.jobs.preparing.line_filters import reversed_text


def run(options: Options) -> None:
    print_all(reversed_text(files(options)))


COMMAND = script(
    "reverse-text",
    "reverse the words of each line of a text",
    "[TEXT...]",
    "A leading <s> and a final </s> stay in place, and blank lines are kept.",
    ("A model from right to left", "reverse-text train.txt | ngram-build -text - -lm back.arpa"),
    run,
    see_also=("reverse-ngram-counts(1)", "ngram(1)"),
)
