"""What disambig and hidden-ngram share."""

import os

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.shared_flags import common, model_flags
from ngramtools.core.corpus import Markers
from ngramtools.core.errors import UsageError
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.decoding.sequences import SequenceDecoder
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.tagging.printing import Style, write_tagged
from ngramtools.jobs.tagging.problems import Tagger
from ngramtools.jobs.tagging.sequences import from_text, from_text_map
from ngramtools.models.interface import LanguageModel
from ngramtools.models.mixture import ContextMixture, Mixture
from ngramtools.streams.inputs import TEXT, Source
from ngramtools.streams.outputs import Output

REFUSED = """
    use-server cache-served-ngrams fwOnly fw-only prune vocab-aliases write-counts write-map
    write-vocab1 write-vocab2 factored count-lm bayes-scale context-priors
""".split()
TEXT_FLAGS = (
    Flag("text", Kind.INPUT, "the input text, with one sequence of tokens on each line"),
    Flag("continuous", Kind.SWITCH, "treat the whole text as one sequence"),
    Flag(
        "text-map",
        Kind.INPUT,
        "read this instead of -text: each line has one token and its own candidates. A sequence "
        "ends after </s> and at an -escape line",
    ),
    Flag("logmap", Kind.SWITCH, "read the candidates' likelihoods as base-10 logarithms"),
    Flag("escape", Kind.TEXT, "copy lines with this prefix to the output unchanged"),
)
OUTPUT_FLAGS = (
    Flag(
        "fb",
        Kind.SWITCH,
        "use forward-backward decoding: choose each token's likeliest candidate summed over all "
        "paths, instead of the single best path",
    ),
    Flag("nbest", Kind.WHOLE, "print this many of the best paths, with their scores", 1),
    Flag(
        "totals",
        Kind.SWITCH,
        "print the best path's score instead of the path; with -fb, the log of the sum over all "
        "paths",
    ),
    Flag("posteriors", Kind.SWITCH, "print a line for each token, with its candidates' posteriors"),
    Flag("debug", Kind.WHOLE, "has no effect"),
)


def model_group(order: int) -> tuple[Flag, ...]:
    return (
        Flag(
            "lm", Kind.INPUT, "the language model, of any kind; without one, every probability is 1"
        ),
        common.order_flag("the longest n-gram that is read", order),
        common.PLAIN,
        *(flag for flag in model_flags.MIXING if not flag.name.startswith(("bayes", "cache"))),
        Flag(
            "bayes",
            Kind.WHOLE,
            "with 0, the interpolation weights are fixed. Without this flag, as in SRILM, each "
            "weight is also multiplied by the probability that its model gives the history",
            most=0,
        ),
        Flag("lmw", Kind.REAL, "the language model weight", 1),
        Flag("mapw", Kind.REAL, "the weight of the candidates' likelihoods", 1),
    )


def load(options: Options, rules: WordRules) -> LanguageModel | None:
    """Check that exactly one text is given, and load the model, or return None without -lm."""
    if ("text" in options) == ("text-map" in options):
        raise UsageError(
            "there must be one text",
            remedy=Either(Advice("give ", Option("text")), Option("text-map")),
        )
    if "lm" not in options:
        return None
    plan = model_flags.scoring_plan(options, options["order"])
    model = assemble(plan._replace(limit_vocabulary=bool(options.get("limit-vocab"))), rules).model
    if isinstance(model, Mixture) and "bayes" not in options:
        return ContextMixture(model.models, model.weights)
    return model


def is_a_stream(options: Options) -> bool:
    """Tell whether sequences run on across lines, as under -continuous and -text-map."""
    return bool(options["continuous"]) or "text-map" in options


def tag(
    options: Options, tagger: Tagger, decoder: SequenceDecoder, markers: Markers, logs: bool
) -> None:
    """Tag the text and print the result. With `logs`, posteriors are printed as logarithms."""
    escape = None if options["escape"] is None else os.fsencode(options["escape"])
    style = Style(
        options["fb"],
        options["nbest"],
        options["totals"],
        options["posteriors"],
        logs,
        b" \n" if is_a_stream(options) else b"\n",
    )
    with Source(options["text"] or options["text-map"], TEXT) as source, Output("-") as output:
        if "text" in options:
            found = from_text(source, escape, None if options["continuous"] else markers)
        else:
            found = from_text_map(source, escape, options["logmap"])
        write_tagged(source, found, tagger, decoder, style, output)
