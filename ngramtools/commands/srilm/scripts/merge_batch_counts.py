"""merge-batch-counts."""

import os
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import common
from ngramtools.core.errors import NgramError, UsageError
from ngramtools.core.progress import report
from ngramtools.core.scratch import temporary_folder
from ngramtools.formats.word_lists import read_file_names
from ngramtools.jobs.preparing.sorted_merge import merge_count_files
from ngramtools.streams.outputs import Output

_MOST_OPEN_FILES = 100


def _merge(paths: list[str], real_counts: bool, folder: str, target: str) -> None:
    with ExitStack() as stack:
        while len(paths) > _MOST_OPEN_FILES:
            scratch = stack.enter_context(temporary_folder(folder))
            with Output(os.path.join(scratch, "part.gz")) as output:
                merge_count_files(paths[:_MOST_OPEN_FILES], real_counts, output)
            paths = [*paths[_MOST_OPEN_FILES:], output.name]
        with Output(target) as output:
            merge_count_files(paths, real_counts, output)


def run(options: Options) -> None:
    if not 1 <= len(options.arguments) <= 2:
        raise UsageError("the arguments are FOLDER [LIST]")
    folder, *listing = options.arguments
    if listing and listing[0].isdigit() and not os.path.exists(listing[0]):
        raise UsageError("a round number in place of LIST is not supported")
    if not os.path.isdir(folder):
        raise NgramError("there is no such folder", file=folder)
    inside = [
        os.path.join(folder, name)
        for name in sorted(os.listdir(folder))
        if name.endswith(".ngrams.gz")
    ]
    paths = read_file_names(listing[0]) if listing else inside
    if not paths:
        raise NgramError("there are no *.ngrams.gz files", file=folder)
    check_inputs(paths)
    left, rounds = len(paths), 0
    while left > 1:
        left, rounds = -(-left // options["l"]), rounds + 1
    target = paths[0]
    if rounds:
        stem = (
            f"{os.path.basename(listing[0])}-iter{rounds}" if listing else f"merge-iter{rounds - 1}"
        )
        target = os.path.join(folder, f"{stem}-1.ngrams.gz")
        _merge(paths, options["float-counts"], folder, target)
        for path in paths:
            if os.path.exists(path) and not os.path.samefile(path, target):
                os.unlink(path)
    report(f"final counts in {target}")


COMMAND = Command(
    name="merge-batch-counts",
    purpose="add up a folder of count files, and delete them",
    synopsis="[-float-counts] [-l N] FOLDER [LIST]",
    description="""\
It merges all FOLDER/*.ngrams.gz, or the files that LIST names, into one such file in FOLDER. Once
the merged file is complete, the inputs are deleted. A single input stays as it is. The result is
named as in SRILM: merge-iterR-1.ngrams.gz or LIST-iterR-1.ngrams.gz, where R is the number of merge
rounds that SRILM would need.""",
    groups={
        "Merging": (
            common.FLOAT_COUNTS,
            Flag(
                "l",
                Kind.WHOLE,
                "the number of files that SRILM merges at a time; here it only affects the "
                "result's name",
                2,
                least=2,
            ),
        )
    },
    examples=(("Merge what make-batch-counts wrote", "merge-batch-counts counts"),),
    run=run,
    see_also=("make-batch-counts(1)", "ngram-merge(1)", "make-big-lm(1)"),
    takes_arguments=True,
    is_srilm=True,
)
