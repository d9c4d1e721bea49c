"""ppl-from-log."""

import numpy as np

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_result, script
from ngramtools.core.arrays import power_of_ten
from ngramtools.core.vocabulary import END
from ngramtools.formats.scores.listing_reader import read_listings


def run(options: Options) -> None:
    paths = files(options)
    sentences = tokens = oovs = logprob = 0.0
    for each in read_listings(paths):
        zero = each.logprobs == -np.inf
        sentences += each.weights[each.words == each.vocabulary.id(END)].sum()
        tokens, oovs = tokens + each.weights.sum(), oovs + each.weights[zero].sum()
        logprob += (each.logprobs[~zero] * each.weights[~zero]).sum()
    scored = tokens - oovs
    perplexity = f"{power_of_ten(-logprob / scored):f}" if scored > 0 else "undefined"
    print_result(
        f"file {paths[-1]}: {sentences:.12g} sentences, {tokens - sentences:.12g} words, "
        f"{oovs:.12g} oovs\n0 zeroprobs, logprob= {logprob:f}, ppl= {perplexity}\n"
    )


COMMAND = script(
    "ppl-from-log",
    "compute perplexity from the token lines of score listings",
    "[LISTING...]",
    """\
It reads -debug 2 listings, or any subset of their lines, and prints one summary. Every token of
probability zero counts as an OOV.""",
    ("The perplexity of the tokens that a bigram scored", "grep 2gram test.ppl | ppl-from-log"),
    run,
    see_also=("ngram-scores(5)",),
)
