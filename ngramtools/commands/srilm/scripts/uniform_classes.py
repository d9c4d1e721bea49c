"""uniform-classes."""

import math
from collections import Counter

from ngramtools.cli.flags import Options
from ngramtools.commands.srilm.script import files, print_all, script
from ngramtools.formats.class_files import read_expansions


def run(options: Options) -> None:
    expansions = [each for path in files(options) for each in read_expansions(path, math.nan)]
    sizes = Counter(each.label for each in expansions)
    print_all(
        b"%s %s %s\n"
        % (
            label,
            b"%g" % (1 / sizes[label]) if math.isnan(share) else b"%.15g" % share,
            b" ".join(words),
        )
        for label, share, words in expansions
    )


COMMAND = script(
    "uniform-classes",
    "fill in the probabilities of a class file",
    "[CLASSES...]",
    "Each line without a probability gets 1/n, where n is the number of lines of its class.",
    ("From a plain list", "uniform-classes members > classes"),
    run,
    see_also=("ngram-classes(5)",),
)
