"""ngram-discounts."""

import os
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import common
from ngramtools.core.errors import UsageError
from ngramtools.formats.scores.discount_plots import draw
from ngramtools.formats.scores.discount_report import WORTHWHILE_GAIN, as_json, as_text
from ngramtools.formats.scores.pictures import picture_format
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.scoring.domain_distance import compare_texts
from ngramtools.streams.outputs import Output


def run(options: Options) -> None:
    if len(options.arguments) < 2:
        raise UsageError("a training text and another text are needed")
    check_inputs([*options.input_files(), *options.arguments])
    training, *others = options.arguments
    order, count, plot = options["order"], options["count"], options["plot"]
    suffix = plot and picture_format(plot)
    least = 1 if "vocab" in options and "min-count" not in options else options["min-count"]
    with ExitStack() as stack:
        picture = plot and stack.enter_context(Output(plot))
        request = BuildRequest([training], [], common.word_rules(options), order, least)
        orders = range(order, 0, -1) if options["all-orders"] else [order]
        found = list(compare_texts(request, others, orders))
        if plot != "-":
            describe, gap = (as_json, "") if options["format"] == "jsonl" else (as_text, "\n")
            text = gap.join(describe(training, each, count) for each in found)
            stack.enter_context(Output("-")).write(os.fsencode(text))
        if picture:
            picture.write(draw(training, found, count, suffix))


COMMAND = Command(
    name="ngram-discounts",
    purpose="measure how far a text lies from the training text",
    synopsis="[-order N] [-plot FILE] TRAIN OTHER...",
    description=f"""\
The empirical discount of a count c is c minus the mean count, in OTHER, of the n-grams that occur c
times in TRAIN; the counts of OTHER are scaled to the size of TRAIN. The discount is nearly constant
if both texts are from one domain, and grows with c if they are not (Durrett and Klein 2011). For
each OTHER, ngram-discounts prints the discount as a function of c, and a line and a power law
fitted to it for c from 3 to 100. It also prints a histogram of how often the n-grams with one
training count (-count) occur in OTHER.

The jackknife divergence is the mean log probability of OTHER under a Kneser-Ney model of TRAIN,
minus its mean log probability under a leave-one-out model of OTHER itself. For this measure, the
longer text is cut to the length of the shorter. The divergence is near 0 for matching texts, and
negative otherwise.

Finally, a Kneser-Ney model (kn) and a growing-discount model (gdlm) are tuned on half the sentences
of OTHER and tested on the rest. The verdict recommends gdlm if it lowers perplexity by
{100 * WORTHWHILE_GAIN:g}% or more.""",
    groups={
        "Counting": (
            common.order_flag("the longest n-gram"),
            Flag(
                "min-count", Kind.WHOLE, "read words seen fewer than N times in TRAIN as <unk>", 5
            ),
            Flag(
                "vocab",
                Kind.INPUT,
                "use these words instead of the frequent words of TRAIN, and read any other as "
                "<unk>",
                holds="words",
            ),
        ),
        "Output": (
            Flag(
                "count",
                Kind.WHOLE,
                "show the histogram for n-grams that occur N times in TRAIN",
                10,
                least=1,
                most=1000,
            ),
            Flag(
                "all-orders",
                Kind.SWITCH,
                "show the lower orders too. Their continuation counts do not grow in proportion "
                "to the length of a text, so they are comparable only between texts of similar "
                "size",
            ),
            Flag("format", Kind.TEXT, "the output format", "text", choices=("text", "jsonl")),
            Flag("plot", Kind.OUTPUT, "draw the figures as .png, .svg or .pdf; needs matplotlib"),
        ),
    },
    examples=(
        ("Find out whether growing discounts will help", "ngram-discounts train.txt valid.txt"),
        (
            "Plot the discount curves of two texts",
            "ngram-discounts -plot curves.png train.txt valid.txt test.txt",
        ),
    ),
    run=run,
    see_also=("ngram-build(1)", "sign-test(1)"),
    takes_arguments=True,
)
