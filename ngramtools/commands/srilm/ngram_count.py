"""ngram-count."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import NamedTuple

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.shared_flags import common, document_flags, scale_flags
from ngramtools.commands.srilm import discount_flags
from ngramtools.core.errors import warn
from ngramtools.core.memory import check_room
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.estimation.cutoffs import OrderSmoothing, estimate_backoff
from ngramtools.formats.counts.discounts import format_parameters
from ngramtools.formats.counts.reader import CountLayout
from ngramtools.formats.text import TextLayout
from ngramtools.formats.word_lists import write_vocabulary
from ngramtools.jobs.building.fitness import check_complete
from ngramtools.jobs.building.smoothing import check_real_counts_allowed, prepare_smoothing
from ngramtools.jobs.preparing.counting import CountEdits, count_inputs
from ngramtools.jobs.saving import ModelFormat, write_model
from ngramtools.sharding.counts.reading import Inputs
from ngramtools.sharding.counts.store import CountStore, InMemory
from ngramtools.sharding.job import Job
from ngramtools.sharding.models.store import InMemoryModel, ModelStore
from ngramtools.streams.outputs import Output

_OUTPUTS = (
    "lm",
    "write-vocab",
    *(f"write{order}" for order in range(1, 10)),
    "write",
    "write-binary",
)
_IN_MEMORY_ONLY = ("intersect", "recompute", "trust-totals", "maxent", "write-binary")


def _inputs(options: Options, rules: WordRules, for_model: bool) -> Inputs:
    # Counts that are merely passed on may be cut, as in SRILM; a model never rests on cut ones.
    layout = CountLayout(options["order"], "refuse" if for_model else "cut", options["limit-vocab"])
    if options["float-counts"]:
        layout = layout._replace(fractions="keep")
    text_layout = TextLayout(common.markers(options), real_weights=options["float-counts"])
    text_layout = text_layout._replace(documents=document_flags.if_given(options))
    if options["text-has-weights"] or options["text-has-weights-last"]:
        last = options["text-has-weights-last"]
        text_layout = text_layout._replace(weight_field="last" if last else "first")
    min_counts = None
    if options["read-with-mincounts"]:
        min_counts = {n: discount_flags.min_count(options, n) for n in range(1, layout.order + 1)}
    texts, count_files = ([options[name]] if name in options else [] for name in ("text", "read"))
    return Inputs(texts, count_files, rules, layout, text_layout, min_counts)


def _count(options: Options, rules: WordRules, for_model: bool, job: Job) -> CountStore:
    if not any(name in options for name in ("text", "read", "intersect")):
        warn("there is no input", remedy=Advice("give ", Option("text"), " or ", Option("read")))
    edits = CountEdits(options["intersect"], options["recompute"])
    in_memory_for = next((f"-{name}" for name in _IN_MEMORY_ONLY if name in options), "")
    counts = count_inputs(_inputs(options, rules, for_model), job, for_model, edits, in_memory_for)
    if for_model and "read" in options:
        sizes = counts.sizes()
        if sizes[counts.order].has_counts and not sizes[1].has_counts:
            cause = "the lower orders have no counts, so the model will be poor"
            warn(
                cause,
                file=options["read"],
                remedy=Either(Advice("give ", Option("recompute")), "count all orders"),
            )
    return counts


def _model(
    options: Options, counts: CountStore, rules: WordRules, smoothing: Mapping[int, OrderSmoothing]
) -> ModelStore:
    """Estimate the backoff or maximum entropy model, and prune it if -prune is given."""
    model: ModelStore
    if options["maxent"]:
        from ngramtools.jobs.building.exponential_models import estimate_maxent

        assert isinstance(counts, InMemory)
        check_room("exponential", counts.counts.table.row_count, options["memory"])
        fixed = {name: options[f"maxent-{name}"] for name in ("alpha", "sigma2")}
        model = InMemoryModel(estimate_maxent(counts.counts, rules, fixed))
    else:
        estimate = partial(estimate_backoff, rules=rules, smoothing=smoothing)
        is_last_use = not any(name in options for name in _OUTPUTS[2:])
        model = counts.estimate(
            partial(estimate, trust_totals=options["trust-totals"], uses_up=is_last_use)
        )
    if options["prune"]:
        from ngramtools.editing.pruning import least_rise

        events = rules.events(counts.vocabulary)
        return model.pruned(events, least_rise(options["prune"]), options["minprune"])
    return model


class Outputs(NamedTuple):
    by_flag: dict[str, Output]
    parameters: dict[int, Output]


@contextmanager
def opened_outputs(options: Options, default: Mapping[str, str] | None = None) -> Iterator[Outputs]:
    """Open all outputs before the work starts, and put them in place only if all of it succeeds.

    `default` gives further paths by flag name. With no output at all, counts go to standard output.
    """
    parameter_files = discount_flags.method_choices(options)[1]
    paths = {name: options[name] for name in _OUTPUTS if name in options} | dict(default or {})
    if not paths and not parameter_files:
        paths["write"] = "-"
    with ExitStack() as stack:
        # The stack closes the last file first, so that of two with one name the later one stays.
        by_flag = {name: stack.enter_context(Output(paths[name])) for name in reversed(paths)}
        parameters = {
            n: stack.enter_context(Output(parameter_files[n])) for n in reversed(parameter_files)
        }
        yield Outputs(by_flag, parameters)


def write_outputs(options: Options, opened: Outputs, job: Job) -> None:
    """Count the inputs, and write the parameters, model, vocabulary and counts that are wanted."""
    choices = discount_flags.method_choices(options)[0]
    outputs = opened.by_flag
    if options["float-counts"]:
        check_real_counts_allowed(choices)
    rules = common.word_rules(options)
    counts = _count(options, rules, bool(choices) or "lm" in outputs, job)
    events = rules.events(counts.vocabulary)
    is_kneser_ney = all(n in choices and choices[n].method in ("kn", "ukn") for n in counts.orders)
    if is_kneser_ney and "read" in options and not options["kn-counts-modified"]:
        check_complete(counts, options["read"], may_refuse=False)
    smoothing = prepare_smoothing(
        counts, events, choices, discount_flags.kneser_ney_options(options)
    )
    for order in sorted(opened.parameters):
        opened.parameters[order].write(format_parameters(smoothing[order]))
    for order, size in counts.sizes().items() if options["debug"] else ():
        found = format_parameters(smoothing[order]).decode() if order in smoothing else ""
        report(", ".join([f"order {order}: {size.stored} n-grams", *found.splitlines()]))
    if "lm" in outputs:
        model = _model(options, counts, rules, smoothing)
        form = ModelFormat.chosen_by(options["portable"], options["write-binary-lm"])
        write_model(model, outputs["lm"], form)
    if "write-vocab" in outputs:
        write_vocabulary(counts.vocabulary, rules.aliases, outputs["write-vocab"])
    for name in _OUTPUTS[2:-1]:
        if name in outputs:
            only = options["write-order"] if name == "write" else int(name[-1])
            counts.write([only] if only else counts.orders, outputs[name], options["sort"])
    if "write-binary" in outputs:
        from ngramtools.formats.srilm_binary import write_binary_counts

        assert isinstance(counts, InMemory)
        write_binary_counts(counts.counts, outputs["write-binary"])


def run(options: Options) -> None:
    with opened_outputs(options) as outputs, scale_flags.job(options) as job:
        write_outputs(options, outputs, job)


COMMAND = Command(
    name="ngram-count",
    purpose="count n-grams and estimate backoff models",
    synopsis="[-text FILE] [-read COUNTS] [-order N] [-write COUNTS] [-lm MODEL] [flags]",
    description="""\
