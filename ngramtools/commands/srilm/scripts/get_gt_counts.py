"""get-gt-counts."""

import numpy as np

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.srilm.script import files, script
from ngramtools.core.arrays import Numbers
from ngramtools.formats.counts.discounts import MOST_GOOD_TURING_COUNT
from ngramtools.formats.counts.reader import counted_lines
from ngramtools.formats.counts.statistics import format_statistics
from ngramtools.streams.outputs import Output


def run(options: Options) -> None:
    beyond = options["max"] + 1
    tallies: dict[int, Numbers] = {}
    for lines, counts in counted_lines(files(options)):
        capped = np.minimum(counts, beyond).astype(np.int64)
        for order in np.unique(lines.sizes[lines.sizes <= options["maxorder"]]).tolist():
            tally = np.bincount(capped[lines.sizes == order], minlength=beyond + 1)
            tallies[order] = tallies.get(order, 0) + tally
    for order, tally in sorted(tallies.items()):
        with Output(f"{options['out']}.gt{order}counts" if options["out"] else "-") as output:
            output.write(format_statistics(tally[:-1].tolist(), tally.sum()))


COMMAND = script(
    "get-gt-counts",
    "count how many n-grams have each count",
    "[max=N] [out=PREFIX] [maxorder=N] [COUNTS...]",
    "For each order it writes the counts of counts: a line `r n` for each r from 0 up, where n is "
    "the number of input lines with count r. A last line, `total`, gives the number of input "
    "lines. Repeated n-grams are not added up, and fractional counts are rounded down.",
    ("One file for each order", "get-gt-counts out=stats counts.gz"),
    run,
    (
        Flag("max", Kind.WHOLE, "the largest count r to report", 10, most=MOST_GOOD_TURING_COUNT),
        Flag("out", Kind.TEXT, "write to PREFIX.gt1counts and so on", placeholder="PREFIX"),
        Flag("maxorder", Kind.WHOLE, "the highest order", 9),
    ),
    ("make-gt-discounts(1)", "make-kn-discounts(1)"),
)
