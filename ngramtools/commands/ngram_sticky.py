"""ngram-sticky."""

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.clustering.exchange import exchange, starting_classes
from ngramtools.clustering.items import Items, base_set
from ngramtools.clustering.sticky import (
    NEAREST,
    Pairs,
    adjacent_pairs,
    near_counts,
    near_events,
    near_pairs,
)
from ngramtools.core.arrays import Indices
from ngramtools.core.class_map import ClassMap
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, UsageError, warn
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Either, Option
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.formats.class_files import Members, write_classes
from ngramtools.formats.columns import Rows, numbers, reals, texts
from ngramtools.formats.text import read_corpus
from ngramtools.jobs.preparing.counting import counts_up_to
from ngramtools.streams.outputs import Output

_NEAR_WORDS = 5000
_PASSES = 3  # nearly every word is near every class, which makes a pass slow


def _write_pairs(counts: Counts, pairs: Pairs, options: Options, output: Output) -> None:
    if not len(pairs.bits):
        warn(
            f"no pair occurs {options['min-count']} times",
            remedy=Advice("lower ", Option("min-count")),
        )
        return
    best = pairs.stickiest(options["top"] or None)
    words = counts.vocabulary.words
    cells = texts(words, best.first), texts(words, best.second, b" ")
    output.write(Rows(*cells, reals(best.bits, b"\t"), numbers(best.counts, b"\t")).text())
    report(f"{len(pairs.bits)} pairs; the highest mutual information is {best.bits[0]:.2f} bits")


def _write_clusters(
    counts: Counts, words: Items, near: Indices, options: Options, output: Output
) -> None:
    """Cluster the words by the words that they are near, and write the classes."""
    events = near_events(near)
    seed = None if options["seed"] == 1 else options["seed"]
    if options["numclasses"] > events.item_count:
        warn(f"there are only {events.item_count} words, so each is a class of its own")
    start = starting_classes(events.item_count, options["numclasses"], seed)
    classes = exchange(events, start, _PASSES).classes
    write_classes(Members.of(counts, ClassMap({1: words.labels(counts, classes)})), output)
    bits = events.between_classes(classes).mutual_information()
    report(
        f"{len(classes)} words in {classes.max() + 1} classes; mutual information {bits:.4f} bits"
    )


def run(options: Options) -> None:
    if "window" in options and ("text" not in options or "read" in options):
        raise UsageError("-window needs -text, since counts do not show which words are near")
    if "text" not in options and "read" not in options:
        raise UsageError(
            "there is no input", remedy=Advice("give ", Option("text"), " or ", Option("read"))
        )
    if "numclasses" in options and "window" not in options:
        raise UsageError(
            "-numclasses needs -window", remedy="ngram-class clusters by adjacent words"
        )
    least = options["min-count"]
    with Output(options["write"]) as output:
        if "window" not in options:
            counts = counts_up_to(options["text"], options["read"], WordRules(), 2)
            words = base_set(counts, 1, least, options["base-set"])
            _write_pairs(counts, adjacent_pairs(counts, words, least), options, output)
            return
        corpus = read_corpus([options["text"]], WordRules())
        counts = count_corpus(corpus, 1)
        words = base_set(counts, 1, least, options["base-set"] or _NEAR_WORDS)
        if not len(words.rows):
            cause = f"no word occurs {least} times"
            raise NgramError(
                cause,
                file=options["text"],
                remedy=Either(Advice("lower ", Option("min-count")), "add text"),
            )
        near = near_counts(corpus, counts, words, options["window"])
        if "numclasses" in options:
            _write_clusters(counts, words, near, options, output)
        else:
            _write_pairs(counts, near_pairs(counts, words, near, least), options, output)


COMMAND = Command(
    name="ngram-sticky",
    purpose="find collocations and words that occur near each other",
    synopsis="(-text FILE | -read COUNTS) [-window N [-numclasses N]] [flags]",
    description="""\
ngram-sticky ranks pairs of words by their pointwise mutual information: the base-2 logarithm of how
much more often they occur together than they would by chance (Brown et al. 1992). Each line has the
two words, a tab, the mutual information in bits, a tab and the pair's count.

By default a pair is two adjacent words in a sentence. With -window N it is two words 3 to N
positions apart, in either order and even across sentences, which finds words on the same topic. The
paper uses a window of 500. With -numclasses, exchange clustering groups together words that occur
near the same words, and a class file is written instead of the pairs.""",
    groups={
        "Input": (
            Flag("text", Kind.INPUT, "a text, one sentence a line"),
            Flag("read", Kind.INPUT, "a count file, for adjacent pairs"),
            Flag(
                "min-count",
                Kind.WHOLE,
                "leave out words and pairs seen fewer than N times",
                5,
                least=1,
            ),
            Flag(
                "base-set",
                Kind.WHOLE,
                f"use only the N most frequent words; with -window, {_NEAR_WORDS} by default",
                least=1,
            ),
            Flag("window", Kind.WHOLE, "pair words up to N places apart", least=NEAREST, most=1e9),
        ),
        "Output": (
            Flag("top", Kind.WHOLE, "how many pairs to write; 0 for all", 100),
            Flag("numclasses", Kind.WHOLE, "write this many semantic clusters", least=1),
            Flag("write", Kind.OUTPUT, "write the result here", "-"),
        ),
    },
    examples=(
        ("Names and set phrases", "ngram-sticky -text train.txt -top 20"),
        ("Cluster words by topic", "ngram-sticky -text train.txt -window 50 -numclasses 300"),
    ),
    run=run,
    see_also=("ngram-class(1)", "ngram-classes(5)"),
)
