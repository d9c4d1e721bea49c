"""Fit a mixture to tuning text: its weights, its sources' word frequencies, and its gates.

A large source from elsewhere knows many contexts, but has the wrong words common. So before it is
mixed, its word frequencies are moved towards the domain's, by marginal adaptation (Kneser, Peters
and Klakow 1997), the fast form of MDI. The domain's frequencies are taken to be the best mixture
of the sources' own. The tuning text only sets weights, and no word is learnt from it.
"""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ngramtools.core.arrays import Floats, Mask, exp10, log10, ratio, take
from ngramtools.editing.marginals import marginals, with_factors
from ngramtools.estimation.gates import OWN_FEATURES, Parts, fit_gates
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.evaluation.mixture_weights import improve_weights
from ngramtools.jobs.distilling import Sampler, Teacher
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.classes.terms import Term
from ngramtools.models.gated_mixture import GatedMixture
from ngramtools.models.interface import Queries
from ngramtools.models.mixture import over

LEAST_TOKENS = 5000  # of tuning text, for anything more than one weight a source
_SETTLED = 1e-6  # the change in perplexity, as a share, at which the weights are final
_SAMPLED_TOKENS = 200_000  # the histories over which a source's word frequencies are averaged
_POWERS = (0.3, 0.55, 0.8)  # of the ratio of frequencies; 1 would adapt them fully
_LEAST_GAIN = 0.002  # in perplexity, as a share, for which a source is adapted
_LARGEST_RATIO = 1e4


def linear_weights(logprobs: Floats) -> tuple[float, Floats]:
    """Return the lowest perplexity that a weight for each row can give, and those weights."""
    logprobs = logprobs[:, logprobs.max(axis=0) > -np.inf]
    start = np.full(len(logprobs), 1 / len(logprobs))
    steps = pairwise(improve_weights(logprobs, np.ones(logprobs.shape[1]), start))
    return next(after for before, after in steps if not before[0] - after[0] > _SETTLED * before[0])


def _word_frequencies(
    model: BackoffModel, mixture: GatedMixture, events: Mask, seed: int
) -> Floats:
    """Return how often the model says each word of the mixture."""
    ids = model.vocabulary.ids(mixture.vocabulary.words)
    is_event = take(events.astype(np.uint32), mixture.vocabulary.ids(model.vocabulary.words)) > 0
    histories = Sampler(Teacher(model, is_event, [model]), None, seed).queries(_SAMPLED_TOKENS)
    return take(marginals(model, histories), ids)


def with_adapted_sources(
    mixture: GatedMixture, is_plain: Sequence[bool], events: Mask, queries: Queries, seed: int
) -> tuple[GatedMixture, list[float]]:
    """Adapt each plain source in turn, as far as it pays. Also return the power that each got."""
    models, word_models = list(mixture.models), list(mixture.word_models)
    frequencies = np.array([_word_frequencies(each, mixture, events, seed) for each in word_models])
    domain = linear_weights(log10(frequencies[:, queries.words]))[1] @ frequencies
    logprobs = np.array([model.score(queries).logprobs for model in models])
    best, weights = linear_weights(logprobs)
    powers = [0.0] * len(models)
    for source in np.flatnonzero(is_plain).tolist():
        original, trial = word_models[source], logprobs.copy()
        ratios = ratio(domain, frequencies[source], 1).clip(1 / _LARGEST_RATIO, _LARGEST_RATIO)
        ratios = take(ratios, mixture.vocabulary.ids(original.vocabulary.words), 1)
        for power in _POWERS:
            adapted = with_factors(original, ratios**power)
            model = over(mixture.vocabulary, adapted)
            trial[source] = model.score(queries).logprobs
            perplexity, new_weights = linear_weights(trial)
            if perplexity > (1 - _LEAST_GAIN) * best:
                break
            best, weights, logprobs = perplexity, new_weights, trial.copy()
            models[source], word_models[source], powers[source] = model, adapted, power
    return GatedMixture(models, word_models, weights), powers


def with_gates(mixture: GatedMixture, queries: Queries) -> GatedMixture:
    """Fit the gates, if those of the first half of the text help on the second."""
    # The fitting leaves room for features that belong to one term alone, which a mixture lacks.
    room = [OWN_FEATURES.start] * (OWN_FEATURES.stop - OWN_FEATURES.start)
    features = np.insert(mixture.features(queries), room, 0, axis=0)
    probabilities = [exp10(model.score(queries).logprobs) for model in mixture.models]

    def parts(tokens: slice) -> Parts:
        ones = np.ones(len(queries.words))[tokens]
        pairs = zip(mixture.weights, probabilities, strict=True)
        terms = [Term(weight * source[tokens], weight * ones) for weight, source in pairs]
        return Parts.of(terms, features[:, tokens], 0 * ones, 0)

    half = len(queries.words) // 2
    trial, second = fit_gates(parts(slice(half))), parts(slice(half, None))
    if perplexity_of(second.gated(trial)) >= perplexity_of(second.gated(0 * trial)):
        return mixture
    gates = np.delete(fit_gates(parts(slice(None)))[:-1], OWN_FEATURES, axis=1)
    return mixture.reweighted(mixture.weights, gates)
