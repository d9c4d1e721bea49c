"""ngram-merge."""

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.shared_flags import common
from ngramtools.core.errors import NgramError
from ngramtools.jobs.preparing.sorted_merge import merge_count_files
from ngramtools.streams.outputs import Output


def run(options: Options) -> None:
    if len(options.arguments) < 2:
        raise NgramError("there must be two count files or more")
    check_inputs(options.arguments)
    with Output(options["write"]) as output:
        merge_count_files(options.arguments, options["float-counts"], output)


COMMAND = Command(
    name="ngram-merge",
    purpose="add up sorted count files",
    synopsis="[-write FILE] [-float-counts] COUNTS COUNTS...",
    description="""\
The files must be sorted as ngram-count -sort writes them, and the result is sorted too. The counts
of identical n-grams are added, whatever their length. The files are streamed, so they may be larger
than memory.""",
    groups={"Output": (Flag("write", Kind.OUTPUT, "write the sum here", "-"), common.FLOAT_COUNTS)},
    examples=(("Add up two files", "ngram-merge -write all.gz first.gz second.gz"),),
    run=run,
    see_also=("ngram-count(1)", "merge-batch-counts(1)", "ngram-counts(5)"),
    takes_arguments=True,
    is_srilm=True,
)
