"""replace-words-with-classes."""

from contextlib import ExitStack

import numpy as np

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.core.errors import UsageError
from ngramtools.core.progress import report
from ngramtools.core.threads import parallel_map
from ngramtools.formats.class_files import read_expansions
from ngramtools.jobs.preparing.class_replacement import Replacer
from ngramtools.streams.inputs import TEXT, Source
from ngramtools.streams.outputs import Output


def run(options: Options) -> None:
    if "classes" not in options:
        raise UsageError("there are no classes", remedy="give classes=FILE")
    if options["partial"]:
        raise UsageError("partial=1 is not supported")
    paths = options.arguments or ["-"]
    check_inputs([options["classes"], *paths])
    with ExitStack() as stack:
        outfile = stack.enter_context(Output(options["outfile"])) if "outfile" in options else None
        output = stack.enter_context(Output("-"))
        replacer = Replacer(read_expansions(options["classes"]), bool(options["have_counts"]))
        uses = np.zeros(len(replacer.expansions))
        for path in paths:
            with Source(path, TEXT) as source:
                for text, used in parallel_map(replacer.replace, source.blocks(promptly=True)):
                    output.write(text)
                    uses += used
        if outfile:
            outfile.write(replacer.reestimated(uses, bool(options["normalize"]), options["addone"]))
    report(f"{uses.sum():.12g} replacements")


COMMAND = Command(
    name="replace-words-with-classes",
    purpose="replace words in a text by their classes",
    synopsis="classes=FILE [outfile=FILE] [name=value...] [TEXT...]",
    description="""\
It scans each line from left to right, and replaces the longest sequence of words that is an
expansion of a class by that class's label. The text comes from each TEXT, or from standard input,
and goes to standard output with one space between words. Empty lines are kept. If several classes
have the same expansion, the last one is used.""",
    groups={
        "Classes": (
            Flag("classes", Kind.INPUT, "the class file", holds="classes"),
            Flag("have_counts", Kind.WHOLE, "1 if the last field of each line is its count", 0),
            Flag(
                "outfile",
                Kind.OUTPUT,
                "write the class definitions here, with probabilities estimated from the text",
                holds="classes",
            ),
            Flag("addone", Kind.REAL, "add X to the count of each expansion in outfile", 1),
            Flag(
                "normalize",
                Kind.WHOLE,
                "with 0, write counts to outfile instead of probabilities",
                1,
            ),
            Flag("partial", Kind.WHOLE, "only 0 is supported", 0),
        ),
    },
    examples=(
        (
            "A model of classes",
            "replace-words-with-classes classes=words.classes train.txt |\n"
            "  ngram-count -text - -wbdiscount -lm class.arpa",
        ),
    ),
    run=run,
    see_also=("ngram-class(1)", "ngram-classes(5)"),
    takes_arguments=True,
    is_srilm=True,
    takes_assignments=True,
)
