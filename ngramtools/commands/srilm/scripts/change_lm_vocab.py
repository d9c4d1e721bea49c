"""change-lm-vocab."""

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.shared_flags import model_flags
from ngramtools.commands.srilm import ngram
from ngramtools.core.errors import UsageError
from ngramtools.core.remedies import Advice, Option


def run(options: Options) -> None:
    if "vocab" not in options:
        raise UsageError("there is no vocabulary", remedy=Advice("give ", Option("vocab")))
    options.given[:0] = [("lm", "-"), ("write-lm", "-")]
    plan = model_flags.full_plan(options)._replace(
        limit_vocabulary=True,
        renormalise=True,
        new_vocabulary="subset" if options["subset"] else "all",
    )
    if not options["order"]:
        raise UsageError("-order must be at least 1, not 0")
    ngram.run_plan(plan, options)


COMMAND = ngram.COMMAND._replace(
    name="change-lm-vocab",
    purpose="give a model another vocabulary",
    synopsis="-vocab FILE [-lm MODEL] [-write-lm MODEL] [-subset] [flags of ngram]",
    description="""\
It drops every n-gram with a word outside the vocabulary, adds the new words as unigrams, and
renormalises. The unknown word is dropped too unless the vocabulary lists it; with -unk it is added
back as a new word. The model is read from standard input and written to standard output by default.
Note that the order is 3 unless -order says otherwise.""",
    groups={"Vocabulary": (Flag("subset", Kind.SWITCH, "only drop words; do not add new ones"),)},
    borrowed=ngram.COMMAND.groups,
    examples=(
        (
            "Fit a model to a lexicon",
            "change-lm-vocab -vocab words.txt -unk -lm old.gz -write-lm new.gz",
        ),
    ),
    run=run,
    see_also=("ngram(1)",),
)
