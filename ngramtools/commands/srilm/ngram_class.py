"""ngram-class."""

from collections.abc import Mapping
from contextlib import ExitStack

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.clustering.merging import Partition, bit_strings
from ngramtools.commands.shared_flags import common
from ngramtools.core.arrays import Ids
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.formats.class_files import Members, write_classes, write_paths
from ngramtools.formats.counts.writer import write_counts
from ngramtools.formats.word_lists import read_word_list
from ngramtools.jobs.preparing.class_induction import EXCHANGE_PASSES, Induction, Request
from ngramtools.jobs.preparing.counting import counts_up_to
from ngramtools.streams.outputs import Output


def _request(options: Options) -> Request:
    by_exchange = options["method"] == "exchange"
    if "text" not in options and "counts" not in options:
        raise UsageError(
            "there is no input", remedy=Advice("give ", Option("text"), " or ", Option("counts"))
        )
    for name in ("full", "incremental", "save", "save-maxclasses"):
        if by_exchange and name in options:
            raise UsageError(f"-{name} is for -method merge alone")
    for name in ("class-counts", "noclass-vocab"):
        if options["item-order"] == 2 and name in options:
            raise UsageError(f"-{name} is for classes of words, not for -item-order 2")
    return Request(
        class_count=options["numclasses"],
        by_exchange=by_exchange,
        full=options["full"],
        passes=EXCHANGE_PASSES * by_exchange if options["passes"] is None else options["passes"],
        item_order=options["item-order"],
        base_set_size=options["base-set"],
        min_count=options["min-count"],
        power=1 if options["events"] == "all" else 0,
        seed=None if options["seed"] == 1 else options["seed"],
    )


def _write(induction: Induction, classes: Ids, outputs: Mapping[str, Output]) -> None:
    members = Members.of(induction.counts, induction.class_map(classes))
    if "classes" in outputs:
        write_classes(members, outputs["classes"])
    if "class-counts" in outputs:
        write_counts(induction.class_counts(classes), (1, 2), outputs["class-counts"], sort=True)
    if "paths" in outputs:
        write_paths(members, bit_strings(induction.events, classes), outputs["paths"])


def _save_snapshot(
    induction: Induction, options: Options, merges: int, partition: Partition
) -> None:
    """Write the classes so far to numbered files, if -save asks for them after this merge."""
    most = options["save-maxclasses"]
    number = merges - max(len(induction.items.rows) - most, 0) if most else merges
    if not options["save"] or number < (0 if most else 1) or number % options["save"]:
        return
    for name in ("classes", "class-counts"):
        if (path := options[name]) is not None:
            numbered = f"{path}.{number:06d}{'.gz' * path.endswith('.gz')}"
            with Output(path if path == "-" else numbered) as output:
                _write(induction, partition.classes(), {name: output})


def run(options: Options) -> None:
    request = _request(options)
    if "numclasses" not in options:
        warn(
            "all words end in one class, as in SRILM", remedy=Advice("give ", Option("numclasses"))
        )
    with ExitStack() as stack:
        names = [name for name in ("classes", "class-counts", "paths") if name in options]
        outputs = {name: stack.enter_context(Output(options[name])) for name in names}
        if not outputs:
            warn(
                "nothing will be written",
                remedy=Either(
                    Advice("give ", Option("classes", "FILE")),
                    Advice(Option("classes", "-"), " to see them"),
                ),
            )
        alone = options["noclass-vocab"] and read_word_list(options["noclass-vocab"])
        rules = common.word_rules(options, also_listed=alone)
        counts = counts_up_to(options["text"], options["counts"], rules, 2 * request.item_order)
        unclassed = None if alone is None else counts.vocabulary.mask(rules.spell(alone))
        induction = Induction(counts, request, unclassed)
        classes = induction.run(lambda *state: _save_snapshot(induction, options, *state))
        _write(induction, classes, outputs)
    bits = induction.events.between_classes(classes).mutual_information()
    report(
        f"{len(classes)} items in {classes.max() + 1} classes; mutual information {bits:.4f} bits"
    )


