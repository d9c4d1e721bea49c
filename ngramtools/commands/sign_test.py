"""sign-test."""

import json
import math
import os

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.core.errors import UsageError
from ngramtools.evaluation.significance import RESAMPLES, Comparison, compare
from ngramtools.formats.scores.bins import read_bins
from ngramtools.formats.scores.listing_reader import read_parallel_listings
from ngramtools.jobs.scoring.listings import induced_bins
from ngramtools.streams.outputs import Output

_SIGNIFICANT = 0.05
_LEAST_LOG10_FLOAT = -300  # a little above where floats underflow


def _p_value(found: Comparison) -> str:
    """Format the p-value, from its logarithm if it is near or below the smallest float."""
    if found.log10_p_value > _LEAST_LOG10_FLOAT:
        return f"{found.p_value:.3g}"
    exponent = math.floor(found.log10_p_value)
    return f"{10 ** (found.log10_p_value - exponent):.3g}e{exponent}"


def _verdict(found: Comparison, a: str, b: str) -> str:
    p = _p_value(found)
    if found.p_value >= _SIGNIFICANT:
        return f"The sign test finds no significant difference (p = {p})."
    b_wins = found.wins_b > found.wins_a
    winner, gain = (b, 1 - found.ratio) if b_wins else (a, 1 - 1 / found.ratio)
    if gain <= 0:
        return f"{winner} wins significantly more bins (p = {p}), but its perplexity is not lower."
    return f"{winner} is significantly better (p = {p}), with {100 * gain:.3g}% lower perplexity."


def _as_text(found: Comparison, a: str, b: str, bins: str) -> str:
    return (
        f"A: {a}: perplexity {found.ppl_a:.7g}\n"
        f"B: {b}: perplexity {found.ppl_b:.7g}\n"
        f"{found.tokens:.12g} tokens; {found.left_out:.12g} of probability zero are left out\n"
        f"{bins}: A wins {found.wins_a}, B wins {found.wins_b}, ties {found.ties}\n"
        f"B/A: {found.ratio:.4f}, 95% interval {found.ratio_low:.4f} to {found.ratio_high:.4f}\n"
        f"{_verdict(found, a, b)}\n"
    )


def run(options: Options) -> None:
    if len(options.arguments) != 2:
        raise UsageError("two listings are needed", remedy="make each with `ngram-ppl -per word`")
    source = options["bins"]
    check_inputs(options.arguments + [source] * (source not in (None, "auto")))
    a, b = read_parallel_listings(options.arguments)
    bins = None
    if source is not None:
        bins = induced_bins(a) if source == "auto" else read_bins(source, a.vocabulary)
    found = compare(a, b, bins, options["seed"])
    if options["format"] == "json":
        text = json.dumps({**found._asdict(), "verdict": _verdict(found, a.name, b.name)}) + "\n"
    else:
        text = _as_text(found, a.name, b.name, "sentences" if bins is None else "bins")
    with Output("-") as output:
        output.write(os.fsencode(text))


COMMAND = Command(
    name="sign-test",
    purpose="tell whether one model is really better than another",
    synopsis="[-bins FILE|auto] [-format text|json] A B",
    description=f"""\
A and B are per-word score listings of the same text, from ngram-ppl -per word or from ngram -debug
2 (ours or SRILM's). Listings whose tokens differ are refused. Tokens to which either model gives
probability zero are left out, and their number is reported.

The tokens are grouped into bins, by default one for each sentence. Each bin is won by the model
that gives it the higher probability. The p-value is the exact two-sided probability of getting so
uneven a split of wins by chance, and the verdict uses a significance level of {_SIGNIFICANT}. The
confidence interval for the ratio of B's perplexity to A's comes from {RESAMPLES} paired bootstrap
resamples of the sentences.

Binning by kind of word, such as by part of speech as in the research papers, is a stricter test: it
asks whether a model is better on all kinds of word. Random bins of words would overstate
significance.

The JSON keys are {", ".join(Comparison._fields)} and verdict.""",
    groups={
        "Test": (
            Flag(
                "bins",
                Kind.TEXT,
                "bin the tokens by tag, from a file of lines `word<TAB>tag`. A word listed more "
                "than once takes its most frequent tag, and unlisted words share one bin. With "
                "auto, the bins are 47 word classes learnt from the text, plus one for </s>",
                placeholder="FILE|auto",
            ),
            Flag("format", Kind.TEXT, "the output format", "text", choices=("text", "json")),
        ),
    },
    examples=(
        (
            "Compare two models",
            "ngram-ppl -lm kn.arpa -per word test.txt > kn.ppl\n"
            "ngram-ppl -lm best.arpa -per word test.txt > best.ppl\n"
            "sign-test kn.ppl best.ppl",
        ),
    ),
    run=run,
    see_also=("ngram-ppl(1)", "ngram-strata(1)", "ngram-scores(5)"),
    takes_arguments=True,
)
