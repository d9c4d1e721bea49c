"""Mix several sources into one plain model, with weights that are fitted on tuning text."""

from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Mask, exp10, take
from ngramtools.core.corpus import BOUNDARY, Corpus
from ngramtools.core.errors import NgramError, UsageError, warn
from ngramtools.core.memory import ByteSize
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.vocabulary import Vocabulary
from ngramtools.core.word_rules import WordRules
from ngramtools.editing.mixing import merged, rebuilt
from ngramtools.editing.phrases import ngrams_of, with_phrases
from ngramtools.editing.renormalising import renormalise, rescore
from ngramtools.estimation.gates import Parts, fit_gates
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.evaluation.mixture_weights import improve_weights
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.formats.text import read_corpus
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.distilling import Teacher, distil, student_words
from ngramtools.jobs.mixing.sources import built_model, common_words, open_source
from ngramtools.jobs.sizing import made_to_size
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.terms import Term
from ngramtools.models.gated_mixture import GatedMixture
from ngramtools.models.interface import LanguageModel, Queries
from ngramtools.models.mixture import over

_MOST_TUNING_TOKENS = 400_000
_LEAST_TOKENS_FOR_GATES = 5000
_LEAST_WORDS_FOR_OVERLAP = 200  # a model of characters lists nearly every n-gram
_LONG_SENTENCE, _HARMLESS_OVERLAP = 12, 0.1
_BYTES_OF_A_WORD = 36  # at most, with its spelling, in any format
_SETTLED = 1e-6  # the change in perplexity, as a share, at which the weights are final


class MixRequest(NamedTuple):
    sources: Sequence[str]
    build: BuildRequest  # for the texts; its `tune`, `size` and `form` also hold for the result
    kind: str = "kn"
    weights: Sequence[float] | None = None
    vocabulary_size: int | None = None
    phrases: Mapping[bytes, float] = {}
    is_linear: bool = False


class Mixed(NamedTuple):
    model: BackoffModel
    weights: list[float]  # each source's, on average over the tuning text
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


def _models(request: MixRequest) -> tuple[list[LanguageModel], list[BackoffModel]]:
    """Return each source's model over the common vocabulary, and its n-grams."""
    build = request.build._replace(size=None)
    sources = [open_source(name, build) for name in request.sources]
    words = common_words(sources, build, request.vocabulary_size or _words_for(request.build.size))
    rules = WordRules(unknown=build.rules.unknown, listed=words)
    models, word_models = [], []
    for number, source in enumerate(sources):
        # Discounts that are tuned for a source alone suit it less in a mixture.
        own = build._replace(texts=[source.path], rules=rules, min_count=1, tune=None)
        file = source.file or built_model(request.kind, own, f"source{number}")
        if file.has_classes and request.build.size is None:
            cause = "a plain file cannot hold these classes"
            remedy = Advice("give ", Option("size"), " to distil the mixture")
            raise UsageError(cause, file=source.name, remedy=remedy)
        ngrams = (
            file.ngrams()
            if file.has_classes
            else _restricted(file.ngrams(), rules.given_words, rules)
        )
        models.append(over(rules.given_words, file.model if file.has_classes else ngrams))
        word_models.append(ngrams)
    return models, word_models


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
        cause = f"it overlaps the tuning text in {is_seen.mean():.0%} of the long sentences"
        warn(cause, file=name, remedy="tune on text that is held out, or its weight is too high")


