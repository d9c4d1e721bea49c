"""ngram-build."""

from collections.abc import Iterator

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.shared_flags import common, document_flags, scale_flags
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.formats.class_maps import LAYOUTS
from ngramtools.formats.models.class_tables import MOST_CLASS_SETS
from ngramtools.formats.models.header import GATE
from ngramtools.formats.text import TextLayout
from ngramtools.jobs.building.build import build_model, save_model
from ngramtools.jobs.building.request import BuildRequest, BuiltModel, ClassFiles
from ngramtools.jobs.registry import DEFAULT_KIND, MODEL_KINDS
from ngramtools.jobs.saving import ModelFormat, check_for_kenlm
from ngramtools.sharding.models.store import ModelStore
from ngramtools.streams.names import without_compression
from ngramtools.streams.outputs import Output


def _class_files(options: Options) -> list[ClassFiles]:
    sets = []
    for name, path in options.given:
        if name == "classes":
            sets.append(ClassFiles(path, []))
        elif name == "history-classes":
            if not sets:
                raise UsageError("-history-classes must come after the -classes of its set")
            sets[-1].histories.append(path)
    return sets


def _request(options: Options) -> BuildRequest:
    if not options["text"] and not options["read"]:
        raise UsageError(
            "there is no input", remedy=Advice("give ", Option("text"), " or ", Option("read"))
        )
    for setting in options["set"]:
        if "=" not in setting:
            raise UsageError(f"-set needs NAME=VALUE, not {setting!r}")
    return BuildRequest(
        options["text"],
        options["read"],
        common.word_rules(options),
        order=options["order"],
        min_count=options["min-count"],
        tune=options["tune"],
        fixed=dict(setting.split("=", 1) for setting in options["set"]),
        class_files=_class_files(options),
        class_layout=options["class-format"],
        class_sets=options["class-sets"],
        event_power={"all": 1, "unique": 0}[options["events"]] if "events" in options else None,
        seed=options["seed"],
        prior=options["prior"],
        size=options["size"],
        keeps_classes=options["keep-classes"],
        text_layout=TextLayout(documents=document_flags.if_given(options)),
        cutoffs={n: options[f"gt{n}min"] for n in range(2, 10) if f"gt{n}min" in options},
    )


def _summary(built: BuiltModel, form: ModelFormat) -> Iterator[str]:
    """Yield the lines that are reported about the model."""
    if not built.size_report and isinstance(built.words, ModelStore):
        if (
            not MODEL_KINDS[built.settings["model"]].is_plain_arpa
            and form is not ModelFormat.BINARY
        ):
            yield "decoders of other toolkits ignore this model's classes; for them, add -size N"
        yield ", ".join(f"{size} {n}-grams" for n, size in enumerate(built.words.sizes(), 1))
    hidden = ("fingerprints", GATE)
    yield "; ".join(
        f"{name} = {value}" for name, value in built.settings.items() if not name.startswith(hidden)
    )
    if built.tuning_perplexity is not None:
        yield f"tuning perplexity {built.tuning_perplexity:.7g}"
    if built.size_report:
        yield built.size_report


def run(options: Options) -> None:
    request = _request(options)
    if "lm" not in options:
        raise UsageError(
            "there is no output",
            remedy=Either(
                Advice("give ", Option("lm", "FILE")),
                Advice(Option("lm", "-"), " for standard output"),
            ),
        )
    binary, kenlm = options["write-binary-lm"], options["write-kenlm"]
    if binary and kenlm:
        raise UsageError("-write-binary-lm cannot be given with -write-kenlm")
    if options["keep-classes"] and (kenlm or options["portable"]):
        other = "write-kenlm" if kenlm else "portable"
        remedy = Advice("for other decoders, leave out ", Option("keep-classes"))
        raise UsageError(f"-keep-classes cannot be given with -{other}", remedy=remedy)
    if options["keep-classes"] and without_compression(options["lm"]).endswith(".arpa"):
        cause = "a small class model is a binary file, whatever its name"
        warn(cause, file=options["lm"], remedy="end the name in .bin")
    if kenlm and "size" not in options:
        check_for_kenlm(options["model"])
    form = ModelFormat.chosen_by(options["portable"] or "size" in options, binary, kenlm)
    with Output(options["lm"]) as output, scale_flags.job(options) as job:
        built = build_model(options["model"], request._replace(job=job, form=form))
        summary = list(_summary(built, form))
        save_model(built, output, form)
    for line in summary:
        report(line)


