"""query."""

from functools import partial

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.kenlm.syntax import letter_flags
from ngramtools.core.errors import UsageError
from ngramtools.jobs.kenlm.querying import write_query
from ngramtools.streams.outputs import Output

_LEVELS = ("summary", "sentence", "word")


def run(options: Options) -> None:
    if len(options.arguments) != 1:
        raise UsageError("there must be one model, and the text comes from standard input")
    check_inputs([*options.arguments, "-"])
    levels = {
        level
        for given in options["v"] or ["2"]
        for level in (_LEVELS[: int(given) + 1] if given.isdigit() else [given])
    }
    with Output("-") as output:
        write_query(options.arguments[0], "-", levels, not options["n"], output)


_FLAGS = (
    Flag("n", Kind.SWITCH, "do not add <s> and </s>"),
    Flag(
        "v",
        Kind.TEXT,
        "what to print; may be repeated. 0 means summary, 1 adds sentence, and 2 adds word",
        choices=(*_LEVELS, "0", "1", "2"),
        repeats=True,
    ),
    Flag("b", Kind.SWITCH, "has no effect: a line from a pipe is always answered at once"),
    Flag("l", Kind.TEXT, "has no effect", choices=("lazy", "populate", "read", "parallel")),
)

COMMAND = Command(
    name="query",
    purpose="score text, as KenLM's query does",
    synopsis="[-n] [-v LEVEL]... MODEL < TEXT",
    description="""\
query scores each line, blank ones too, with any model, and prints what KenLM's program prints. For
each word it prints word=id, the length of the n-gram that was found, and the log probability. For
each sentence it prints the total log probability and the number of unknown words. The summary gives
the perplexity with and without unknown words. The exit status is 1 after any error.

With KenLM's files and plain ARPA, all numbers are KenLM's to the last digit. With our binary format
or a class model, the ids are the words' positions in byte order.""",
    groups={"Output": _FLAGS},
    examples=(("The perplexity of a text", "ngramtools query -v summary lm.bin < test.txt"),),
    run=run,
    see_also=("ngram-ppl(1)", "ngramtools-link(1)"),
    takes_arguments=True,
    is_on_path=False,
    respell=partial(letter_flags, _FLAGS),
)
