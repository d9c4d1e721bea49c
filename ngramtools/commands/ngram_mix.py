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
            "the command needs sources and an output", remedy=Advice("give ", Option("lm", "FILE"))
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
ngram-mix gives its sources a common vocabulary, fits their interpolation weights on the -tune text,
and writes one model. A source is either a model of any kind or a text, from which a model is built
first. The report gives each source's mean weight, its perplexity on the tuning tokens in its
vocabulary, and the perplexity of the result.

With at least 5,000 tokens of tuning text, two further steps are taken wherever they lower the
tuning perplexity. First, the unigram probabilities of each plain source (one without classes) are
adapted to the domain, as by `ngram -adapt-marginals`. Second, the weights are made to depend on the
history, so that a source counts for more where it knows the preceding words well. -linear turns
both steps off.

If all sources are plain, the result is a plain backoff model with the n-grams of all of them. If a
source has classes, the result is a binary file that contains every source in full, and that only
ngramtools reads. With -size, any mixture is distilled into a plain model. The rarest words are then
dropped, so that unigrams take at most a third of the size, unless -vocab or -vocab-size is given.

The -phrases file has a name or phrase on each line, optionally followed by a tab and a weight,
which is 1 by default. Each phrase gets a unigram probability of its weight divided by 5,000, or
less if these probabilities would sum to more than a fifth. This makes the phrase likely wherever
the model backs off. Phrases are added last, and -size never removes them.""",
    groups={
        "Weights": (
            Flag(
                "tune", Kind.INPUT, "fit the weights on this held-out text from the target domain"
            ),
            Flag(
                "weights",
                Kind.TEXT,
                "use these weights, one for each source, instead of fitting them",
                placeholder="X,Y,...",
            ),
            Flag(
                "linear",
                Kind.SWITCH,
                "use plain linear interpolation: one weight for each source, whatever the "
                "history, and no adaptation",
            ),
        ),
        "Vocabulary": (
            Flag(
                "vocab",
                Kind.INPUT,
                "a list of the words to use; may be repeated. By default, the words of all sources",
                repeats=True,
            ),
            Flag(
                "vocab-size",
                Kind.AMOUNT,
                "keep only the N words with the highest unigram probability, averaged over the "
                "sources",
            ),
            Flag(
                "min-count",
                Kind.WHOLE,
                "from a source that is a text, take only the words that occur at least N times in "
                "it",
                1,
            ),
            Flag(
                "phrases", Kind.INPUT, "a list of names and phrases that the model must find likely"
            ),
            common.MAP_UNK,
        ),
        "Sources that are texts": (
            common.order_flag("the longest n-gram", default=3),
            Flag(
                "model",
                Kind.TEXT,
                "the kind of model to build from each text, as for ngram-build",
                "kn",
                "KIND",
                tuple(MODEL_KINDS),
            ),
            *document_flags.TRAINING,
        ),
        "Output": (
            Flag("lm", Kind.OUTPUT, "write the model here"),
            Flag(
                "size",
                Kind.MODEL_SIZE,
                "the maximum size of the model, in n-grams (such as 2M) or bytes (such as 20MB)",
            ),
            Flag("portable", Kind.SWITCH, "has no effect, as ARPA output is always portable"),
            common.WRITE_BINARY_LM,
            common.WRITE_KENLM,
            Flag(
                "temp-dir",
                Kind.TEXT,
                "the folder for temporary models of the sources",
                placeholder="FOLDER",
            ),
        ),
    },
    examples=(
        (
            "Adapt to a domain",
            "ngram-mix general.arpa.gz domain.txt -tune valid.txt -lm lm.arpa.gz",
        ),
        (
            "Make a small model for a decoder, with a list of names",
            "ngram-mix a.txt b.txt -tune valid.txt -phrases names.txt -size 5MB -lm lm.arpa",
        ),
    ),
    run=run,
    see_also=("ngram-build(1)", "ngram-compare(1)", "ngram-distill(1)", "compute-best-mix(1)"),
    takes_arguments=True,
)