def _fit(mixture: GatedMixture, queries: Queries, logprobs: Floats, is_linear: bool) -> None:
    """Fit the weights, and then the gates if half of the text shows them to help on the other."""
    steps = improve_weights(logprobs, np.ones(logprobs.shape[1]), mixture.weights)
    for (before, _), (after, weights) in pairwise(steps):
        if not before - after > _SETTLED * before:
            mixture.weights = weights
            break
    if is_linear or len(logprobs) < 2 or len(queries.words) < _LEAST_TOKENS_FOR_GATES:
        return
    features, probabilities = mixture.features(queries), exp10(logprobs)

    def parts(tokens: slice) -> Parts:
        ones = np.ones(len(queries.words))[tokens]
        pairs = zip(mixture.weights, probabilities, strict=True)
        terms = [Term(weight * own[tokens], weight * ones) for weight, own in pairs]
        return Parts.of(terms, features[:, tokens], 0 * ones, 0)

    half = len(queries.words) // 2
    trial, other = fit_gates(parts(slice(half))), parts(slice(half, None))
    if perplexity_of(other.gated(trial)) < perplexity_of(other.gated(0 * trial)):
        mixture.gates = fit_gates(parts(slice(None)))[:-1]


def _as_one_model(
    mixture: GatedMixture,
    word_models: Sequence[BackoffModel],
    events: Mask,
    text: Corpus | None,
    request: MixRequest,
) -> BackoffModel:
    phrases, build = request.phrases, request.build

    def finished(model: BackoffModel) -> BackoffModel:
        return with_phrases(model, phrases) if phrases else model

    if build.size is None:
        model = merged(word_models, mixture.weights.tolist(), contexts=False)
        own_events = build.rules.events(model.vocabulary) & model.listed_words()
        if mixture.gates is None:
            renormalise(model, own_events)
        else:
            rescore(model, over(model.vocabulary, mixture), own_events)
        return finished(model)
    teacher = Teacher(mixture, events, word_models)
    reserved, words = len(ngrams_of(phrases, mixture.order)), int(student_words(teacher).sum())
    if not isinstance(build.size, ByteSize) and build.size < words + reserved:
        cause = f"{build.size} n-grams cannot even hold the words and phrases"
        raise NgramError(cause, remedy=f"the least size is {words + reserved}")

    def make(size: int) -> BackoffModel:
        return finished(distil(teacher, size - reserved, None, text, build.seed).model)

    return made_to_size(make, lambda model: model, build.size, build.form, words + reserved)


def mix(request: MixRequest) -> Mixed:
    build, count = request.build, len(request.sources)
    if request.weights is None and build.tune is None and count > 1:
        raise UsageError(
            "the weights are unknown", remedy=Advice("give ", Option("tune"), " or weights")
        )
    weights = np.array(request.weights or [1] * count, float)
    if len(weights) != count or not (weights.min() >= 0 and 0 < weights.sum() < np.inf):
        raise UsageError(f"there must be {count} weights, none below 0 and not all 0")
    if not all(weight > 0 for weight in request.phrases.values()):
        raise UsageError("the weight of a phrase must be above 0")
    models, word_models = _models(request)
    mixture = GatedMixture(models, word_models, weights / weights.sum())
    events = build.rules.events(mixture.vocabulary)
    if build.tune is None:
        return Mixed(
            _as_one_model(mixture, word_models, events, None, request), mixture.weights.tolist(), []
        )

    text = _tuning_text(build, mixture.vocabulary)
    queries = event_queries(text, events)
    logprobs = np.array([model.score(queries).logprobs for model in models])
    is_scored = logprobs.max(axis=0) > -np.inf
    if not is_scored.any():
        raise NgramError("there is no text to tune on", file=build.tune)
    queries, logprobs = queries.select(is_scored), logprobs[:, is_scored]
    if request.weights is None:
        for name, word_model in zip(request.sources, word_models, strict=True):
            _warn_of_overlap(word_model, queries, mixture.vocabulary, name)
        _fit(mixture, queries, logprobs, request.is_linear)
    model = _as_one_model(mixture, word_models, events, text, request)
    result = over(mixture.vocabulary, model).score(queries).logprobs
    mean_weights = mixture.weights_after(queries).mean(axis=1).tolist()
    return Mixed(model, mean_weights, [*map(_perplexity, logprobs), _perplexity(result)])
