"""ngram-distill."""

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.shared_flags import common, model_flags
from ngramtools.core.errors import UsageError
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.jobs.distilling import Teacher, distil_to_size, read_text
from ngramtools.jobs.loading.assembly import assemble
from ngramtools.jobs.saving import ModelFormat, write_model
from ngramtools.streams.outputs import Output


def run(options: Options) -> None:
    if "lm" not in options:
        raise UsageError("there is no teacher", remedy=Advice("give one with ", Option("lm")))
    if "write-lm" not in options:
        raise UsageError("there is no output", remedy=Advice("give ", Option("write-lm", "FILE")))
    rules, plan = common.word_rules(options), model_flags.scoring_plan(options, order=None)
    with Output(options["write-lm"]) as output:
        model, events, _, parts, _ = assemble(plan, rules)
        teacher = Teacher(model, events, [each.ngrams() for each in parts])
        text = read_text([options["text"]], rules, teacher) if "text" in options else None
        form = ModelFormat.chosen_by(portable=True, kenlm=options["write-kenlm"])
        distilled = distil_to_size(
            teacher, options["size"], form, options["order"], text, options["seed"]
        )
        write_model(distilled.model, output, form)
    report(distilled.summary())


COMMAND = Command(
    name="ngram-distill",
    purpose="turn any model into plain ARPA of a given size, for decoders",
    synopsis="-lm TEACHER -write-lm MODEL [-size N] [-order N] [-text FILE] [flags]",
    description="""\
ngram-distill makes a student model: the backoff model of at most N n-grams that is closest to a
teacher model. The teacher may be any model or mixture that ngram-ppl can score with, except a model
with a cache, or a KenLM probing file, whose n-grams cannot be listed.

A decoder that reads a class model directly ignores its classes. The student keeps much of what the
classes add, because it lists the n-grams that the teacher finds likely, even those that occurred in
no text. If the teacher is a backoff model, ngram-distill prunes it better than ngram -prune does.

The student has the teacher's vocabulary, is normalised, and is written in the form of ngram-build
-portable, with no extended header. Its size is the number of n-grams of all orders, including every
context and suffix. That size and the divergence from the teacher are reported on standard error.

ngram-distill samples text from the teacher to find which histories matter and which words follow
them. It scores those n-grams, and other likely ones, with the teacher. Then it alternates between
choosing the n-grams that gain the most and fitting their probabilities. ngram-build -size builds
and distils in one run.""",
    groups={
        "Teacher": (
            Flag("lm", Kind.INPUT, "the model to distil", holds="model"),
            common.PLAIN,
            common.MAP_UNK,
        ),
        "Mixing": model_flags.MIXING,
        "Student": (
            Flag("write-lm", Kind.OUTPUT, "write the student model here", holds="model"),
            common.WRITE_KENLM,
            Flag(
                "size",
                Kind.MODEL_SIZE,
                "the student's maximum size, in n-grams (such as 2M) or bytes (such as 20MB); by "
                "default, as many n-grams as the teacher has",
            ),
            common.order_flag("the student's order; by default the teacher's", default=None),
            Flag(
                "text",
                Kind.INPUT,
                "text from the target domain; its histories get half the weight when the student "
                "is fitted",
            ),
        ),
    },
    examples=(
        (
            "Our strongest model, for any decoder",
            "ngram-build -model best -text train.txt -lm best.arpa.gz\n"
            "ngram-distill -lm best.arpa.gz -size 2M -write-lm decoder.arpa",
        ),
        (
            "A small model of a mixture",
            "ngram-distill -lm a.gz -mix-lm b.gz -size 300k -write-lm c.arpa",
        ),
    ),
    run=run,
    see_also=("ngram-build(1)", "ngram-info(1)", "ngram-arpa(5)"),
)
