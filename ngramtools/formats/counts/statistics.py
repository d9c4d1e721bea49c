"""Files of counts of counts: lines `r n_r`, then `total N`."""

import math
from collections.abc import Sequence

from ngramtools.core.errors import quoted
from ngramtools.core.strings import Strings
from ngramtools.formats.counts.discounts import MOST_GOOD_TURING_COUNT
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import read_records, reals


def format_statistics(counts_of_counts: Sequence[int], total: int) -> bytes:
    return (
        b"".join(b"%d %d\n" % each for each in enumerate(counts_of_counts)) + b"total %d\n" % total
    )


def read_statistics(paths: Sequence[str]) -> list[float]:
    """Return the counts of counts n_r, from r = 0 to at least 4. An unlisted one is 0."""
    found = {4: 0.0}
    for path in paths:
        with Source(path, "a file of counts of counts") as source:
            for line, fields in read_records(source):
                if fields[0] == b"total":
                    continue
                count, *rest = reals(Strings.of(fields)).tolist()
                known = fields[0].isdigit() and count <= MOST_GOOD_TURING_COUNT + 1
                if len(rest) != 1 or not known or not 0 <= rest[0] < math.inf:
                    cause = f"{quoted(b' '.join(fields))} is not like `count number`"
                    raise source.error(cause, line, "make the file with get-gt-counts")
                found[int(count)] = rest[0]
    return [found.get(count, 0) for count in range(max(found) + 1)]
