"""ngram-mix."""

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import common, document_flags
from ngramtools.core.errors import UsageError
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.strings import Strings
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.phrases import read_phrases
from ngramtools.formats.text import TextLayout
from ngramtools.formats.word_lists import read_vocabulary
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.mixing.mix import MixRequest, mix
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.jobs.saving import ModelFormat
from ngramtools.sharding.job import Job
from ngramtools.streams.inputs import rereadable
from ngramtools.streams.outputs import Output


def _request(options: Options, job: Job) -> MixRequest:
    try:
        weights = options["weights"] and [float(each) for each in options["weights"].split(",")]
    except ValueError:
        raise UsageError("-weights needs numbers with commas between") from None
    if options["vocab"] and "vocab-size" in options:
        raise UsageError("-vocab cannot be given with -vocab-size")
    if options["write-binary-lm"] and options["write-kenlm"]:
        raise UsageError("-write-binary-lm cannot be given with -write-kenlm")
    listed = (
        Strings.concatenate(list(map(read_vocabulary, options["vocab"])))
        if options["vocab"]
        else None
    )
    build = BuildRequest(
        [],
        [],
        WordRules(unknown=options["map-unk"], listed=listed),
        order=options["order"],
        min_count=options["min-count"],
        tune=options["tune"] and job.enter_context(rereadable(options["tune"], job.temp_dir)),
        seed=options["seed"],
        job=job,
        text_layout=TextLayout(documents=document_flags.if_given(options)),
        size=options["size"],
        form=ModelFormat.chosen_by(True, options["write-binary-lm"], options["write-kenlm"]),
    )
    phrases = read_phrases(options["phrases"], 1) if "phrases" in options else {}
    return MixRequest(
        options.arguments,
        build,
        options["model"],
        weights,
        options["vocab-size"],
        phrases,
        options["linear"],
    )


def run(options: Options) -> None:
    if not options.arguments or "lm" not in options:
        raise UsageError(
            "it needs sources and an output", remedy=Advice("give ", Option("lm", "FILE"))
        )
    check_inputs(options.arguments)
    with Output(options["lm"]) as output, Job(None, options["temp-dir"]) as job:
        ngrams, weights, powers, perplexities = mix(_request(options, job), output)
    shown = [f", perplexity {each:.7g}" for each in perplexities] or [""] * (len(weights) + 1)
    for name, weight, power, perplexity in zip(
        options.arguments, weights, powers, shown, strict=False
    ):
        adapted = f", adapted with power {power:g}" if power else ""
        report(f"{name}: weight {weight:.4f}{perplexity}{adapted}")
    result = "a binary mixture that keeps its classes" if ngrams is None else f"{ngrams} n-grams"
    report(f"{options['lm']}: {result}{shown[-1]}")


COMMAND = Command(
    name="ngram-mix",
    purpose="make one model from several texts and models",
    synopsis="SOURCE... (-tune TEXT | -weights X,Y,...) -lm MODEL [flags]",
    description="""\
ngram-mix brings its sources to one vocabulary, fits their weights on the text of -tune, and writes
one model. A source is a model of any kind, or a text, which is first built into a model. The report
gives each source's mean weight, its perplexity on the tuning tokens that it knows, and the
perplexity of the result.

With 5,000 tokens of tuning text or more, two further steps are taken wherever they lower its
perplexity. The word frequencies of each plain source are adapted to those of the domain, as by
`ngram -adapt-marginals`. And the weights come to depend on the history, so that a source counts for
more where it knows the last words well. -linear turns both steps off.

Plain sources give a plain model with the n-grams of all of them. If a source has classes, the
result is a binary file that holds each source whole, and that only ngramtools reads. With -size,
any mixture is distilled into a plain model. Unless -vocab or -vocab-size is given, the rarest words
are then dropped, so that the words take at most a third of the size.

-phrases has a name or phrase on each line, and perhaps a tab and a weight, which is 1 by default.
Each gets its weight times 1 in 5,000 as a unigram, or less if that would sum to over a fifth. So it
is likely wherever the model backs off. Phrases are added last, and survive every size.""",
    groups={
        "Weights": (
            Flag("tune", Kind.INPUT, "text like that which the model is for"),
            Flag(
                "weights",
                Kind.TEXT,
                "one for each source, in place of fitting them",
                placeholder="X,Y,...",
            ),
            Flag("linear", Kind.SWITCH, "fit one weight for each source, whatever the history"),
        ),
        "Vocabulary": (
            Flag(
                "vocab",
                Kind.INPUT,
                "the words; may be repeated. By default, those of all sources",
                repeats=True,
            ),
            Flag("vocab-size", Kind.AMOUNT, "keep only so many, the likeliest on average"),
            Flag("min-count", Kind.WHOLE, "a text adds only the words that it has so often", 1),
            Flag("phrases", Kind.INPUT, "names and phrases that must be likely"),
            common.MAP_UNK,
        ),
        "Sources that are texts": (
            common.order_flag("the longest n-gram", default=3),
            Flag(
                "model",
                Kind.TEXT,
                "the kind that is built, as in ngram-build",
                "kn",
                "KIND",
                tuple(MODEL_KINDS),
            ),
            *document_flags.TRAINING,
        ),
        "Output": (
            Flag("lm", Kind.OUTPUT, "write the model here, as with -portable"),
            Flag("size", Kind.MODEL_SIZE, "the most n-grams, as in 2M, or bytes, as in 20MB"),
            Flag("portable", Kind.SWITCH, "has no effect, as the file always is"),
            Flag("write-binary-lm", Kind.SWITCH, "write our binary format"),
            Flag(
                "write-kenlm", Kind.TEXT, "write KenLM's binary format", choices=("probing", "trie")
            ),
            Flag("temp-dir", Kind.TEXT, "the folder for the sources' models", placeholder="FOLDER"),
        ),
    },
    examples=(
        (
            "Adapt to a domain",
            "ngram-mix general.arpa.gz domain.txt -tune valid.txt -lm lm.arpa.gz",
        ),
        (
            "For a small decoder",
            "ngram-mix a.txt b.txt -tune valid.txt -phrases names.txt -size 5MB -lm lm.arpa",
        ),
    ),
    run=run,
    see_also=("ngram-build(1)", "ngram-compare(1)", "ngram-distill(1)", "compute-best-mix(1)"),
    takes_arguments=True,
)
