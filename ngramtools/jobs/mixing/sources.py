"""Bring texts and finished models to one vocabulary."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, exp10
from ngramtools.core.errors import NgramError
from ngramtools.core.strings import Strings
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_text import count_corpus
from ngramtools.formats.text import read_corpus
from ngramtools.jobs.building.build import build_model, save_model
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.loading.files.description import unknown_spelling
from ngramtools.jobs.loading.files.interface import ModelFile
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import is_arpa, load_model
from ngramtools.jobs.saving import ModelFormat
from ngramtools.streams.inputs import MODEL, Source, rereadable
from ngramtools.streams.signatures import opens_a_model


class MixSource(NamedTuple):
    name: str
    path: str
    file: ModelFile | None  # None for a text


def load_with_any_unknown(path: str, rules: WordRules) -> ModelFile:
    """Load a model with its unknown word under the rules' spelling, however it spells that."""
    file = load_model(path, rules, LoadOptions(warn=False))
    if not file.lists_unknown and (other := unknown_spelling(file.model.lists)):
        respelt = WordRules(unknown=rules.unknown, aliases=[(other, rules.unknown)])
        return load_model(path, respelt, LoadOptions(warn=False))
    return file


def open_source(name: str, request: BuildRequest) -> MixSource:
    assert request.job is not None
    path = request.job.enter_context(rereadable(name, request.job.temp_dir))
    with Source(path, MODEL) as source:
        is_model = not is_arpa(source) or opens_a_model(source.head)
    return MixSource(
        name, path, load_with_any_unknown(path, request.rules.without_list()) if is_model else None
    )


def _unigrams(source: MixSource, request: BuildRequest) -> tuple[Strings, Floats]:
    """Return a source's words and their probabilities."""
    if source.file:
        vocabulary = source.file.model.vocabulary
        masses = exp10(source.file.model.distribution(np.zeros(0, np.uint32)))
    else:
        corpus = read_corpus([source.path], request.rules.without_list(), request.text_layout)
        if not len(corpus.tokens):
            raise NgramError("there is nothing to train on", file=source.name)
        vocabulary, counts = corpus.vocabulary, count_corpus(corpus, 1).values[1]
        masses = counts * (counts >= request.min_count) / counts.sum()
    kept = np.flatnonzero(masses > 0)
    return vocabulary.words.take(kept), masses[kept]


def common_words(sources: Sequence[MixSource], request: BuildRequest, size: int | None) -> Strings:
    """Return the listed words, or those of all sources: at most the `size` likeliest on average."""
    if request.rules.listed is not None:
        return request.rules.listed
    unigrams = [_unigrams(each, request) for each in sources]
    vocabulary, ids = Vocabulary.collect([words for words, _ in unigrams])
    masses = np.zeros(len(vocabulary))
    for own, (_, probabilities) in zip(ids, unigrams, strict=True):
        masses[own] += probabilities
    is_word = request.rules.given_words.ids(vocabulary.words) == NO_ROW
    best = np.argsort(-masses, kind="stable")
    return vocabulary.words.take(best[is_word[best]][:size])


def built_model(kind: str, request: BuildRequest, name: str) -> ModelFile:
    """Build a model into a temporary file of this name, and map that, so that memory is free."""
    assert request.job is not None
    with request.job.folder.writing(name) as output:
        save_model(build_model(kind, request), output, ModelFormat.BINARY)
    return load_model(output.name, request.rules.without_list(), LoadOptions(warn=False))
