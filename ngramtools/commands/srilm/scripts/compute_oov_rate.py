"""compute-oov-rate."""

import re

import numpy as np

from ngramtools.cli.flags import Options
from ngramtools.cli.runner import check_inputs
from ngramtools.commands.srilm.script import print_result, script
from ngramtools.core.arrays import NO_ROW
from ngramtools.core.errors import UsageError
from ngramtools.core.vocabulary import END, PAUSE, START, Vocabulary
from ngramtools.formats.counts.reader import counted_lines
from ngramtools.formats.word_lists import read_word_list

_FRAGMENT = re.compile(rb"^-[A-Za-z\x80-\xff]|[A-Za-z\x80-\xff]-$")


def _rate(unlisted: float, total: float) -> str:
    return f"{unlisted:.12g} / {total:.12g} ({100 * unlisted / total if total else 0:.2f}%)"


def run(options: Options) -> None:
    if not options.arguments:
        raise UsageError("there is no vocabulary", remedy="give its file, then the counts")
    word_list, paths = options.arguments[0], options.arguments[1:] or ["-"]
    check_inputs([word_list, *paths])
    vocabulary = Vocabulary.collect([read_word_list(word_list)])[0]
    ignored = Vocabulary.of([START, END, PAUSE])
    sums = np.zeros((2, 4))  # tokens and types: unlisted and all, then both without fragments
    for lines, counts in counted_lines(paths):
        used = (lines.sizes == 1) & (ignored.ids(lines.column(0)) == NO_ROW)
        words = lines.select(used).column(0)
        unlisted = vocabulary.ids(words) == NO_ROW
        whole = np.array([not _FRAGMENT.search(word) for word in words], np.bool_)
        groups = np.array([unlisted, np.ones_like(whole), unlisted & whole, whole])
        sums += (groups * counts[used]).sum(axis=1), groups.sum(axis=1)
    for name, row in zip(("tokens", "types"), sums, strict=True):
        print_result(f"OOV {name}: {_rate(*row[:2])} excluding fragments: {_rate(*row[2:])}\n")


COMMAND = script(
    "compute-oov-rate",
    "tell how much of a text a vocabulary misses",
    "VOCABULARY [COUNTS...]",
    """\
From unigram counts, it prints the share of tokens and of types that the vocabulary lacks, with
and without fragments such as "th-" and "-ing". <s>, </s>, -pau- and longer n-grams are ignored.""",
    (
        "The out-of-vocabulary rate of a text",
        "ngram-count -text test.txt -order 1 | compute-oov-rate words.txt",
    ),
    run,
    see_also=("ngram-vocab(5)",),
)
