"""compute-best-mix."""

import math

import numpy as np

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.srilm.script import files, print_result, script
from ngramtools.core.arrays import Floats, ratio
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.progress import report
from ngramtools.evaluation.mixture_weights import improve_weights
from ngramtools.formats.scores.listing_reader import read_equally_long_listings


def _starting_weights(text: str, count: int) -> Floats:
    try:
        given = [float(each) for each in text.split()][:count]
    except ValueError:
        given = [math.nan]
    if not all(weight >= 0 for weight in given) or not 0 < sum(given) <= 1 + 1e-4:
        raise UsageError(f"lambda needs weights that sum to at most 1, not {text!r}")
    others = count - len(given)
    return np.array(given + [max(1 - sum(given), 0) / max(others, 1)] * others)


def _shown(weights: Floats) -> str:
    return f"({' '.join(f'{weight:g}' for weight in weights)})"


def run(options: Options) -> None:
    paths = files(options)
    weights = _starting_weights(options["lambda"], len(paths))
    listings = read_equally_long_listings(paths)
    logprobs = np.array([each.logprobs for each in listings])
    scored = (logprobs > -np.inf).any(axis=0)
    counts = listings[0].weights[scored]
    if not counts.any():
        raise NgramError("every token has probability zero")
    steps = improve_weights(logprobs.compress(scored, 1), counts, weights)
    for number, (perplexity, improved) in enumerate(steps, 1):
        report(f"iteration {number}, lambda = {_shown(weights)}, ppl = {perplexity:g}", bare=True)
        change, weights = np.abs(improved - weights).max(), improved
        if not change > max(options["precision"], 1e-12):
            break
    print_result(
        f"{counts.sum():.12g} non-oov words, best lambda {_shown(weights)}\n"
        f"pairwise cumulative lambda {_shown(ratio(weights, np.cumsum(weights)))}\n"
    )


COMMAND = script(
    "compute-best-mix",
    "find the best weights for mixing models",
    '[lambda="X Y..."] [precision=X] LISTING LISTING...',
    """\
Each LISTING has one model's -debug 2 scores of the same held-out text. The weights are fitted by
expectation maximisation, and each iteration is reported on standard error. Tokens to which every
model gives probability zero are left out. The second line of the result gives each weight divided
by the sum of itself and the weights before it.""",
    (
        "Weigh two models",
        "ngram-ppl -lm a.gz -per word valid.txt > a.ppl\n"
        "ngram-ppl -lm b.gz -per word valid.txt > b.ppl\n"
        "compute-best-mix a.ppl b.ppl",
    ),
    run,
    (
        Flag(
            "lambda",
            Kind.TEXT,
            "the initial weights of the first models; the other models share the remainder equally",
            "0.5",
        ),
        Flag("precision", Kind.REAL, "stop when no weight changes by more than X", 0.001),
    ),
    ("ngram(1)", "ngram-scores(5)"),
)
