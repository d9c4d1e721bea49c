"""select-vocab."""

import numpy as np

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.srilm.script import files, print_all
from ngramtools.core.errors import UsageError
from ngramtools.formats.columns import Rows, reals, texts
from ngramtools.jobs.preparing.vocabulary_choice import mixed_unigrams


def run(options: Options) -> None:
    if "heldout" not in options or len(options.arguments) < 2:
        raise UsageError("the command needs -heldout, and two corpora or more")
    words, probabilities = mixed_unigrams(options["heldout"], files(options))
    ranking = np.argsort(-probabilities, kind="stable")
    scaled = reals(probabilities[ranking] * options["scale"], b"\t ", digits=15)
    print_all([Rows(texts(words, ranking), scaled).text()])


COMMAND = Command(
    name="select-vocab",
    purpose="rank the words of several corpora for a vocabulary",
    synopsis="[-scale X] -heldout TEXT CORPUS CORPUS...",
    description="""\
select-vocab mixes the corpora's unigram models with the weights that suit the held-out text best.
It prints every word with its scaled probability, the likeliest first. A file is read as counts if
it has six lines or more and its first lines all end in a number; otherwise it is read as text.""",
    groups={
        "Settings": (
            Flag("heldout", Kind.INPUT, "held-out text or counts from the target domain"),
            Flag("scale", Kind.REAL, "multiply each printed probability by X", 1000000),
        )
    },
    examples=(
        (
            "The best 20,000 words",
            "select-vocab -heldout dev.txt a.txt b.txt | head -n 20000 | cut -f 1",
        ),
    ),
    run=run,
    see_also=("compute-oov-rate(1)",),
    takes_arguments=True,
    is_srilm=True,
)
