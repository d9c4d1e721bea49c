"""hc-cluster."""

from collections.abc import Mapping
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.clustering.half_context import ContextRules, context_classes, mutual_information
from ngramtools.commands.shared_flags import common
from ngramtools.core.class_map import ClassMap
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, UsageError, warn
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.formats.class_files import Members, write_classes, write_paths
from ngramtools.jobs.preparing.counting import counts_up_to
from ngramtools.streams.outputs import Output

# What is clustered, and the flags that write its classes and their hierarchy.
_SUBJECTS = {
    "predicted words": ("classes", "paths"),
    "histories": ("history-classes", "history-paths"),
}


def _cluster(
    counts: Counts, rules: ContextRules, subject: str, outputs: Mapping[str, Output]
) -> ClassMap:
    """Cluster one subject, write what is asked of it, and report on it."""
    classes_flag, paths_flag = _SUBJECTS[subject]
    found = context_classes(counts, rules, subject == "histories", paths_flag in outputs)
    members = Members.of(counts, found.classes)
    items = len(members.classes)
    if items == 1:
        remedy = Advice("lower ", Option("min-count"))
        raise NgramError(f"no word occurs {rules.min_count} times", remedy=remedy)
    if items < rules.class_count:
        warn(f"there are only {items} {subject}, so each is a class of its own")
    if classes_flag in outputs:
        write_classes(members, outputs[classes_flag])
    if paths_flag in outputs:
        write_paths(members, found.paths, outputs[paths_flag])
    size = f"{items} {subject} in {members.classes.max() + 1} classes"
    report(f"{size}; mean squared distance {found.mean_squared_distance:.4f}")
    return found.classes


def run(options: Options) -> None:
    if "text" not in options and "read" not in options:
        raise UsageError(
            "there is no input", remedy=Advice("give ", Option("text"), " or ", Option("read"))
        )
    subjects = [name for name, flags in _SUBJECTS.items() if any(each in options for each in flags)]
    if not subjects:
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
    with ExitStack() as stack:
        flags = [flag for subject in subjects for flag in _SUBJECTS[subject] if flag in options]
        outputs = {flag: stack.enter_context(Output(options[flag])) for flag in flags}
        order = min(options["order"], 3) if "histories" in subjects else 2
        counts = counts_up_to(options["text"], options["read"], common.word_rules(options), order)
        maps = {subject: _cluster(counts, rules, subject, outputs) for subject in subjects}
    if len(maps) == 2:
        bits = mutual_information(counts, maps["histories"], maps["predicted words"])
        report(f"mutual information {bits:.4f} bits")


COMMAND = Command(
    name="hc-cluster",
    purpose="cluster histories and predicted words by half their context",
    synopsis="(-text FILE | -read COUNTS) -classes FILE -history-classes FILE [flags]",
    description="""\
hc-cluster finds the half-context classes of Schütze and Walsh (2011), by bisecting k-means. A
history of one or two words is described by the relative frequencies of the words after it, and a
predicted word by those of the words before it. So "a" and "an" can be similar as predicted words
but different as histories. The item <rest> stands for all items that are too rare to cluster, and
is described by the unigram distribution.

It reports the mean squared distance to the centroids, and the mutual information between the class
of a word and the class of the next word. A class that ends up empty is dropped. The centroids take
4 bytes for each pair of a class and a vocabulary word, or 8 with -context whole.

-paths and -history-paths build a hierarchy by repeatedly merging the classes with the nearest
centroids, by Ward's criterion. `ngram-info -classes` draws the hierarchy as a tree.""",
    groups={
        "Input": (
            Flag("text", Kind.INPUT, "a text, one sentence a line"),
            Flag("read", Kind.INPUT, "a count file; its counts are added to those of -text"),
            Flag(
                "vocab", Kind.INPUT, "use these words, and read any other as <unk>", holds="words"
            ),
            Flag(
                "order",
                Kind.WHOLE,
                "the order of the model that will use the classes; at 2, only one-word "
                "histories are clustered",
                3,
                least=2,
            ),
            Flag(
                "min-count",
                Kind.WHOLE,
                "cluster only words and histories seen at least N times",
                11,
            ),
        ),
        "Method": (
            Flag(
                "numclasses",
                Kind.WHOLE,
                "the number of word classes, and of history classes",
                512,
                least=1,
            ),
            Flag(
                "context",
                Kind.TEXT,
                "describe each item by the words on one side of it (half) or on both sides (whole)",
                "half",
                choices=("half", "whole"),
            ),
            Flag(
                "distance",
                Kind.TEXT,
                "the distance between items; hellinger compares the square roots of the relative "
                "frequencies",
                "euclidean",
                choices=("euclidean", "hellinger"),
            ),
        ),
        "Output": (
            Flag("classes", Kind.OUTPUT, "write the classes of predicted words"),
            Flag("history-classes", Kind.OUTPUT, "write the classes of histories"),
            Flag("paths", Kind.OUTPUT, "write each predicted word's path in a class hierarchy"),
            Flag("history-paths", Kind.OUTPUT, "write each history's path in a class hierarchy"),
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
