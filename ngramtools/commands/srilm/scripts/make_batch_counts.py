"""make-batch-counts."""

import os

from ngramtools.cli.flags import Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import scale_flags
from ngramtools.commands.srilm import ngram_count
from ngramtools.core.errors import UsageError
from ngramtools.formats.filters import filtered
from ngramtools.formats.word_lists import read_file_names


def run(options: Options) -> None:
    if not 1 <= len(options.arguments) <= 4:
        raise UsageError("the arguments are LIST [SIZE [FILTER [FOLDER]]]")
    given = options.arguments
    listing, size, command, folder = *given, *("", "10", "cat", "counts")[len(given) :]
    if not size.isdecimal() or not int(size):
        raise UsageError(f"the size of a batch must be a number from 1, not {size!r}")
    names = read_file_names(listing)
    if command in ("cat", "/bin/cat"):
        check_inputs(names)
    os.makedirs(folder, exist_ok=True)
    for number, first in enumerate(range(0, len(names), int(size)), 1):
        own = Options(ngram_count.COMMAND.flags()).adopt(options)
        path = os.path.join(folder, f"{os.path.basename(listing)}-{number}.ngrams.gz")
        batch = [
            f"./{name}" if name.startswith("-") else name
            for name in names[first : first + int(size)]
        ]
        # The counts take their place only once the filter is known to have succeeded.
        with (
            ngram_count.opened_outputs(own, {"write": path}) as outputs,
            filtered(command, batch) as text,
            scale_flags.job(options) as job,
        ):
            own.given += [("text", text), ("sort", True)]
            ngram_count.write_outputs(own, outputs, job)


COMMAND = ngram_count.COMMAND._replace(
    name="make-batch-counts",
    purpose="count many files in batches",
    synopsis="LIST [SIZE [FILTER [FOLDER [flags of ngram-count]]]]",
    description="""\
LIST is a file that names text files; lines that start with # are skipped. The files are processed
in batches of SIZE, 10 by default. The command FILTER, cat by default, is run with a batch's file
names as arguments. Its output is counted, and the sorted counts go to FOLDER/LIST-1.ngrams.gz and
so on. FOLDER is `counts` by default, and is created if needed. FILTER is one command with its
arguments; no shell runs it.""",
    borrowed=ngram_count.COMMAND.groups,
    groups={},
    examples=(
        ("Count compressed files", "make-batch-counts files.txt 5 'gzip -dc' counts -order 4"),
    ),
    run=run,
    see_also=("merge-batch-counts(1)", "ngram-count(1)"),
    takes_arguments=True,
)
