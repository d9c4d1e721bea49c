"""Modified Kneser-Ney as KenLM's lmplz estimates it."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Mask
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, printable
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.vocabulary import END, START, UNKNOWN, Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.estimation.cutoffs import Estimate
from ngramtools.estimation.kneser_ney import KneserNeyDiscount, modified_discounts
from ngramtools.estimation.recursion import estimate_interpolated
from ngramtools.formats.models.arpa_writer import CLOSING, section_heading
from ngramtools.formats.text import TextLayout
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.building.training import training_data
from ngramtools.sharding.job import Job
from ngramtools.streams.compression import Buffer
from ngramtools.streams.inputs import Source
from ngramtools.streams.lines import Lines
from ngramtools.streams.outputs import Output

_LARGEST_COUNT = 4  # the three discounts come from the counts of counts n_1 to n_4


class Settings(NamedTuple):
    thresholds: Sequence[float]  # for each order; an n-gram must occur more often
    fallback: Sequence[float] | None
    word_file: str | None
    least_words: int
    interpolates_unigrams: bool
    skips_tags: bool
    has_header: bool


def _allowed_words(path: str, vocabulary: Vocabulary) -> Mask:
    allowed = vocabulary.mask([START, END, UNKNOWN])
    with Source(path, "a list of words") as source:
        for block in source.blocks():
            ids = vocabulary.ids(Lines.split(block).fields)
            allowed[ids[ids != NO_ROW]] = True
    return allowed


def _discount(
    order: int, n: Sequence[float], fallback: Sequence[float] | None
) -> KneserNeyDiscount:
    """Return an order's discounts from its counts of counts `n`, or else the `fallback`."""
    amounts = modified_discounts(n) if all(n[1:4]) else [-1.0]
    if min(amounts) >= 0:
        return KneserNeyDiscount(*amounts)
    if fallback is None:
        cause = f"the counts of order {order} give no Kneser-Ney discounts"
        raise NgramError(
            f"{cause} (the text is small or repeated, or the vocabulary is)",
            remedy=Advice("give ", Option("discount_fallback")),
        )
    return KneserNeyDiscount(*fallback)


def _keep_allowed(counts: Counts, allowed: Mask) -> None:
    """Remove from `counts.kept` every n-gram that has a word that is not allowed."""
    table = counts.table
    histories = allowed  # marks the histories whose words are all allowed
    counts.kept[1] &= allowed
    for order in table.orders[1:]:
        if order > 2:
            level = table.histories[order - 1]
            histories = histories[level.parents()] & allowed[level.words]
        level = table.ngrams[order]
        counts.kept[order] &= histories[level.parents()] & allowed[level.words]


def _estimate(
    settings: Settings,
    allowed: Mask | None,
    discounts: Mapping[int, KneserNeyDiscount],
    counts: Counts,
) -> Estimate:
    """Estimate the interpolated model of these counts, with lmplz's treatment of unigrams."""
    vocabulary = counts.vocabulary
    events = ~vocabulary.mask([START])
    words = np.ones(len(vocabulary), np.bool_)
    if allowed is not None:
        _keep_allowed(counts, allowed)
    if counts.kept:
        words = counts.kept[1] = counts.kept[1] | vocabulary.mask([START, END, UNKNOWN])
    base = (events & words) / max(int(words.sum()) - 1, settings.least_words)
    if not settings.interpolates_unigrams:
        base = vocabulary.mask([UNKNOWN]).astype(np.float64)
    model = estimate_interpolated(counts, events, discounts, base, uses_up=True)
    model.logprobs[1][~words] = np.nan
    model.logprobs[1][vocabulary.id(START)] = 0
    return Estimate(model, dict(counts.kept))


def _word_count(counts: Counts) -> int:
    return int(counts.values[1][~counts.vocabulary.mask([START, END])].sum())


class _MarkersFirst(Output):
    """Passes an ARPA file on, with its unigrams opening as KenLM's do. Scripts rely on that."""

    def __init__(self, output: Output) -> None:
        super().__init__(output.name, by_suffix=False)
        self._output = output
        self._held: bytearray | None = bytearray()  # the file up to the end of the unigrams

    def _send(self, data: Buffer) -> None:
        if self._held is None:
            self._output.write(data)
            return
        searched = max(len(self._held) - len(CLOSING), 0)
        self._held += data
        first = self._held.find(section_heading(1)) + len(section_heading(1))
        if first < len(section_heading(1)) or self._held.find(b"\n\\", max(first, searched)) < 0:
            return
        held, self._held = self._held, None
        for marker in (END, START, UNKNOWN):
            if found := re.compile(rb"\n([^\t\n]+\t%s(?:\t.*)?\n)" % marker).search(
                held, first - 1
            ):
                line = bytes(found[1])
                del held[found.start(1) : found.end(1)]
                held[first:first] = line
        self._output.write(bytes(held))


def _header(path: str, words: int) -> bytes:
    name = printable(os.path.realpath("/dev/stdin" if path == "-" else path))
    lines = f"Input file: {name}", f"Token count: {words}", "Smoothing: Modified Kneser-Ney"
    return "".join(f"# {line}\n" for line in lines).encode()


def write_lmplz_model(path: str, settings: Settings, job: Job, output: Output) -> None:
    """Estimate a model of the text in `path` and write it as ARPA, reporting as lmplz does."""
    layout = TextLayout(tags="skip" if settings.skips_tags else "refuse")
    order = len(settings.thresholds)
    rules = WordRules(has_pause=False)
    training = training_data(BuildRequest([path], [], rules, order, job=job, text_layout=layout))
    allowed = (
        _allowed_words(settings.word_file, training.vocabulary) if settings.word_file else None
    )
    counts = training.store()
    header = _header(path, sum(counts.map(_word_count))) if settings.has_header else b""
    if any(settings.thresholds) or allowed is not None:
        counts.use_cutoffs({n: each + 1 for n, each in enumerate(settings.thresholds, 1)})
    counts.use_continuation_counts(counts.orders[:-1], training.events, stored_only=False)
    statistics = counts.counts_of_counts(
        training.events, dict.fromkeys(counts.orders, _LARGEST_COUNT)
    )
    discounts = {n: _discount(n, of_order, settings.fallback) for n, of_order in statistics.items()}
    model = counts.estimate(partial(_estimate, settings, allowed, discounts))
    report("Statistics:", bare=True)
    for n, discount in discounts.items():
        report(
            "{} {} D1={:g} D2={:g} D3+={:g}".format(n, model.size(n), *discount.parameters),
            bare=True,
        )
    output.write(header)
    model.write_arpa(_MarkersFirst(output), None, portable=True)
