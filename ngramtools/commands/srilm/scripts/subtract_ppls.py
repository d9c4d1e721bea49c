"""subtract-ppls."""

import numpy as np

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_result, script
from ngramtools.evaluation.perplexity import Totals
from ngramtools.formats.scores.summaries import format_total, read_file_totals


def run(options: Options) -> None:
    whole, *parts = (np.array(read_file_totals(path)) for path in files(options))
    print_result(format_total(Totals(*(whole - sum(parts)))))


COMMAND = script(
    "subtract-ppls",
    "subtract perplexity summaries from that of a larger text",
    "LISTING [LISTING...]",
    "It subtracts the totals of the later listings from the totals of the first, and prints the "
    "perplexity of the remaining text.",
    ("Leave out one part of a text", "subtract-ppls all.ppl part1.ppl"),
    run,
    see_also=("add-ppls(1)", "ngram-scores(5)"),
)
