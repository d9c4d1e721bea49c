"""add-ppls."""

from functools import reduce

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_result, script
from ngramtools.evaluation.perplexity import Totals
from ngramtools.formats.scores.summaries import format_total, read_file_totals


def run(options: Options) -> None:
    print_result(format_total(reduce(Totals.plus_all, map(read_file_totals, files(options)))))


COMMAND = script(
    "add-ppls",
    "add up the perplexity summaries of scored files",
    "[LISTING...]",
    "It adds up every summary that starts with `file`, as printed by ngram -ppl, and prints the "
    "overall perplexity.",
    ("Combine the parts of a text", "add-ppls part1.ppl part2.ppl"),
    run,
    see_also=("subtract-ppls(1)", "ngram-scores(5)"),
)