ngram-count takes the flags of SRILM's command of that name and gives the same counts and models.
It adds up the n-grams of -read and -text, works out each order's discounts, and writes parameter
files, the model, the vocabulary and the counts, in that order. If none of these is asked for, the
counts go to standard output.

Each order has its own smoothing method, Good-Turing by default. In the flags, K is a digit from 1
to 9 that selects one order, and a flag with a digit overrides the same flag without one. Giving two
methods for one order is an error. Note that trigrams and longer n-grams that occur once are left
out by default: -gt3min 1 keeps the trigrams. Kneser-Ney replaces the counts below the highest order
by continuation counts, and the cut-offs and -write then use the continuation counts.

The vocabulary always holds <s>, </s>, -pau- and the unknown word. Without -unk, n-grams with the
unknown word are left out of the model. ngram-build is the simpler way to a good model.""",
    groups={
        "Input": (
            Flag("text", Kind.INPUT, "count this text, one sentence a line"),
            Flag("read", Kind.INPUT, "add the counts of this file"),
            common.order_flag("the longest n-gram that is counted, read and modelled"),
            *common.MARKERS,
            Flag("text-has-weights", Kind.SWITCH, "the first field of a line is its weight"),
            Flag("text-has-weights-last", Kind.SWITCH, "the last field of a line is its weight"),
            common.FLOAT_COUNTS,
            Flag(
                "intersect",
                Kind.INPUT,
                "from -read, keep only the n-grams that are also in this count file",
            ),
            Flag("recompute", Kind.SWITCH, "replace lower-order counts by sums of higher ones"),
            Flag(
                "read-with-mincounts",
                Kind.SWITCH,
                "from -read, drop the lines whose counts are below the -gtKmin cut-offs",
            ),
            Flag(
                "meta-tag",
                Kind.WORD,
                "the prefix of meta-count words, which record how many n-grams were dropped; see "
                "ngram-counts(5)",
            ),
            Flag(
                "trust-totals",
                Kind.SWITCH,
                "use a history's own count as its total, instead of summing the counts of the "
                "n-grams that extend it",
            ),
        ),
        "Vocabulary": (
            Flag(
                "vocab",
                Kind.INPUT,
                "use these words, and read any other as the unknown word",
                holds="words",
            ),
            Flag(
                "limit-vocab",
                Kind.SWITCH,
                "from -read, drop n-grams with words outside -vocab, instead of mapping those "
                "words to the unknown word",
            ),
            common.UNK,
            common.MAP_UNK,
            common.TOLOWER,
            *common.WORD_FILES,
        ),
        "Output": (
            Flag("lm", Kind.OUTPUT, "estimate a model and write it as ARPA", holds="model"),
            *common.PRUNING,
            common.PORTABLE,
            Flag("write-binary", Kind.OUTPUT, "write all counts in SRILM's binary format"),
            common.WRITE_BINARY_LM,
            Flag("write[K]", Kind.OUTPUT, "write the counts; with K, only the counts of order K"),
            Flag(
                "write-order",
                Kind.WHOLE,
                "make -write write only the counts of order N; 0 for all",
                0,
            ),
            Flag("sort", Kind.SWITCH, "sort the counts word by word; models are always sorted"),
            common.WRITE_VOCAB,
            Flag("debug", Kind.WHOLE, "at 1 or more, report each order's size and discounts", 0),
            Flag("tag", Kind.TEXT, "has no effect, as it only labels SRILM's messages"),
            Flag("memuse", Kind.SWITCH, "has no effect, as it only adds to SRILM's messages"),
        ),
        "Smoothing": discount_flags.SMOOTHING,
        "Maximum entropy": discount_flags.MAXENT,
        "Raw documents": document_flags.TRAINING,
        **scale_flags.GROUP,
    },
    examples=(
        (
            "An interpolated Kneser-Ney trigram model with an open vocabulary",
            "ngram-count -text train.txt -unk -kndiscount -interpolate -lm lm.arpa.gz",
        ),
        (
            "Count once, and estimate from the counts",
            "ngram-count -text train.txt -order 4 -write counts.gz\n"
            "ngram-count -read counts.gz -order 4 -wbdiscount -lm lm.arpa",
        ),
    ),
    run=run,
    see_also=(
        "ngram(1)",
        "ngram-build(1)",
        "ngram-text(5)",
        "ngram-counts(5)",
        "ngram-vocab(5)",
        "ngram-parameters(5)",
        "ngram-arpa(5)",
    ),
    is_srilm=True,
    unsupported="""
        count-lm em-delta em-iters init-lm read-google skip skip-init stop-words tagged varprune
        write-text write-vocab-index
        """.split(),
)
