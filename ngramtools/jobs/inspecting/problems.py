"""Read a whole model, and find what is wrong with it or what a decoder would trip over."""

import shlex
import warnings
from collections.abc import Iterator

import numpy as np

from ngramtools.core.arrays import exp10
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.errors import NgramError, NgramWarning, quoted
from ngramtools.core.remedies import as_flag, worded
from ngramtools.core.threads import chunks
from ngramtools.core.vocabulary import END, START, UNKNOWN
from ngramtools.core.word_rules import WordRules
from ngramtools.editing.suffixes import lacking_suffix
from ngramtools.formats.models.arpa_entries import TOP_WEIGHT
from ngramtools.formats.recognition import ARPA
from ngramtools.jobs.inspecting.description import Problem
from ngramtools.jobs.loading.files.description import Description
from ngramtools.jobs.loading.files.interface import (
    ModelFile,
)
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.kernels.tables.rows import sum_by
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.interface import Queries

_TOLERANCE = 2e-3  # some toolkits write four decimals
_MOST_ORDERS = {"PocketSphinx": 5, "KenLM, as it is usually compiled,": 6}


class _Mender:
    """The commands that write a sound copy."""

    def __init__(self, name: str, found: Description) -> None:
        self.file, self.order = shlex.quote(name), len(found.ngrams or ())
        self._flags = " -unk" * (found.unknown is not None) + " -plain" * found.has_classes
        if found.unknown not in (None, UNKNOWN):
            self._flags += f" -map-unk {shlex.quote((found.unknown or b'').decode())}"

    def command(self, flags: str = "", order: int | None = None) -> str:
        start = f"ngram -order {order or self.order}{self._flags} -lm {self.file}"
        return " ".join(filter(None, [start, flags, "-write-lm mended.arpa"]))


def _renormalising(model: BackoffModel, mender: _Mender) -> str:
    """-renorm only moves mass that is left over. Adapting a model to itself scales all of it."""
    for n, level in model.table.ngrams.items():
        masses = sum_by(level.parents(), np.nan_to_num(exp10(model.logprobs[n])), len(level.starts))
        if masses.max() > 1 + _TOLERANCE:
            return mender.command(f"-adapt-marginals {mender.file} -rescore-ngram {mender.file}")
    return mender.command("-renorm")


def _sums(model: BackoffModel, remedy: str) -> Iterator[Problem]:
    """Over all words but KenLM's placeholder for <s>: other toolkits do predict theirs."""
    expect = model.expectation(np.ones(len(model.vocabulary)))
    wrong, worst, history = 0, 1.0, b""
    for length in range(model.order):
        rows = np.flatnonzero(~np.isnan(model.backoffs[length])) if length else np.zeros(1)
        for part in chunks(len(rows), 1 << 20):
            spelt = model.table.spell_histories(length, rows[part].astype(np.uint32))
            # Nothing follows </s>, and some toolkits put any weight there.
            spelt = spelt.compress((spelt != model.vocabulary.id(END)).all(axis=0), axis=1)
            anything = np.full((1, spelt.shape[1]), BOUNDARY, np.uint32)
            sums = expect(Queries.of_ngrams(np.vstack([spelt, anything])))
            errors = np.abs(sums - 1)
            wrong += int((errors > _TOLERANCE).sum())
            if errors.max(initial=0) > abs(worst - 1):
                worst = float(sums[errors.argmax()])
                history = model.vocabulary.spell(spelt[:, errors.argmax()])
    if wrong:
        place = f"after {quoted(history)}" if history else "among the unigrams"
        text = f"{wrong} distributions do not sum to 1; {place} the sum is {worst:.4g}"
        yield Problem(text, remedy, True)


def _markers(model: BackoffModel, mender: _Mender) -> Iterator[Problem]:
    if missing := [marker.decode() for marker in (START, END) if not model.lists(marker)]:
        ends = "echo '</s> 1' | ngram-count -order 1 -read - -gt1max 0 -lm - | "
        weight = 1 if model.lists(END) else 0.95
        remedy = ends + mender.command(f"-mix-lm - -lambda {weight}")
        yield Problem(f"the model has no {' and no '.join(missing)}", remedy, True)


def _for_decoders(loaded: ModelFile, found: Description, mender: _Mender) -> Iterator[Problem]:
    model, troubles = loaded.ngrams(), []
    if found.unigrams_without_weight and model.order > 1:
        troubles += [
            f"{found.unigrams_without_weight} unigrams have no weight, so pyctcdecode loses them"
        ]
    if lacking := sum(lacking_suffix(model, n).shape[1] for n in model.table.orders[2:]):
        troubles += [f"{lacking} n-grams lack their suffix, so PocketSphinx scores some wrongly"]
    if found.lacks_tabs:
        troubles += ["the fields have no tabs between them, which KenLM refuses"]
    if found.has_prose or any(block.padded[: block.size].strip() for block in loaded.trailer):
        troubles += ["text stands before \\data\\ or after \\end\\, which KenLM refuses"]
    yield from (Problem(text, mender.command("-portable"), False) for text in troubles)
    for decoder, most in _MOST_ORDERS.items():
        if model.order > most:
            text = f"{decoder} reads no model above order {most}"
            yield Problem(text, mender.command("-portable", most), False)
    if model.lists(b"<eps>"):
        words = f"ngram -lm {mender.file} -plain -write-vocab - | grep -vx '<eps>' | "
        remedy = words + mender.command("-vocab - -limit-vocab -renorm")
        yield Problem("<eps> is a word, which Kaldi refuses", remedy, False)


def find_problems(path: str, name: str, found: Description) -> list[Problem]:
    """`name` is what the user calls the file."""
    mender, rules = _Mender(name, found), WordRules(unknown=found.unknown or UNKNOWN)
    try:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", NgramWarning)
            loaded = load_model(path, rules, LoadOptions(warn=False))
            model = loaded.ngrams()
    except NgramError as error:
        place = f"line {error.line}: " if error.line else ""
        return [Problem(place + error.cause, worded(error.advice, as_flag), True)]
    causes = [each.message.cause for each in caught if isinstance(each.message, NgramWarning)]
    remedy = _renormalising(model, mender)
    problems = [Problem(cause, remedy, not cause.startswith(TOP_WEIGHT)) for cause in causes]
    problems += [*_markers(model, mender), *_sums(model, remedy)]
    return problems + (list(_for_decoders(loaded, found, mender)) if found.kind is ARPA else [])
