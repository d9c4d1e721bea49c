"""ngram-strata."""

import os

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.core.errors import UsageError
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.scores.listing_reader import read_parallel_listings
from ngramtools.jobs.preparing.counting import counts_up_to
from ngramtools.jobs.scoring.listings import strata_rows
from ngramtools.streams.outputs import Output


def run(options: Options) -> None:
    if "read" not in options and "text" not in options:
        raise UsageError(
            "the training data is missing",
            remedy=Advice("give ", Option("read"), " or ", Option("text")),
        )
    if not options.arguments:
        raise UsageError("there are no listings", remedy="make each with `ngram-ppl -per word`")
    check_inputs([*options.input_files(), *options.arguments])
    listings = read_parallel_listings(options.arguments)
    counts = counts_up_to(options["text"], options["read"], WordRules(), 3)
    rows = strata_rows(counts, listings, options["min-count"])
    with Output("-") as output:
        output.write(os.fsencode("".join("\t".join(row) + "\n" for row in rows)))


COMMAND = Command(
    name="ngram-strata",
    purpose="show where one model beats others",
    synopsis="(-read COUNTS | -text FILE) A [B...]",
    description="""\
A and B are per-word score listings of the same text, as for sign-test. ngram-strata sorts their
tokens into the 17 strata of Schütze and Walsh (2011). A token's stratum depends on the length of
its longest history that is frequent in training, on whether the word occurs at least 10 times in
training, and on the training count of the whole trigram.

It prints a tab-separated table with each stratum's number of tokens and of distinct trigrams, A's
log probability, and A's lead over each other model, in total and per token. A positive lead means
that A is better. Tokens to which any model gives probability zero are left out.""",
    groups={
        "Training data": (
            Flag("read", Kind.INPUT, "the counts of the training text, up to trigrams"),
            Flag("text", Kind.INPUT, "the training text"),
            Flag(
                "min-count",
                Kind.WHOLE,
                "a history counts as frequent if it occurs at least N times",
                11,
                least=1,
            ),
        ),
    },
    examples=(("Compare two models", "ngram-strata -read counts.gz best.ppl kn.ppl | column -t"),),
    run=run,
    see_also=("sign-test(1)", "ngram-scores(5)"),
    takes_arguments=True,
)
