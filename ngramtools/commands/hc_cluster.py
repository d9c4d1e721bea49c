"""hc-cluster."""

from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.clustering.half_context import ContextRules, context_classes, mutual_information
from ngramtools.commands.shared_flags import common
from ngramtools.core.errors import NgramError, UsageError, warn
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.class_files import Members, write_classes
from ngramtools.jobs.preparing.counting import counts_up_to
from ngramtools.streams.outputs import Output

_SUBJECTS = {"classes": "predicted words", "history-classes": "histories"}


def run(options: Options) -> None:
    if "text" not in options and "read" not in options:
        raise UsageError(
            "there is no input", remedy=Advice("give ", Option("text"), " or ", Option("read"))
        )
    if not any(name in options for name in _SUBJECTS):
        raise UsageError(
            "there is no output",
            remedy=Advice("give ", Option("classes"), " and ", Option("history-classes")),
        )
    rules = ContextRules(
        options["numclasses"],
        options["min-count"],
        whole=options["context"] == "whole",
        hellinger=options["distance"] == "hellinger",
        seed=options["seed"],
    )
    maps = {}
    with ExitStack() as stack:
        outputs = {n: stack.enter_context(Output(options[n])) for n in _SUBJECTS if n in options}
        order = min(options["order"], 3) if "history-classes" in options else 2
        counts = counts_up_to(options["text"], options["read"], common.word_rules(options), order)
        for name, output in outputs.items():
            maps[name], distance = context_classes(counts, rules, name == "history-classes")
            members = Members.of(counts, maps[name])
            items, classes = len(members.classes), members.classes.max() + 1
            if items == 1:
                raise NgramError(
                    f"no word occurs {rules.min_count} times",
                    remedy=Advice("lower ", Option("min-count")),
                )
            if items < rules.class_count:
                warn(f"there are only {items} {_SUBJECTS[name]}, so each is a class of its own")
            write_classes(members, output)
            size = f"{items} {_SUBJECTS[name]} in {classes} classes"
            report(f"{size}; mean squared distance {distance:.4f}")
    if len(maps) == 2:
        bits = mutual_information(counts, maps["history-classes"], maps["classes"])
        report(f"mutual information {bits:.4f} bits")


COMMAND = Command(
    name="hc-cluster",
    purpose="cluster histories and predicted words by half their context",
    synopsis="(-text FILE | -read COUNTS) -classes FILE -history-classes FILE [flags]",
    description="""\
hc-cluster finds the half-context classes of Schütze and Walsh (2011), by bisecting k-means. A
history of one or two words is described by the relative frequencies of the words after it, and a
predicted word by those of the words before it. So "a" and "an" can be alike as predictions and
differ as histories. The item <rest> stands for all that is too rare, and has the unigram
distribution.

It reports the mean squared distance to the centroids, and the mutual information between the
class of a word and that of the next. A class that ends empty is dropped. The centroids take 4
bytes for each class and word of the vocabulary, or 8 with -context whole.""",
    groups={
        "Input": (
            Flag("text", Kind.INPUT, "a text, one sentence a line"),
            Flag("read", Kind.INPUT, "a count file, which adds to the text"),
            Flag(
                "vocab", Kind.INPUT, "use these words, and read any other as <unk>", holds="words"
            ),
            Flag(
                "order", Kind.WHOLE, "the model's order: at 2, no bigram is a history", 3, least=2
            ),
            Flag("min-count", Kind.WHOLE, "cluster only items that are this frequent", 11),
        ),
        "Method": (
            Flag("numclasses", Kind.WHOLE, "the number of classes in each file", 512, least=1),
            Flag(
                "context",
                Kind.TEXT,
                "whole describes every item by both its sides",
                "half",
                choices=("half", "whole"),
            ),
            Flag(
                "distance",
                Kind.TEXT,
                "hellinger compares the square roots of the frequencies",
                "euclidean",
                choices=("euclidean", "hellinger"),
            ),
        ),
        "Output": (
            Flag("classes", Kind.OUTPUT, "write the classes of predicted words"),
            Flag("history-classes", Kind.OUTPUT, "write the classes of histories"),
        ),
    },
    examples=(
        (
            "Half-context classes",
            "hc-cluster -text train.txt -numclasses 512 \\\n"
            "  -classes words.classes -history-classes histories.classes",
        ),
    ),
    run=run,
    see_also=("ngram-class(1)", "ngram-classes(5)"),
)
