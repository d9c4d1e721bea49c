"""ngram-filter."""

import os
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import common, document_flags, scale_flags
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.scores.pictures import picture_format
from ngramtools.jobs.filtering.job import Filtering, FilterRequest
from ngramtools.jobs.filtering.judging import Models
from ngramtools.jobs.filtering.manifest import version_of
from ngramtools.jobs.filtering.selection import Limits
from ngramtools.sharding.job import Job
from ngramtools.streams.outputs import Output

_CHOOSING = ("annotate", "keep", "min", "max")


def _request(options: Options) -> FilterRequest:
    if "lm" not in options:
        raise UsageError("there is no model", remedy=Advice("give one with ", Option("lm")))
    inputs = options.arguments or ["-"]
    rules = document_flags.rules(options)
    check_inputs([*options.input_files(), *inputs])
    if options["annotate"] == rules.field:
        raise UsageError("-annotate would replace the text itself")
    if "min" in options and "max" in options and options["min"] > options["max"]:
        raise UsageError("-min is above -max")
    paths = [options[name] for name in ("lm", "against") if name in options]
    paths = list(map(os.path.abspath, paths)) if options["scheduler"] else paths
    versions = tuple(map(version_of, [*paths, *filter(None, [rules.pieces])]))
    models = Models(tuple(paths), versions, rules, options["map-unk"], options["plain"])
    outputs = [options["write"], *filter(None, [options["rejects"]])]
    if len(set(map(os.path.realpath, outputs))) < len(outputs):
        raise UsageError("-write and -rejects are the same")
    if not any(name in options for name in _CHOOSING):
        if "plot" not in options:
            warn(
                "every document passes unchanged",
                remedy=Advice(
                    "give ",
                    Option("annotate"),
                    ", ",
                    Option("keep"),
                    ", ",
                    Option("min"),
                    " or ",
                    Option("max"),
                ),
            )
        elif "write" not in options:
            outputs[0] = os.devnull
    limits = Limits(options["min"], options["max"])
    return FilterRequest(
        inputs, models, outputs, options["annotate"], limits, options["keep"], "plot" in options
    )


def run(options: Options) -> None:
    request = _request(options)
    suffix = picture_format(options["plot"]) if request.keeps_scores else ""
    with ExitStack() as stack:
        plot = stack.enter_context(Output(options["plot"])) if suffix else None
        job = stack.enter_context(Job(None, options["temp-dir"], options["scheduler"]))
        filtering = Filtering(request, job)
        filtering.run()
        if plot:
            from ngramtools.jobs.filtering.histogram import histogram

            is_perplexity = "against" not in options
            plot.write(histogram(filtering.score_files, is_perplexity, filtering.limits, suffix))


COMMAND = Command(
    name="ngram-filter",
    purpose="score raw documents, and keep the best",
    synopsis="-lm MODEL [-against MODEL] [-annotate NAME] [-keep SHARE] [flags] [FILE...]",
    description="""\
ngram-filter reads JSON lines, CSV or TSV with a header, Common Crawl's WET files, Parquet, Arrow,
or text with one document a line. It tells them apart by content, and -input-format overrides that.
-field can be a path into nested fields, such as meta.body. The output has the input's form and
order, and without -annotate a document keeps its bytes. Memory does not grow with the input.

The score is the document's perplexity. With -against it is the first model's cross-entropy less the
second's, in bits a token (Moore and Lewis 2010). Lower is better. Text is put in lower case if the
model is. An unknown word is read as one of the model's rarest words, so that foreign text and noise
score worst. Under -normalize ccnet or datatrove it gets the model's own score instead, and
perplexities have one decimal, as in those tools.

A document without tokens or without the field has the score null, and passes no limit. A broken one
is never kept, and the first 100 of each file are reported with their lines or rows. That leaves
the exit status at 0. A summary accounts for every document. If a file cannot be read to its end,
the others are still read, and the status is 1; no output file that needs it is put in place.

-keep reads the inputs twice, and a pipe is copied to -temp-dir for that. Of equal scores, the
earlier documents stay.

If -write is a folder, each input gets a file of its own name and compression there. The hidden file
.ngram-filter-manifest records what made each: the input's size and times, the models and the flags.
A second run skips the files that it would make the same, so it gives what a fresh run gives. It
refuses to replace a file that came from another input. If more inputs change an output's name, the
file under the old name is removed. With -keep, every output depends on all inputs, and all are
scored again if any output is due.""",
    groups={
        "Model": (
            Flag("lm", Kind.INPUT, "a model of the text that is wanted"),
            Flag("against", Kind.INPUT, "a model of text like the input"),
            common.PLAIN,
            common.MAP_UNK,
        ),
        "Documents": (
            document_flags.FIELD._replace(
                help="the field or column that has the text", default="text"
            ),
            *document_flags.READING[1:],
        ),
        "Choice": (
            Flag(
                "annotate",
                Kind.TEXT,
                "add the score as this field; for text, as a first column",
                placeholder="NAME",
            ),
            Flag(
                "keep",
                Kind.REAL,
                "keep the best of all inputs' scored documents, as with 0.3",
                placeholder="SHARE",
                most=1,
            ),
            Flag("min", Kind.REAL, "keep no lower score", least=None),
            Flag("max", Kind.REAL, "keep no higher score", least=None),
        ),
        "Output": (
            Flag(
                "write",
                Kind.OUTPUT,
                "a file for the documents that are kept, or a folder with a / at its end",
                "-",
            ),
            Flag("rejects", Kind.OUTPUT, "the same for all the others, broken ones too"),
            Flag("plot", Kind.OUTPUT, "draw a histogram of the scores, as .png, .svg or .pdf"),
        ),
        "Large inputs": (
            Flag(
                "temp-dir",
                Kind.TEXT,
                "the folder for scores and for a copy of a pipe; by default $TMPDIR, or /tmp",
                placeholder="FOLDER",
            ),
            scale_flags.SCHEDULER,
        ),
    },
    examples=(
        (
            "Keep the best third of a crawl",
            "ngram-filter -lm good.bin -keep 0.33 -write kept/ crawl/*.jsonl.zst",
        ),
        (
            "Add datatrove's perplexity",
            "ngram-filter -lm en.arpa.bin -pieces en.sp.model \\\n"
            "  -normalize datatrove -annotate ppl in.parquet > out.parquet",
        ),
    ),
    run=run,
    see_also=("ngram-build(1)", "ngram-prep(1)", "ngram-ppl(1)"),
    takes_arguments=True,
)