COMMAND = Command(
    name="ngram-class",
    purpose="cluster words or bigrams by their neighbours",
    synopsis="(-text FILE | -counts COUNTS) -numclasses N -classes FILE [-method exchange] [flags]",
    description="""\
ngram-class takes the flags of SRILM's command of that name. It looks for the classes that maximise
the mutual information between the classes of adjacent items (words or bigrams), and reports that
figure on standard error.

Greedy merging (Brown et al. 1992) starts with each item in a class of its own, and repeatedly
merges the two classes that lose the least mutual information. By default it adds the items one at a
time, most frequent first, and chooses each merge among -numclasses + 1 classes. With -full it
chooses among all classes, which needs 24 bytes for each pair of items.

Exchange clustering moves each item in turn to its best class. It is faster, and its classes are
usually better. It assigns the items to their initial classes by frequency rank, or at random if
-seed is not 1.

The neighbours of a bigram are the bigrams before and after it, so -item-order 2 needs counts up to
order 4. Items that -base-set or -min-count excludes are not written. As neighbours they count as
one extra class, or with -events unique they are ignored.""",
    groups={
        "Input": (
            Flag("text", Kind.INPUT, "a text, one sentence a line"),
            Flag("counts", Kind.INPUT, "a count file; its counts are added to those of -text"),
            Flag(
                "vocab", Kind.INPUT, "use these words, and read any other as <unk>", holds="words"
            ),
            common.TOLOWER,
            Flag(
                "noclass-vocab",
                Kind.INPUT,
                "a list of words to leave out of all classes; by default, <s> and </s>",
            ),
        ),
        "Items": (
            Flag("item-order", Kind.WHOLE, "1 clusters words, and 2 bigrams", 1, least=1, most=2),
            Flag("base-set", Kind.WHOLE, "cluster only the N most frequent items", least=1),
            Flag("min-count", Kind.WHOLE, "cluster only items seen at least N times", 1),
            Flag(
                "events",
                Kind.TEXT,
                "count every occurrence of a pair of neighbours (all), or each distinct pair once "
                "(unique)",
                "all",
                choices=("all", "unique"),
            ),
        ),
        "Method": (
            Flag(
                "numclasses",
                Kind.WHOLE,
                "the number of classes; 0 leaves each item in a class of its own",
                1,
            ),
            Flag(
                "method",
                Kind.TEXT,
                "the clustering algorithm",
                "merge",
                choices=("merge", "exchange"),
            ),
            Flag(
                "incremental",
                Kind.SWITCH,
                "add the items one at a time while merging; this is the default",
            ),
            Flag(
                "full",
                Kind.SWITCH,
                "consider all items for every merge, instead of adding them one at a time",
            ),
            Flag(
                "passes",
                Kind.WHOLE,
                "the maximum number of exchange passes; by default 10 with -method exchange, and "
                "0 after -method merge",
            ),
        ),
        "Output": (
            Flag("classes", Kind.OUTPUT, "write the classes"),
            Flag("paths", Kind.OUTPUT, "write each item's path in a hierarchy of the classes"),
            Flag("class-counts", Kind.OUTPUT, "write the unigram and bigram counts of the classes"),
            Flag("save", Kind.WHOLE, "write classes and counts every N merges, to numbered files"),
            Flag("save-maxclasses", Kind.WHOLE, "with -save, start saving when N classes are left"),
            Flag("debug", Kind.WHOLE, "has no effect, as it only adds to SRILM's messages"),
        ),
    },
    examples=(
        (
            "Word classes and their hierarchy",
            "ngram-class -text train.txt -method exchange -numclasses 256 \\\n"
            "  -classes words.classes -paths words.paths",
        ),
        (
            "Classes of frequent bigrams",
            "ngram-class -text train.txt -method exchange -numclasses 256 \\\n"
            "  -item-order 2 -base-set 20000 -classes bigrams.classes",
        ),
    ),
    run=run,
    see_also=("hc-cluster(1)", "replace-words-with-classes(1)", "ngram-classes(5)"),
    is_srilm=True,
    unsupported=("interact", "read", "maxwordsperclass"),
)