COMMAND = Command(
    name="ngram-build",
    purpose="build a good model with few flags",
    synopsis="[-model KIND] (-text FILE | -read COUNTS)... -lm MODEL [-order N] [flags]",
    description="""\
ngram-build makes a model that is always interpolated, has an open vocabulary and by default keeps
every n-gram. The counts of several inputs are added, and one -text or -read may name several files.
The model is one ARPA file, whose first lines say how it was made. Other toolkits can read a class
model's file, but ignore its classes. The size, the parameters and the tuning perplexity are
reported on standard error.

-set fixes the value of a parameter; ngram-header(5) lists the parameters and their defaults. With
-tune, all other parameters are tuned on that text. Without -tune, each takes a closed-form estimate
or its default. If some parameter has neither, every 20th sentence of -text is held out to tune all
the parameters, and is put back afterwards. If the tuning text is long, only evenly spaced sentences
are used: 400,000 tokens, or 1.5 million for a class model other than best.

The exponential models exp, mdi and model-m report their training cross-entropy, their size, and the
test cross-entropy that these two predict for text like the training text (Chen 2009). Their
defaults need no tuning; with -tune they are trained about ten times.

mdi adapts the model given by -prior, and takes the prior's order if that is higher than -order. If
the prior is a class model, its classes are ignored. mdi keeps all the prior's words and adds the
new words of the text; -vocab and -min-count only choose among the new words. If the prior was
itself built with -vocab, words are added only if -vocab or -min-count is given.

Without -classes, a class model learns its classes from the input, by the method of the paper that
describes the model. If the counts are too few to estimate Kneser-Ney discounts, ngram-build warns
and uses 0.5, 1 and 1.5.

Every kind but exp and mdi can be built from more text than fits in -memory, and on a Dask cluster.
With -keep-classes, about a twentieth of the n-grams must fit in memory at a time. Without it, a
class model keeps the n-grams that fit: ngram-build raises the cut-offs, and names them in a
warning.""",
    groups={
        "Input": (
            Flag("text", Kind.INPUT, "a text, one sentence a line; may be repeated", repeats=True),
            Flag("read", Kind.INPUT, "a count file; may be repeated", repeats=True),
            Flag(
                "vocab", Kind.INPUT, "use these words, and read any other as <unk>", holds="words"
            ),
            Flag("min-count", Kind.WHOLE, "read words seen fewer than N times as <unk>", 1),
            common.MAP_UNK,
        ),
        "Raw documents": document_flags.TRAINING,
        "Model": (
            Flag(
                "model",
                Kind.TEXT,
                "the kind of model",
                DEFAULT_KIND,
                placeholder="KIND",
                choices=tuple(MODEL_KINDS),
                meanings={name: kind.description for name, kind in MODEL_KINDS.items()},
            ),
            common.order_flag("the longest n-gram"),
            Flag(
                "gtKmin",
                Kind.WHOLE,
                "leave out n-grams of K words or more that occur fewer than N times, with K from 2 "
                "to 9. So -gt3min 2 drops the trigrams and longer n-grams that were seen only "
                "once, like lmplz's --prune 0 0 1. It works for every kind but exp and mdi",
                digits="23456789",
            ),
            Flag("tune", Kind.INPUT, "tune the parameters on this held-out text"),
            Flag(
                "set",
                Kind.TEXT,
                "fix a parameter's value, so that it is not tuned",
                placeholder="NAME=VALUE",
                repeats=True,
            ),
            Flag("prior", Kind.INPUT, "for mdi: the model to adapt", holds="model"),
            Flag("lm", Kind.OUTPUT, "write the model here", holds="model"),
            Flag(
                "size",
                Kind.MODEL_SIZE,
                "limit the model to a number of n-grams, as in 300k or 2M, or of bytes before "
                "compression, as in 20MB. The kinds kn, ukn, gdlm, gdlm-lin and jm are pruned, "
                "which works within -memory and on Dask. The others are distilled into a plain "
                "model, as by ngram-distill, unless you give -keep-classes",
            ),
            Flag(
                "keep-classes",
                Kind.SWITCH,
                "with -size, for best or model-m: write a small class model instead of a plain "
                "one. It is a binary file that only ngramtools reads",
            ),
            common.PORTABLE,
            common.WRITE_BINARY_LM,
            common.WRITE_KENLM,
        ),
        "Classes": (
            Flag(
                "class-sets",
                Kind.WHOLE,
                "for best: the number of class sets (separate clusterings). More sets give a "
                "better, larger and slower model. By default 24, or fewer beyond 5 million words "
                "of text, down to 4",
                least=1,
                most=MOST_CLASS_SETS,
            ),
            Flag(
                "classes",
                Kind.INPUT,
                "a class file for the predicted words. Each -classes starts a new class set, and "
                "several sets are averaged",
                repeats=True,
            ),
            Flag(
                "history-classes",
                Kind.INPUT,
                "a class file for one-word or two-word histories, in the set of the preceding "
                "-classes. If no such file lists single words, one-word histories use the classes "
                "of -classes",
                repeats=True,
            ),
            Flag(
                "class-format",
                Kind.TEXT,
                "the format of all class files: SRILM's (which ngramtools also writes), lines "
                "`word class`, or bit-string paths",
                "srilm",
                choices=LAYOUTS,
            ),
            Flag(
                "events",
                Kind.TEXT,
                "in exchange clustering, count every occurrence of a pair of neighbours (all), or "
                "each distinct pair once (unique)",
                "all",
                choices=("all", "unique"),
            ),
        ),
        **scale_flags.GROUP,
    },
    examples=(
        ("Our strongest model", "ngram-build -model best -text train.txt -lm lm.arpa.gz"),
        (
            "Count, build and score in one pipe",
            "ngram-count -text train.txt | ngram-build -read - -lm - |\n  ngram-ppl -lm - test.txt",
        ),
        (
            "A model over classes of your own",
            "ngram-build -model pol0 -text train.txt -tune valid.txt -lm lm.arpa \\\n"
            "  -classes words.classes -history-classes bigrams.classes",
        ),
    ),
    run=run,
    see_also=("ngram-ppl(1)", "sign-test(1)", "ngram-class(1)", "ngram-arpa(5)", "ngram-header(5)"),
)
