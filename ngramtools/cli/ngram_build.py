"""ngram-build."""

from ngramtools.cli import common
from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.core.errors import UsageError
from ngramtools.core.progress import report
from ngramtools.formats.outputs import Output
from ngramtools.recipes.kinds import MODEL_KINDS
from ngramtools.recipes.training import Training, build_model, gather_counts, save_model


def run(options: Options) -> None:
    if not options["text"] and not options["read"]:
        raise UsageError("there is no input", remedy="give -text or -read")
    if "lm" not in options:
        raise UsageError("there is no output", remedy="give -lm FILE, or -lm - for standard output")
    with Output(options["lm"]) as output:
        rules = common.word_rules(options)
        counts = gather_counts(
            options["text"], options["read"], rules, options["order"], options["min-count"]
        )
        built = build_model(options["model"], Training(counts, rules))
        del counts
        save_model(built, output, options["portable"])
    report(", ".join(f"{built.model.size(n)} {n}-grams" for n in built.model.table.orders))
    report("; ".join(f"{name} = {value}" for name, value in built.settings.items()))


COMMAND = Command(
    name="ngram-build",
    purpose="build a good model with few flags",
    synopsis="[-model KIND] (-text FILE | -read COUNTS)... -lm MODEL [-order N] [flags]",
    description="""\
ngram-build makes a model that is always interpolated, has an open vocabulary and keeps every
n-gram. Several inputs add up. The model is one ARPA file, whose first lines say how it was made.
Its size and parameters are reported on standard error.

Where the counts are too few for Kneser-Ney's discounts, it warns and uses 0.5, 1 and 1.5.""",
    groups={
        "Input": (
            Flag("text", Kind.INPUT, "a text, one sentence a line; may be repeated", repeats=True),
            Flag("read", Kind.INPUT, "a count file; may be repeated", repeats=True),
            Flag("vocab", Kind.INPUT, "use these words, and read any other as <unk>"),
            Flag("min-count", Kind.WHOLE, "read rarer words as <unk>", 1),
        ),
        "Model": (
            Flag(
                "model",
                Kind.TEXT,
                "the kind of model. "
                + "; ".join(f"{name}: {kind.description}" for name, kind in MODEL_KINDS.items()),
                "kn",
                placeholder="KIND",
                choices=tuple(MODEL_KINDS),
            ),
            common.order_flag("the longest n-gram"),
            Flag("lm", Kind.OUTPUT, "write the model here"),
            common.PORTABLE,
        ),
    },
    examples=(
        ("A 4-gram model", "ngram-build -text train.txt -order 4 -lm lm.arpa.gz"),
        (
            "Count, build and score in one pipe",
            "ngram-count -text train.txt | ngram-build -read - -lm - |\n  ngram-ppl -lm - test.txt",
        ),
    ),
    run=run,
    see_also=(
        "ngram-ppl(1)",
        "ngram-prep(1)",
        "ngram-count(1)",
        "ngram-arpa(5)",
        "ngram-header(5)",
    ),
)
