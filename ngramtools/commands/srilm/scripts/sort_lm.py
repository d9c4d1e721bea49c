"""sort-lm."""

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_all, script
from ngramtools.jobs.preparing.arpa_lines import sorted_sections


def run(options: Options) -> None:
    print_all(sorted_sections(files(options)))


COMMAND = script(
    "sort-lm",
    "sort the sections of an ARPA file",
    "[ARPA]",
    "It copies the file, with each section in byte order, word by word from the left.",
    ("For an old decoder", "sort-lm lm.arpa > sorted.arpa"),
    run,
    see_also=("add-dummy-bows(1)", "ngram-arpa(5)"),
)
