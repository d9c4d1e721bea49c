"""ngram-compare."""

import json
import os
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import common, document_flags
from ngramtools.core.errors import UsageError, printable
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.scores.pictures import picture, picture_format
from ngramtools.formats.text import TextLayout
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.mixing.compare import ComparedModel, Entrant, built_entrants, compare_models
from ngramtools.jobs.registry import MODEL_KINDS
from ngramtools.sharding.job import Job
from ngramtools.streams.inputs import rereadable
from ngramtools.streams.outputs import Output

_HEADINGS = ("model", "perplexity", "95% interval", "unknown", "MB", "seconds", "change", "p")
_FOR_BUILDING = ("models", "tune", "save", "order", "min-count")


def _cells(row: ComparedModel) -> list[str]:
    is_first = row.p_value is None
    return [
        printable(row.model),
        f"{row.perplexity:.2f}",
        f"{row.perplexity_low:.2f} to {row.perplexity_high:.2f}",
        f"{row.unknown_rate:.2%}",
        f"{row.bytes / 1e6:.1f}",
        "" if row.seconds is None else f"{row.seconds:.1f}",
        "" if is_first else f"{row.ratio - 1:+.1%}",
        "" if is_first else f"{row.p_value:.2g}" if row.p_value else "<1e-300",
    ]


def _table(rows: Sequence[ComparedModel], layout: str) -> list[str]:
    if layout == "json":
        return [json.dumps(row._asdict()) for row in rows]
    if layout == "tsv":
        values = [ComparedModel._fields, *rows]
        return [
            "\t".join("" if each is None else printable(str(each)) for each in row)
            for row in values
        ]
    cells = [list(_HEADINGS), *map(_cells, rows)]
    if layout == "markdown":
        cells.insert(1, ["---"] * len(_HEADINGS))
        return ["| " + " | ".join(each.replace("|", "\\|") for each in row) + " |" for row in cells]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]).rstrip()
        for row in cells
    ]


def _plot(rows: Sequence[ComparedModel], suffix: str) -> bytes:
    def fill(figure: Any) -> None:
        panel, places = figure.subplots(), range(len(rows))
        panel.hlines(
            places, [each.perplexity_low for each in rows], [each.perplexity_high for each in rows]
        )
        panel.plot([each.perplexity for each in rows], places, "o")
        panel.set_yticks(places, [printable(each.model) for each in rows])
        panel.set(xlabel="perplexity, with its 95% interval", ylim=(len(rows) - 0.5, -0.5))

    return picture(fill, 7, suffix)


def _kinds(options: Options) -> list[str]:
    if "test" not in options or not (options.arguments or "train" in options):
        raise UsageError("the command needs -test, and either models or -train")
    if "train" not in options:
        if given := [name for name in _FOR_BUILDING if name in options]:
            raise UsageError(f"-{given[0]} needs -train")
        return []
    kinds = list(dict.fromkeys(options["models"].split(",")))
    if unknown := [kind for kind in kinds if kind not in MODEL_KINDS]:
        raise UsageError(
            f"there is no model {unknown[0]!r}", remedy=f"choose {', '.join(MODEL_KINDS)}"
        )
    return kinds


def run(options: Options) -> None:
    kinds, suffix = _kinds(options), picture_format(options["plot"]) if "plot" in options else ""
    check_inputs(options.arguments)
    with ExitStack() as stack:
        plot = stack.enter_context(Output(options["plot"])) if suffix else None
        job = stack.enter_context(Job(None, None))

        def copy_of(path: str) -> str:
            return stack.enter_context(rereadable(path))

        request = BuildRequest(
            [copy_of(options["train"])] if kinds else [],
            [],
            WordRules(unknown=options["map-unk"]),
            order=options["order"],
            min_count=options["min-count"],
            tune=options["tune"] and copy_of(options["tune"]),
            seed=options["seed"],
            job=job,
            text_layout=TextLayout(documents=document_flags.if_given(options)),
        )
        if "save" in options:
            os.makedirs(options["save"], exist_ok=True)
        entrants = [Entrant(path, copy_of(path)) for path in options.arguments]
        entrants += built_entrants(kinds, request, options["save"])
        rows = compare_models(entrants, options["test"], request)
        if plot:
            plot.write(_plot(rows, suffix))
    with Output("-") as output:
        output.write(os.fsencode("".join(f"{line}\n" for line in _table(rows, options["format"]))))


COMMAND = Command(
    name="ngram-compare",
    purpose="find out which of several models is better",
    synopsis="-test TEXT [MODEL...] [-train TEXT -models KIND,...] [flags]",
    description="""\
ngram-compare scores one text with each model, and prints one table. The models can be given as
files, built from -train, or both. For each model the table gives the perplexity with a 95%
confidence interval, the rate of unknown words, the file size, the build time, and the change in
perplexity from the first model.

p is the p-value of sign-test against the first model, corrected for the number of comparisons by
Holm's method. If the models' vocabularies cover different words of the text, only the tokens that
every model knows are compared, and a warning says so.

JSON output has one object for each model. Its keys, which are also the TSV columns, are model,
perplexity, perplexity_low, perplexity_high, unknown_rate, tokens, bytes, seconds, ratio and
p_value.""",
    groups={
        "Text": (
            Flag("test", Kind.INPUT, "the text that is scored"),
            common.MAP_UNK,
            *document_flags.TRAINING,
        ),
        "Building": (
            Flag("train", Kind.INPUT, "build the models from this text"),
            Flag(
                "models",
                Kind.TEXT,
                "the kinds of model to build, as for ngram-build -model",
                "kn,best",
                "KIND,...",
            ),
            Flag("tune", Kind.INPUT, "tune the built models on this held-out text"),
            common.order_flag("the longest n-gram", default=3),
            Flag(
                "min-count", Kind.WHOLE, "read words seen fewer than N times as the unknown word", 1
            ),
            Flag(
                "save",
                Kind.TEXT,
                "save each built model in this folder, as KIND.bin",
                placeholder="FOLDER",
            ),
        ),
        "Output": (
            Flag(
                "format",
                Kind.TEXT,
                "the output format",
                "text",
                choices=("text", "tsv", "json", "markdown"),
            ),
            Flag("plot", Kind.OUTPUT, "plot the perplexities in a .png, .svg or .pdf file"),
        ),
    },
    examples=(
        ("Compare two files", "ngram-compare -test test.txt old.arpa.gz new.bin"),
        (
            "Build and compare three kinds of model",
            "ngram-compare -test test.txt -train train.txt -models kn,pol0,best",
        ),
    ),
    run=run,
    see_also=("ngram-build(1)", "ngram-ppl(1)", "sign-test(1)", "ngram-mix(1)"),
    takes_arguments=True,
)
