"""get-unigram-probs."""

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.srilm.script import files, print_all, script
from ngramtools.jobs.preparing.arpa_lines import unigrams


def run(options: Options) -> None:
    print_all(unigrams(files(options), bool(options["linear"])))


COMMAND = script(
    "get-unigram-probs",
    "list the unigrams of an ARPA file",
    "[linear=1] [ARPA]",
    "It prints each word with its log probability as written in the file, except that -99 is "
    "printed as -infinity.",
    ("The likeliest words", "get-unigram-probs lm.arpa | sort -k 2gr | head"),
    run,
    (Flag("linear", Kind.WHOLE, "with 1, print probabilities instead of their logarithms", 0),),
    see_also=("ngram-arpa(5)",),
)
