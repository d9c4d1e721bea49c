"""make-big-lm."""

import numpy as np

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.commands.shared_flags import scale_flags
from ngramtools.commands.srilm import discount_flags, ngram_count
from ngramtools.commands.srilm.scripts import make_gt_discounts, make_kn_discounts
from ngramtools.core.arrays import Numbers
from ngramtools.core.counts import Counts
from ngramtools.core.errors import UsageError
from ngramtools.core.vocabulary import START
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.counts.reader import CountLayout
from ngramtools.formats.counts.statistics import format_statistics
from ngramtools.formats.filters import filtered
from ngramtools.jobs.preparing.counting import count_inputs
from ngramtools.sharding.counts.reading import Inputs
from ngramtools.sharding.counts.store import CountStore
from ngramtools.sharding.job import Job
from ngramtools.streams.outputs import Output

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
            raise UsageError(f"-{name} is not supported", remedy="use `ngram-count -read`")
    named = [name for name in _METHODS if any(name + digit in options for digit in _DIGITS)]
    if not named:
        return None
    orders = range(1, options["order"] + 1)
    if named[1:] or not (named[0] in options or all(f"{named[0]}{n}" in options for n in orders)):
        raise UsageError("all orders must have one method", remedy="use `ngram-count -read`")
    if any(f"gt{digit}max" in options for digit in _DIGITS):
        raise UsageError(f"-gtKmax is for Good-Turing, not for -{named[0]}")
    return named[0]


def _read(options: Options, job: Job) -> CountStore:
    layout = CountLayout(options["order"], "keep" if options["float-counts"] else "refuse")
    inputs = Inputs([], options["read"], WordRules(), layout)
    if "ngram-filter" not in options:
        return count_inputs(inputs, job, for_model=True)
    with filtered(options["ngram-filter"], feed=options["read"]) as path:
        return count_inputs(inputs._replace(count_files=[path]), job, for_model=True)


def _tallies(counts: Counts) -> Numbers:
    """For each order, how many n-grams have each count. The last place is for all larger ones."""
    tallies = np.zeros((counts.order, _LARGEST_COUNT + 2), np.int64)
    for n, values in counts.values.items():
        capped = np.minimum(values[counts.stored_rows(n)], _LARGEST_COUNT + 1).astype(np.uint8)
        tallies[n - 1] = np.bincount(capped, minlength=_LARGEST_COUNT + 2)
    return tallies


def _write_parameters(
    tally: Numbers, order: int, method: str | None, options: Options
) -> tuple[str, str]:
    """Return the flag of ngram-count that reads them, and their file."""
    statistics, least = tally[:-1].tolist(), discount_flags.min_count(options, order)
    with Output(f"{options['name']}.gt{order}counts") as output:
        output.write(format_statistics(statistics, int(tally.sum())))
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


def run(options: Options) -> None:
    method = _method(options)
    if not options["read"] or "lm" not in options:
        raise UsageError("both -read and -lm are needed")
    if options["order"] > 9:
        raise UsageError("-order can be at most 9", remedy="use `ngram-count -read`")
    left_out = [name + digit for name in _METHODS for digit in _DIGITS] + ["trust-totals"]
    own = Options(ngram_count.COMMAND.flags()).adopt(options, left_out)
    is_kneser_ney = method in ("kndiscount", "ukndiscount")
    trusts = options["trust-totals"] and not is_kneser_ney
    own.given += [
        ("read-with-mincounts", True),
        ("trust-totals", True) if trusts else ("meta-tag", b"__meta__"),
    ]
    with ngram_count.opened_outputs(own) as outputs, scale_flags.job(options) as job:
        counts = _read(options, job)
        if is_kneser_ney and not options["kn-counts-modified"]:
            own.given.append(("kn-counts-modified", True))
            events = ~counts.vocabulary.mask([START])
            counts.use_continuation_counts(counts.orders[:-1], events, stored_only=True)
        if method == "wbdiscount":
            own.given.append((method, True))
        else:
            tallies = enumerate(np.sum(list(counts.map(_tallies)), axis=0), 1)
            own.given += [_write_parameters(tally, n, method, options) for n, tally in tallies]
        # Sorted, since meta counts depend on which lines are neighbours.
        with job.folder.writing("counts") as output:
            counts.write(counts.orders, output, sort=True)
        counts.close()
        del counts
        own.given.append(("read", output.name))
        ngram_count.write_outputs(own, outputs, job)


COMMAND = ngram_count.COMMAND._replace(
    name="make-big-lm",
    purpose="estimate a model from counts as SRILM's script does",
    synopsis="-read COUNTS... -lm MODEL [-name PREFIX] [flags of ngram-count]",
    description="""\
make-big-lm gives the same model as SRILM's script of that name, which differs a little from the
model of ngram-count -read. Continuation counts and discounts come from all the counts, before any
word is mapped to the unknown word. Discounts have six digits, and Good-Turing discounts unigrams
too. N-grams below the cut-offs survive only as meta counts.

All orders use the same smoothing method: Good-Turing, -kndiscount, -ukndiscount or -wbdiscount. The
sorted counts pass through a file in -temp-dir.""",
    groups={
        "Input": (
            Flag("read", Kind.INPUT, "a count file; may be repeated", repeats=True),
            Flag(
                "ngram-filter",
                Kind.TEXT,
                "pipe the counts through this command, which must be a single command",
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
