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
        raise UsageError("-write and -rejects are the same file or folder")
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
or text with one document a line. The format is detected from the content, unless -input-format
gives it. -field can be a path into nested fields, such as meta.body. The output has the same format
and order as the input, and without -annotate each document is copied byte for byte. Memory does not
grow with the input.

The score is the document's perplexity. With -against it is the cross-entropy under -lm minus the
cross-entropy under -against, in bits per token (Moore and Lewis 2010). Lower is better. If the
model is in lower case, the text is lower-cased too. An unknown word is scored as one of the model's
rarest words, so that foreign text and noise score worst. With -normalize ccnet or datatrove, an
unknown word gets the model's own score instead, and perplexities have one decimal place, as in
those tools.

A document with no tokens, or without the text field, gets the score null and fails every limit.
Broken documents are never kept. The first 100 in each file are reported with their line or row
numbers, but the exit status stays 0. A summary accounts for every document. If a file cannot be
read to its end, the other files are still read and the exit status is 1; no output file that
depends on the unreadable file is written.

-keep reads the inputs twice, so input from a pipe is first copied to -temp-dir. Among documents
with equal scores, the earlier ones are kept.

If -write is a folder, each input gets an output file there with the same name and compression. The
hidden file .ngram-filter-manifest records how each output was made: the input's size and
timestamps, the models and the flags. A second run skips the outputs that would not change, so its
result is the same as a fresh run's. It refuses to replace a file that was made from a different
input. If adding inputs changes an output's name, the file with the old name is removed. With -keep,
every output depends on all the inputs, so all are scored again if any output is out of date.""",
    groups={
        "Model": (
            Flag("lm", Kind.INPUT, "a model of the kind of text that you want to keep"),
            Flag(
                "against",
                Kind.INPUT,
                "a model of text like the unfiltered input; the score is then the cross-entropy "
                "difference",
            ),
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
                "add the score to each document as this field; for plain text, as a first column",
                placeholder="NAME",
            ),
            Flag(
                "keep",
                Kind.REAL,
                "keep this fraction, such as 0.3, of the scored documents: the best ones across "
                "all inputs",
                placeholder="SHARE",
                most=1,
            ),
            Flag("min", Kind.REAL, "drop documents that score below X", least=None),
            Flag("max", Kind.REAL, "drop documents that score above X", least=None),
        ),
        "Output": (
            Flag(
                "write",
                Kind.OUTPUT,
                "write the kept documents to this file, or to this folder if the name ends in /",
                "-",
            ),
            Flag(
                "rejects",
                Kind.OUTPUT,
                "write the rejected documents, including broken ones, to this file or folder",
            ),
            Flag("plot", Kind.OUTPUT, "draw a histogram of the scores, as .png, .svg or .pdf"),
        ),
        "Large inputs": (
            Flag(
                "temp-dir",
                Kind.TEXT,
                "the folder for temporary scores and for a copy of piped input; by default "
                "$TMPDIR, or /tmp",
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
