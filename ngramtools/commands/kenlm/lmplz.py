"""lmplz."""

import math
import os
import re
from functools import partial

from ngramtools.cli.flags import Command, Flag, Kind, Options
from ngramtools.commands.kenlm.syntax import long_flags
from ngramtools.core.errors import UsageError, warn
from ngramtools.core.memory import free_memory, size_text
from ngramtools.core.table import MOST_ORDER
from ngramtools.jobs.kenlm.estimating import Settings, write_lmplz_model
from ngramtools.sharding.job import Job
from ngramtools.streams.outputs import Output

_LEAST_MEMORY = 150 << 20
_FALLBACK = "0.5,1,1.5"
_TRUTHS = {"1": True, "true": True, "yes": True, "on": True, "": True}
_TRUTHS |= {"0": False, "false": False, "no": False, "off": False}


def _numbers(name: str, text: str, most: int) -> list[float]:
    """Parse a flag's comma-separated numbers, and repeat the last until there are `most`."""
    if not re.fullmatch(r"(\d+\.?\d*|\.\d+)(,(\d+\.?\d*|\.\d+))*", text, re.ASCII):
        raise UsageError(f"--{name} needs numbers from 0 up, not {text.replace(',', ' ')!r}")
    if len(numbers := [float(each) for each in text.split(",")]) > most:
        raise UsageError(f"--{name} takes at most {most} numbers here")
    return numbers + numbers[-1:] * (most - len(numbers))


def _memory(text: str) -> int:
    """Convert the value of -S to bytes, bounded by the free memory and the least that works."""
    if not (found := re.fullmatch(r"(\d{1,15}\.?\d*)([%BKMGT]?)", text.upper(), re.ASCII)):
        raise UsageError(f"-S needs a size such as 80% or 4G, not {text!r}")
    whole = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    unit = whole / 100 if found[2] == "%" else 1024 ** "BKMGT".index(found[2] or "K")
    if (size := math.floor(float(found[1]) * unit)) < _LEAST_MEMORY:
        warn(f"-S {text} is raised to {size_text(_LEAST_MEMORY)}, the smallest size that works")
    most = free_memory() * 4 // 5  # a fifth of the free memory is left to others
    return max(min(size, most), _LEAST_MEMORY)


def _settings(options: Options) -> Settings:
    if (order := options["order"]) is None:
        raise UsageError("there is no order", remedy="give one, as in `-o 5`")
    thresholds = _numbers("prune", options["prune"], order) if "prune" in options else [0] * order
    if sorted(thresholds) != thresholds or any(each % 1 for each in thresholds):
        raise UsageError("--prune needs whole numbers that never decrease")
    fallback = None
    if "discount_fallback" in options:
        fallback = _numbers("discount_fallback", options["discount_fallback"] or _FALLBACK, 3)
        if any(each > count for count, each in enumerate(fallback, 1)):
            raise UsageError("the three fallback discounts can be at most 1, 2 and 3")
    truth = (options["interpolate_unigrams"] or "").partition(",")[0].lower()
    if truth not in _TRUTHS:
        raise UsageError(f"--interpolate_unigrams needs 0 or 1, not {truth!r}")
    if options["vocab_pad"] and not _TRUTHS[truth]:
        raise UsageError("--vocab_pad needs --interpolate_unigrams 1")
    return Settings(
        thresholds,
        fallback,
        options["limit_vocab_file"],
        options["vocab_pad"] or 0,
        _TRUTHS[truth],
        options["skip_symbols"],
        options["verbose_header"],
    )


def run(options: Options) -> None:
    settings = _settings(options)
    prefix = options["temp_prefix"]
    folder = prefix and (prefix if os.path.isdir(prefix) else os.path.dirname(prefix) or ".")
    with (
        Output(options["arpa"] or "-", by_suffix=False) as output,
        Job(_memory(options["memory"]), folder) as job,
    ):
        write_lmplz_model(options["text"] or "-", settings, job, output)


