"""make-big-lm."""

import numpy as np

from ngramtools.cli import common, discount_flags, make_gt_discounts, make_kn_discounts, ngram_count
from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.core.counts import Counts
from ngramtools.core.errors import UsageError
from ngramtools.core.vocabulary import START, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import spell_counts, with_all_suffixes
from ngramtools.estimation.kneser_ney import use_continuation_counts
from ngramtools.formats.count_statistics import format_statistics
from ngramtools.formats.counts_reader import CountLayout, read_counts
from ngramtools.formats.counts_writer import sorted_places
from ngramtools.formats.filters import filtered
from ngramtools.formats.outputs import Output

_LARGEST_COUNT = 20
_METHODS = ("kndiscount", "ukndiscount", "wbdiscount")
_DIGITS = ("", *"123456789")


def _method(options: Options) -> str | None:
    """The flag of the one method for all orders; None for Good-Turing."""
    for name in (
        f"{base}{k}"
        for base in ("cdiscount", "ndiscount", "addsmooth", "gt", "kn")
        for k in _DIGITS
    ):
        if name in options:
            raise UsageError(f"-{name} is not supported", remedy="use ngram-count -read")
    named = [name for name in _METHODS if any(name + digit in options for digit in _DIGITS)]
    if not named:
        return None
    orders = range(1, options["order"] + 1)
    if named[1:] or not (named[0] in options or all(f"{named[0]}{n}" in options for n in orders)):
        raise UsageError("all orders must have one method", remedy="use ngram-count -read")
    if any(f"gt{digit}max" in options for digit in _DIGITS):
        raise UsageError(f"-gtKmax is for Good-Turing, not for -{named[0]}")
    return named[0]


def _read(options: Options) -> Counts:
    layout = CountLayout(options["order"], "keep" if options["float-counts"] else "refuse")
    if "ngram-filter" not in options:
        return read_counts(options["read"], WordRules(), layout)
    with filtered(options["ngram-filter"], feed=options["read"]) as path:
        return read_counts([path], WordRules(), layout)


def _write_parameters(
    counts: Counts, order: int, method: str | None, options: Options
) -> tuple[str, str]:
    """Return the flag of ngram-count that reads them, and their file."""
    values = counts.values[order][counts.stored_rows(order)]
    tally = np.bincount(
        np.minimum(values, _LARGEST_COUNT + 1).astype(np.int64), minlength=_LARGEST_COUNT + 2
    )
    statistics, least = tally[:-1].tolist(), discount_flags.min_count(options, order)
    with Output(f"{options['name']}.gt{order}counts") as output:
        output.write(format_statistics(statistics, len(values)))
    if method is None:
        largest = 7 if options[f"gt{order}max"] is None else options[f"gt{order}max"]
        text = make_gt_discounts.parameter_file(statistics, least, largest, f"order {order}")
    else:
        modified, fall_back = method == "kndiscount", options["discount-fallback"]
        text = make_kn_discounts.parameter_file(
            statistics, least, modified, f"order {order}", fall_back
        )
    flag = f"{'kn' if method else 'gt'}{order}"
    with Output(f"{options['name']}.{flag}") as output:
        output.write(text)
    return flag, output.name


def _sorted_lines(counts: Counts, rules: WordRules) -> ngram_count.Lines:
    """As a sorted file would give them: meta counts depend on which lines are neighbours."""
    spellings = rules.spell(counts.vocabulary.words)
    vocabulary, (new_ids, _) = Vocabulary.collect([spellings, rules.given_words.words])
    places, lines = sorted_places(counts, counts.table.orders), {}
    for order in counts.table.orders:
        spelt, values = spell_counts(counts, order, new_ids)
        ranks = np.argsort(places.pop(order)[counts.stored_rows(order)])
        lines[order] = spelt.take(ranks, axis=1), values[ranks]
    return vocabulary, lines


def run(options: Options) -> None:
    method = _method(options)
    if not options["read"] or "lm" not in options:
        raise UsageError("both -read and -lm are needed")
    if options["order"] > 9:
        raise UsageError("-order can be at most 9", remedy="use ngram-count -read")
    left_out = [name + digit for name in _METHODS for digit in _DIGITS] + ["trust-totals"]
    own = Options(ngram_count.COMMAND.flags()).adopt(options, left_out)
    is_kneser_ney = method in ("kndiscount", "ukndiscount")
    trusts = options["trust-totals"] and not is_kneser_ney
    own.given += [
        ("read-with-mincounts", True),
        ("trust-totals", True) if trusts else ("meta-tag", b"__meta__"),
    ]
    with ngram_count.opened_outputs(own) as outputs:
        counts = with_all_suffixes(_read(options))
        if is_kneser_ney and not options["kn-counts-modified"]:
            own.given.append(("kn-counts-modified", True))
            for order in range(1, counts.order):
                use_continuation_counts(
                    counts, order, ~counts.vocabulary.mask([START]), stored_only=True
                )
        if method == "wbdiscount":
            own.given.append((method, True))
        else:
            own.given += [
                _write_parameters(counts, n, method, options) for n in counts.table.orders
            ]
        lines = _sorted_lines(counts, common.word_rules(own, with_list=False))
        del counts
        ngram_count.write_outputs(own, outputs, lines)


COMMAND = ngram_count.COMMAND._replace(
    name="make-big-lm",
    purpose="estimate a model from counts as SRILM's script does",
    synopsis="-read COUNTS... -lm MODEL [-name PREFIX] [flags of ngram-count]",
    description="""\
make-big-lm gives the model of SRILM's script of that name, which differs a little from that of
ngram-count -read. Continuation counts and discounts come from all the counts, before any word is
mapped to the unknown word. Discounts have six digits, and Good-Turing discounts unigrams too.
N-grams below the cut-offs survive only as meta counts.

All orders have one method: Good-Turing, -kndiscount, -ukndiscount or -wbdiscount. The counts must
fit in memory.""",
    groups={
        "Input": (
            Flag("read", Kind.INPUT, "a count file; may be repeated", repeats=True),
            Flag(
                "ngram-filter",
                Kind.TEXT,
                "pipe the counts through this one command",
                placeholder="COMMAND",
            ),
            Flag(
                "name",
                Kind.TEXT,
                "write the statistics and parameters to PREFIX.*",
                "biglm",
                "PREFIX",
            ),
            Flag("max-per-file", Kind.WHOLE, "has no effect on the model"),
        )
    },
    borrowed=ngram_count.COMMAND.groups,
    examples=(
        ("A Kneser-Ney model", "make-big-lm -read counts.gz -kndiscount -interpolate -lm lm.gz"),
    ),
    run=run,
    see_also=("ngram-count(1)", "merge-batch-counts(1)"),
    unsupported=("text", "maxent", *ngram_count.COMMAND.unsupported),
)
