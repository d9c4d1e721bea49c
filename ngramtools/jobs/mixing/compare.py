"""Score one text with several models, and test each against the first."""

import os
import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.corpus import Corpus
from ngramtools.core.errors import NgramError, warn
from ngramtools.core.vocabulary import END, START
from ngramtools.core.word_rules import WordRules
from ngramtools.evaluation.perplexity import sentence_queries
from ngramtools.evaluation.significance import Listing, compare, ratio_interval
from ngramtools.formats.text import read_corpus
from ngramtools.jobs.building.build import build_model, save_model
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.mixing.sources import load_with_any_unknown
from ngramtools.jobs.saving import ModelFormat
from ngramtools.streams.outputs import Output


class Entrant(NamedTuple):
    name: str
    path: str
    seconds: float | None = None  # that it took to build


class ComparedModel(NamedTuple):
    model: str
    perplexity: float
    perplexity_low: float  # the ends of a 95% interval
    perplexity_high: float
    unknown_rate: float  # among the text's words
    tokens: int  # on which the models are compared
    bytes: int
    seconds: float | None
    ratio: float  # to the first model's perplexity
    p_value: float | None  # of the sign test against the first, after Holm's correction


def built_entrants(
    kinds: Sequence[str], request: BuildRequest, folder: str | None
) -> Iterator[Entrant]:
    """Build each kind as a binary file, in `folder` or else in the job's temporary one."""
    assert request.job is not None
    for kind in kinds:
        path = os.path.join(folder, f"{kind}.bin") if folder else request.job.folder.file(kind)
        began = time.perf_counter()
        with Output(path) as output:
            save_model(build_model(kind, request), output, ModelFormat.BINARY)
        yield Entrant(kind, path, round(time.perf_counter() - began, 2))


def holm_corrected(p_values: Sequence[float]) -> list[float]:
    """The k-th smallest of n is multiplied by n - k + 1, and none falls below a smaller one."""
    order = np.argsort(p_values)
    corrected = np.empty(len(order))
    raised = np.array(p_values)[order] * np.arange(len(order), 0, -1)
    corrected[order] = np.minimum(np.maximum.accumulate(raised), 1)
    return list(map(float, corrected))


def compare_models(
    entrants: Sequence[Entrant], test: str, request: BuildRequest
) -> list[ComparedModel]:
    text = read_corpus([test], WordRules(), request.text_layout)
    rules, vocabulary = request.rules.without_list(), text.vocabulary
    is_noise = np.isin(text.tokens, np.flatnonzero(vocabulary.mask(rules.noise)))
    text = Corpus(vocabulary, text.tokens[~is_noise])
    queries, offsets = sentence_queries(text.tokens, text.offsets(), vocabulary.id(START))
    if not len(queries.words):
        raise NgramError("there is no text to score", file=test)
    logprobs, unknown = [], []
    for entrant in entrants:
        model = load_with_any_unknown(entrant.path, rules).model
        ids = rules.ids(vocabulary.words, model.vocabulary)
        logprobs.append(model.score(queries.translated(ids)).logprobs)
        unknown.append((ids == model.vocabulary.id(rules.unknown))[queries.words])
    is_compared = np.all(np.array(logprobs) > -np.inf, axis=0)
    if any((each != unknown[0]).any() for each in unknown):
        is_compared &= ~np.any(unknown, axis=0)
        share = is_compared.mean()
        warn(
            f"the vocabularies differ, so only the {share:.1%} of the tokens that all models "
            "know are counted"
        )
    if not is_compared.any():
        raise NgramError("no token has a probability in all of the models", file=test)

    opens = np.isin(np.arange(len(queries.words)), offsets[:-1])
    weights, nowhere = is_compared.astype(float), np.zeros(len(opens), np.int64)
    listings = [
        Listing(entrant.name, vocabulary, queries.words, own, weights, opens, nowhere)
        for entrant, own in zip(entrants, logprobs, strict=True)
    ]
    tests = [compare(listings[0], each, None, request.seed).p_value for each in listings[1:]]
    sentences = listings[0].sentence_numbers()[is_compared]
    sizes, words = (
        np.bincount(sentences).astype(float),
        int((queries.words != vocabulary.id(END)).sum()),
    )
    rows: list[ComparedModel] = []
    for entrant, own, lacks, p_value in zip(
        entrants, logprobs, unknown, [None, *holm_corrected(tests)], strict=True
    ):
        costs = np.bincount(sentences, -own[is_compared]).astype(float)
        perplexity = float(10 ** (costs.sum() / sizes.sum()))
        low, high = ratio_interval(costs[sizes > 0], sizes[sizes > 0], request.seed)
        rows.append(
            ComparedModel(
                model=entrant.name,
                perplexity=perplexity,
                perplexity_low=low,
                perplexity_high=high,
                unknown_rate=float(lacks.sum() / max(words, 1)),
                tokens=int(sizes.sum()),
                bytes=os.path.getsize(entrant.path),
                seconds=entrant.seconds,
                ratio=perplexity / (rows[0].perplexity if rows else perplexity),
                p_value=p_value,
            )
        )
    return rows
