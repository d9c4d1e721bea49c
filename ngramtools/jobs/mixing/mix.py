"""Mix several sources into one model, with weights that are fitted on tuning text."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Mask, take
from ngramtools.core.corpus import BOUNDARY, Corpus
from ngramtools.core.errors import NgramError, UsageError, warn
from ngramtools.core.memory import ByteSize
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.editing.mixing import merged, rebuilt
from ngramtools.editing.phrases import ngrams_of, with_phrases
from ngramtools.editing.renormalising import renormalise, rescore
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.formats.models.binary_mixture import StoredMixture, write_mixture
from ngramtools.formats.text import read_corpus
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.distilling import Teacher, distil, student_words
from ngramtools.jobs.loading.files.interface import ModelFile, ModelInMemory
from ngramtools.jobs.mixing.sources import built_model, common_words, open_source
from ngramtools.jobs.mixing.weights import (
    LEAST_TOKENS,
    linear_weights,
    with_adapted_sources,
    with_gates,
)
from ngramtools.jobs.saving import ModelFormat, write_model
from ngramtools.jobs.sizing import made_to_size
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.gated_mixture import GatedMixture
from ngramtools.models.interface import LanguageModel, Queries
from ngramtools.models.mixture import over
from ngramtools.streams.inputs import MODEL, Source
from ngramtools.streams.mapping import contents_of
from ngramtools.streams.outputs import Output

_MOST_TUNING_TOKENS = 400_000
_LEAST_WORDS_FOR_OVERLAP = 200  # a model of characters lists nearly every n-gram
_LONG_SENTENCE, _HARMLESS_OVERLAP = 12, 0.1
_BYTES_OF_A_WORD = 36  # at most, with its spelling, in any format


class MixRequest(NamedTuple):
    sources: Sequence[str]
    build: BuildRequest  # for the texts; its `tune`, `size` and `form` also hold for the result
    kind: str = "kn"
    weights: Sequence[float] | None = None
    vocabulary_size: int | None = None
    phrases: Mapping[bytes, float] = {}
    is_linear: bool = False


class Mixed(NamedTuple):
    ngrams: int | None  # of the result, unless it is a mixture that keeps its classes
    weights: list[float]  # each source's, on average over the tuning text
    powers: list[float]  # how far each source's word frequencies were adapted, from 0 to 1
    # On the tuning text: each source's, over the tokens that it knows; then the result's.
    perplexities: list[float]


def _restricted(model: BackoffModel, vocabulary: Vocabulary, rules: WordRules) -> BackoffModel:
    """Drop the words that the vocabulary lacks. The unknown word gets their unigram probability."""
    is_kept = vocabulary.ids(model.vocabulary.words) != NO_ROW
    if not (model.listed_words() & ~is_kept).any():
        return model
    own = Vocabulary(model.vocabulary.words.take(np.flatnonzero(is_kept)))
    result = rebuilt(model, own, own.ids(model.vocabulary.words))
    unigrams = result.logprobs[1]
    unigrams[own.id(rules.unknown)] = np.nan
    renormalise(result, rules.events(own) & (own.mask([rules.unknown]) | ~np.isnan(unigrams)))
    return result


def _words_for(size: int | None) -> int | None:
    """Return how many words leave about two thirds of a size to the longer n-grams."""
    if size is None:
        return None
    return max(size // _BYTES_OF_A_WORD if isinstance(size, ByteSize) else size, 3) // 3


def _sources(request: MixRequest) -> tuple[Vocabulary, list[ModelFile]]:
    """Return the common vocabulary, and each source as a model that has no other words."""
    build = request.build._replace(size=None)
    sources = [open_source(name, build) for name in request.sources]
    words = common_words(sources, build, request.vocabulary_size or _words_for(request.build.size))
    rules = WordRules(unknown=build.rules.unknown, listed=words)
    vocabulary, files = rules.given_words, list[ModelFile]()
    for number, source in enumerate(sources):
        # Discounts that are tuned for a source alone suit it less in a mixture.
        of_text = build._replace(texts=[source.path], rules=rules, min_count=1, tune=None)
        file = source.file or built_model(request.kind, of_text, f"source{number}")
        if not file.has_classes:
            file = ModelInMemory.replacing(file, _restricted(file.ngrams(), vocabulary, rules))
        elif request.build.size is None:
            _check_can_stay_whole(file, source.name, vocabulary, request)
        files.append(file)
    return vocabulary, files


def _check_can_stay_whole(
    file: ModelFile, name: str, vocabulary: Vocabulary, request: MixRequest
) -> None:
    """Refuse what a mixture cannot do while this source keeps its classes."""
    is_dropped = vocabulary.ids(file.model.vocabulary.words) == NO_ROW
    cause = None
    if request.build.form in (ModelFormat.KENLM_PROBING, ModelFormat.KENLM_TRIE):
        cause = "KenLM's files cannot hold these classes"
    elif request.phrases:
        cause = "phrases cannot be added to a model with classes"
    elif file.is_binary_only:
        cause = "a mixture or a small class model cannot be stored as part of a mixture"
    elif (file.model.listed_words() & is_dropped).any():
        cause = "words cannot be taken out of a finished model with classes"
    if cause:
        remedy = Advice("give ", Option("size"), " to distil the mixture")
        raise UsageError(cause, file=name, remedy=remedy)


def _tuning_text(build: BuildRequest, vocabulary: Vocabulary) -> Corpus:
    assert build.tune is not None
    text = read_corpus([build.tune], WordRules(), build.text_layout)
    ids = build.rules.without_list().ids(text.vocabulary.words, vocabulary)
    return Corpus(vocabulary, take(ids, text.tokens, BOUNDARY)).thinned(_MOST_TUNING_TOKENS)


def _perplexity(logprobs: Floats) -> float:
    known = logprobs[logprobs > -np.inf]
    return float(10 ** -known.mean()) if len(known) else np.inf


def _warn_of_overlap(
    model: BackoffModel, queries: Queries, vocabulary: Vocabulary, name: str
) -> None:
    """A long sentence is rarely made of listed n-grams alone, unless the source had it."""
    if model.order < 3 or model.size(1) < _LEAST_WORDS_FOR_OVERLAP:
        return
    lengths = model.score(queries.translated(model.vocabulary.ids(vocabulary.words))).ngram_lengths[
        0
    ]
    starts = queries.sentence_starts()
    is_new = lengths < np.minimum(queries.positions - starts + 1, model.order)
    sentences = np.unique(starts, return_inverse=True)[1]
    is_seen = np.bincount(sentences, is_new)[np.bincount(sentences) >= _LONG_SENTENCE] == 0
    if len(is_seen) and is_seen.mean() > _HARMLESS_OVERLAP:
        cause = (
            f"this source overlaps the tuning text in {is_seen.mean():.0%} of the long sentences"
        )
        warn(
            cause,
            file=name,
            remedy="tune on text that is held out, or else this source's weight will be too high",
        )


def _as_one_model(
    mixture: GatedMixture,
    events: Mask,
    text: Corpus | None,
    request: MixRequest,
) -> BackoffModel:
    phrases, build, word_models = request.phrases, request.build, mixture.word_models

    def finished(model: BackoffModel) -> BackoffModel:
        return with_phrases(model, phrases) if phrases else model

    if build.size is None:
        model = merged(word_models, mixture.weights.tolist(), contexts=False)
        own_events = build.rules.events(model.vocabulary) & model.listed_words()
        if not mixture.gates.any():
            renormalise(model, own_events)
        else:
            rescore(model, over(model.vocabulary, mixture), own_events)
        return finished(model)
    teacher = Teacher(mixture, events, word_models)
    reserved, words = len(ngrams_of(phrases, mixture.order)), int(student_words(teacher).sum())
    if not isinstance(build.size, ByteSize) and build.size < words + reserved:
        cause = f"a size of {build.size} n-grams is smaller than the vocabulary and the phrases"
        raise NgramError(cause, remedy=f"the least size is {words + reserved}")

    def make(size: int) -> BackoffModel:
        return finished(distil(teacher, size - reserved, None, text, build.seed).model)

    return made_to_size(make, lambda model: model, build.size, build.form, words + reserved)


def _write_whole(
    mixture: GatedMixture, files: Sequence[ModelFile], output: Output, build: BuildRequest
) -> None:
    """Write each model as a binary file of its own, and then all of those into the output."""
    assert build.job is not None
    parts = []
    for number, (file, ngrams) in enumerate(zip(files, mixture.word_models, strict=True)):
        with build.job.folder.writing(f"part{number}") as part:
            whole = file if file.has_classes else ModelInMemory.replacing(file, ngrams)
            whole.write(part, ModelFormat.BINARY)
        with Source(part.name, MODEL) as source:
            parts.append(contents_of(source))
    write_mixture(StoredMixture(mixture.weights, mixture.gates, parts), output)


def _starting_weights(request: MixRequest) -> Floats:
    count = len(request.sources)
    if request.weights is None and request.build.tune is None and count > 1:
        remedy = Advice("give ", Option("tune"), " or weights")
        raise UsageError("the weights are unknown", remedy=remedy)
    weights = np.array(request.weights or [1] * count, float)
    if len(weights) != count or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise UsageError(f"there must be {count} weights, none below 0 and not all 0")
    return np.asarray(weights / weights.sum())


def _fitted(
    mixture: GatedMixture, files: Sequence[ModelFile], queries: Queries, request: MixRequest
) -> tuple[GatedMixture, list[float]]:
    """Return the mixture that suits the tuning text, and how far each source was adapted."""
    for name, word_model in zip(request.sources, mixture.word_models, strict=True):
        _warn_of_overlap(word_model, queries, mixture.vocabulary, name)
    if request.is_linear or len(files) < 2 or len(queries.words) < LEAST_TOKENS:
        logprobs = np.array([model.score(queries).logprobs for model in mixture.models])
        return mixture.reweighted(linear_weights(logprobs)[1]), [0] * len(files)
    is_plain = [not file.has_classes for file in files]
    events = request.build.rules.events(mixture.vocabulary)
    mixture, powers = with_adapted_sources(mixture, is_plain, events, queries, request.build.seed)
    return with_gates(mixture, queries), powers


def mix(request: MixRequest, output: Output, form: ModelFormat | None = None) -> Mixed:
    """Write one plain model, unless a source has classes and no size is given.

    `form` replaces the request's format for writing, but not for the meaning of a size in bytes.
    """
    build, weights = request.build, _starting_weights(request)
    if not all(weight > 0 for weight in request.phrases.values()):
        raise UsageError("the weight of a phrase must be above 0")
    vocabulary, files = _sources(request)
    models = [over(vocabulary, file.model) for file in files]
    mixture = GatedMixture(models, [file.ngrams() for file in files], weights)
    events = build.rules.events(vocabulary)
    text, queries, perplexities, powers = None, None, [], [0.0] * len(files)
    if build.tune is not None:
        text = _tuning_text(build, vocabulary)
        queries = event_queries(text, events)
        logprobs = np.array([model.score(queries).logprobs for model in models])
        queries = queries.select(logprobs.max(axis=0) > -np.inf)
        if not len(queries.words):
            raise NgramError("there is no text to tune on", file=build.tune)
        perplexities = list(map(_perplexity, logprobs))
        if request.weights is None:
            mixture, powers = _fitted(mixture, files, queries, request)
        weights = mixture.weights_after(queries).mean(axis=1)

    result: LanguageModel = mixture
    ngrams = None
    if build.size is None and any(file.has_classes for file in files):
        _write_whole(mixture, files, output, build)
    else:
        result = plain = _as_one_model(mixture, events, text, request)
        write_model(plain, output, form or build.form)
        ngrams = sum(map(plain.size, plain.table.orders))
    if queries is not None:
        perplexities.append(_perplexity(over(vocabulary, result).score(queries).logprobs))
    return Mixed(ngrams, weights.tolist(), powers, perplexities)
