"""filter."""

import re
from functools import partial

from ngramtools.cli.flags import Command, Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.kenlm.syntax import letter_flags
from ngramtools.core.errors import UsageError
from ngramtools.jobs.kenlm.filtering import write_filtered
from ngramtools.streams.outputs import Output


def run(options: Options) -> None:
    words = [
        each
        for each in options.arguments[:-2]
        if not re.fullmatch(r"arpa|(threads|batch_size):\d+", each)
    ]
    if words != ["single"]:
        cause = "the arguments are: single model:ARPA OUT; KenLM's other modes are not supported"
        raise UsageError(cause, remedy="for documents, see ngram-filter")
    given, target = options.arguments[-2:]
    inputs = [given.removeprefix("model:"), "-"]
    if given.startswith("vocab:"):
        inputs = ["-", given.removeprefix("vocab:")]
    check_inputs(inputs)
    with Output(target, by_suffix=False) as output:
        write_filtered(inputs[0], inputs[1], output)


COMMAND = Command(
    name="filter",
    purpose="keep the n-grams of listed words, as in KenLM",
    synopsis="single model:ARPA OUT < WORDS",
    description="""\
filter copies the n-grams of an ARPA file in which every word is listed in WORDS or has the form
<...>, and corrects the n-gram counts in the header. Nothing is renormalised; change-lm-vocab does
that. With vocab:WORDS in place of model:ARPA, the model comes from standard input. The arguments
arpa, threads:N and batch_size:N have no effect, and KenLM's other modes are refused. The exit
status is 1 after any error.""",
    groups={},
    examples=(
        (
            "Limit a model to a decoder's vocabulary",
            "ngramtools filter single model:lm.arpa small.arpa < words",
        ),
    ),
    run=run,
    see_also=("change-lm-vocab(1)", "ngramtools-link(1)"),
    takes_arguments=True,
    is_on_path=False,
    respell=partial(letter_flags, ()),
)
