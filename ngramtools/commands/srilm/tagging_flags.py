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
    Flag("text", Kind.INPUT, "the tokens, one sequence a line"),
    Flag("continuous", Kind.SWITCH, "the whole text is one sequence"),
    Flag(
        "text-map",
        Kind.INPUT,
        "in place of -text: a line for each token, with choices of its own. "
        "A sequence ends behind </s> and at an escaped line",
    ),
    Flag("logmap", Kind.SWITCH, "the likelihoods of choices are base-10 logarithms"),
    Flag("escape", Kind.TEXT, "copy lines that start like this"),
)
OUTPUT_FLAGS = (
    Flag("fb", Kind.SWITCH, "take each token's likeliest choice over all paths, not the best path"),
    Flag("nbest", Kind.WHOLE, "print this many of the best paths, with their scores", 1),
    Flag(
        "totals",
        Kind.SWITCH,
        "print the best score in place of the path, or with -fb the log of the sum",
    ),
    Flag("posteriors", Kind.SWITCH, "print a line for each token, with the weights of its choices"),
    Flag("debug", Kind.WHOLE, "has no effect"),
)


def model_group(order: int) -> tuple[Flag, ...]:
    return (
        Flag("lm", Kind.INPUT, "any model; without one, every probability is 1"),
        common.order_flag("the longest n-gram that is read", order),
        common.PLAIN,
        *(flag for flag in model_flags.MIXING if not flag.name.startswith(("bayes", "cache"))),
        Flag(
            "bayes",
            Kind.WHOLE,
            "0 keeps the weights fixed. Without it, as in SRILM, each is also multiplied by the "
            "probability that its model gives the history",
            most=0,
        ),
        Flag("lmw", Kind.REAL, "the weight of the model", 1),
        Flag("mapw", Kind.REAL, "the weight of the likelihoods", 1),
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
