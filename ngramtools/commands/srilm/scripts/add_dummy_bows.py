"""add-dummy-bows."""

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_all, script
from ngramtools.jobs.preparing.arpa_lines import with_dummy_weights


def run(options: Options) -> None:
    print_all(with_dummy_weights(files(options)))


COMMAND = script(
    "add-dummy-bows",
    "give every lower-order n-gram a backoff weight",
    "[ARPA]",
    "It copies the file, adding a backoff weight of 0 to each n-gram below the highest order that "
    "has none.",
    ("For an old decoder", "add-dummy-bows lm.arpa > full.arpa"),
    run,
    see_also=("sort-lm(1)", "ngram-arpa(5)"),
)