_GROUPS = {
    "Files": (
        Flag("text", Kind.INPUT, "read the text from this file instead of standard input"),
        Flag(
            "arpa",
            Kind.OUTPUT,
            "write the model to this file instead of standard output; it is never compressed",
        ),
        Flag(
            "skip_symbols",
            Kind.SWITCH,
            "drop <s>, </s> and <unk> from the text, which are otherwise an error",
        ),
        Flag("verbose_header", Kind.SWITCH, "start the ARPA file with the text's name and size"),
    ),
    "Model": (
        Flag(
            "order",
            Kind.WHOLE,
            "the length of the longest n-grams; also -o",
            least=1,
            most=MOST_ORDER,
        ),
        Flag(
            "prune",
            Kind.TEXT,
            "one count for each order: drop n-grams that occur at most that often. The last count "
            "also applies to all higher orders",
            placeholder="N...",
        ),
        Flag("limit_vocab_file", Kind.INPUT, "drop n-grams with a word that is not in this file"),
        Flag(
            "discount_fallback",
            Kind.TEXT,
            "the discounts to use at an order where they cannot be estimated from the counts; "
            "without values, 0.5 1 1.5",
            placeholder="[X...]",
        ),
        Flag(
            "interpolate_unigrams",
            Kind.TEXT,
            "with 0, <unk> gets all the probability mass left by discounting the unigrams",
            placeholder="[0|1]",
        ),
        Flag(
            "vocab_pad",
            Kind.WHOLE,
            "spread the mass left by discounting the unigrams as if the vocabulary had at least N "
            "words",
        ),
    ),
    "Large inputs": (
        Flag(
            "memory",
            Kind.TEXT,
            "use at most this much memory; the unit is %, b, K, M, G or T, and K if none is "
            "given; also -S",
            "80%",
            "SIZE",
        ),
        Flag(
            "temp_prefix",
            Kind.TEXT,
            "the folder or path prefix for temporary files; also -T",
            placeholder="PREFIX",
        ),
        *(
            Flag(name, Kind.TEXT, "has no effect", placeholder="N")
            for name in ("vocab_estimate", "sort_block", "minimum_block", "block_count")
        ),
    ),
}
_REFUSED = ("intermediate", "renumber", "collapse_values")

COMMAND = Command(
    name="lmplz",
    purpose="estimate a Kneser-Ney model, as KenLM's lmplz does",
    synopsis="-o N [flags] < TEXT > ARPA",
    description="""\
lmplz estimates an interpolated modified Kneser-Ney model with KenLM's flags and numbers. Every line
of the text is a sentence, blank ones too. A long flag may be shortened to any unique prefix. The
exit status is 1 after any error.

The unigrams start with <unk>, <s> and </s>, as in KenLM. All other n-grams are sorted as
ngram-count sorts them, and numbers have seven digits. A last line without a line feed gets its
</s>, which KenLM forgets. In a character model a few values can differ by up to 0.1, since KenLM
miscounts the endings of one n-gram when it works out the discounts.

Unlike KenLM, it drops a byte-order mark, and refuses a NUL byte or a text that starts like an HTML
page or another known format. To have such a text accepted, put an empty line first.

ngram-build -write-kenlm goes from text to a binary file in one step.""",
    groups=_GROUPS,
    examples=(
        ("A pruned 5-gram model", "ngramtools lmplz -o 5 --prune 0 0 1 < train.txt > lm.arpa"),
    ),
    run=run,
    see_also=("ngramtools-build_binary(1)", "ngramtools-link(1)", "ngram-build(1)"),
    unsupported=_REFUSED,
    is_on_path=False,
    respell=partial(
        long_flags,
        [flag for group in _GROUPS.values() for flag in group],
        _REFUSED,
        {"o": "order", "S": "memory", "T": "temp_prefix"},
        ("prune", "discount_fallback", "interpolate_unigrams"),
    ),
)
