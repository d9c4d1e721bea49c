"""Build the exponential word n-gram, and the adaptation of a prior, which are plain ARPA."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ngramtools.core.arrays import NO_ROW, Floats, Mask, take
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, UsageError, warn
from ngramtools.core.parameters import Values
from ngramtools.core.progress import report
from ngramtools.core.remedies import Advice, Option
from ngramtools.core.vocabulary import END
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import map_words, with_all_suffixes, with_ngrams_of
from ngramtools.editing.mixing import with_words
from ngramtools.estimation.cutoffs import barred_histories
from ngramtools.estimation.exponential.objective import Penalty, Summary
from ngramtools.estimation.exponential.optimiser import minimise
from ngramtools.estimation.exponential.parts import event_counts, ngram_objective, only
from ngramtools.estimation.exponential.prior import prior_weights
from ngramtools.estimation.exponential.training import PARAMETERS, Trained, train_and_tune
from ngramtools.estimation.exponential.warm_start import warm_start
from ngramtools.estimation.recursion import listed_words
from ngramtools.estimation.tuning import perplexity_of
from ngramtools.jobs.building.request import BuildRequest, BuiltModel
from ngramtools.jobs.building.settings import LISTED, fixed_values
from ngramtools.jobs.building.training import Training
from ngramtools.jobs.loading.files.options import LoadOptions
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.exponential import (
    ExponentialNgrams,
    NgramFeatures,
    Weights,
    as_backoff_model,
)
from ngramtools.models.interface import Queries
from ngramtools.sharding.models.store import InMemoryModel

MOST_TUNING_TOKENS = 400_000


class _TrainedNgrams(NamedTuple):
    variables: Floats
    penalty: Penalty
    summary: Summary
    perplexity: float | None


def described(trained: Trained) -> dict[str, str]:
    """Report on the training, and return the settings that record it."""
    summary = trained.summary
    report(
        f"training cross-entropy {summary.cross_entropy:.4f}, model size {summary.size:.4f}, "
        f"predicted test cross-entropy {summary.predicted_cross_entropy:.4f} nats "
        f"(perplexity {np.exp(min(summary.predicted_cross_entropy, 700)):.5g})"
    )
    figures = trained.penalty._asdict() | {
        "objective": summary.objective,
        "training_cross_entropy": summary.cross_entropy,
        "size": summary.size,
        "predicted_cross_entropy": summary.predicted_cross_entropy,
    }
    return {name: f"{value:.7g}" for name, value in figures.items()}


def train_ngrams(
    counts: Counts,
    events: Mask,
    fixed: Mapping[str, float],
    queries: Queries | None = None,
    prior: Weights | None = None,
    order: int | None = None,
) -> tuple[BackoffModel, Trained]:
    """With a prior's weights, the n-grams above `order` get no more."""
    features, seen = NgramFeatures.of_table(counts.table), event_counts(counts, events)
    if not seen[0].any():
        raise NgramError("there is nothing to train on")
    objective = ngram_objective(features, seen, prior or [only(events)], order)
    del seen

    def train(penalty: Penalty, best: _TrainedNgrams | None) -> _TrainedNgrams:
        start = best.variables if best else warm_start(objective, penalty)
        found, perplexity = minimise(objective, penalty, start, "the n-grams"), None
        if queries is not None:
            model = ExponentialNgrams(features, objective.by_template(found))
            perplexity = perplexity_of(model.probabilities(queries))
        return _TrainedNgrams(found, penalty, objective.summary(found, penalty), perplexity)

    trained = train_and_tune(train, fixed, can_tune=queries is not None)
    weights, listed = objective.by_template(trained.variables), listed_words(counts, events)
    return as_backoff_model(counts.vocabulary, counts.table, weights, listed), trained


def estimate_maxent(counts: Counts, rules: WordRules, fixed: Mapping[str, float]) -> BackoffModel:
    """For ngram-count, which leaves out n-grams with the unknown word unless that is an event."""
    events, table, counts = rules.events(counts.vocabulary), counts.table, counts.copy()
    barred, dropped = barred_histories(counts, rules), {}
    for n in table.orders[1:]:
        dropped[n] = barred[n - 1][table.ngrams[n].parents()]
        counts.values[n] = counts.values[n] * ~dropped[n]
    model, trained = train_ngrams(counts, events, fixed)
    described(trained)
    is_unknown = counts.vocabulary.mask([] if rules.unknown_is_event else [rules.unknown])
    model.logprobs[1][is_unknown] = np.nan
    for n, rows in dropped.items():
        is_named = ~np.isnan(model.logprobs[1])[table.ngrams[n].words]
        model.logprobs[n][rows | ~is_named] = model.backoffs[n - 1][barred[n - 1]] = np.nan
    return model


def _load_prior(request: BuildRequest) -> tuple[BackoffModel, bool]:
    """Also say whether its words are those of a list."""
    if request.prior is None:
        raise UsageError(
            "the model mdi adapts another", remedy=Advice("name that model with ", Option("prior"))
        )
    loaded = load_model(request.prior, request.rules.without_list(), LoadOptions(skip_classes=True))
    if not loaded.ngrams().lists(END):
        raise NgramError("a prior needs </s>", file=request.prior)
    return loaded.ngrams(), bool(loaded.header and LISTED in loaded.header.settings)


def _over_prior(
    counts: Counts, prior: BackoffModel, rules: WordRules, min_count: float
) -> tuple[BackoffModel, Counts]:
    """The prior with the text's new words, and the counts over its words and n-grams."""
    spellings, frequencies = counts.vocabulary.words, counts.values[1]
    is_known = take(prior.logprobs[1], prior.vocabulary.ids(spellings), np.nan) > -np.inf
    is_new = ~is_known & (frequencies > 0) & rules.events(counts.vocabulary)
    is_wanted = frequencies >= min_count
    if rules.listed is not None:
        is_wanted &= rules.given_words.ids(spellings) != NO_ROW
    new_words = list(spellings.take(np.flatnonzero(is_new & is_wanted)))
    prior = with_words(prior, new_words + [rules.unknown] * bool((is_new & ~is_wanted).any()))
    ids = rules.ids(spellings, prior.vocabulary)
    ids[is_new & ~is_wanted] = prior.vocabulary.id(rules.unknown)
    return prior, with_ngrams_of(
        [prior], with_all_suffixes(map_words(counts, prior.vocabulary, ids))
    )


def _built(
    training: Training, counts: Counts, fixed: Values, order: int, prior: Weights | None = None
) -> BuiltModel:
    training.check_room("exponential", counts)
    text = training.tuning_text()
    queries = None if text is None else training.tuning_queries(text, counts, MOST_TUNING_TOKENS)
    model, trained = train_ngrams(counts, training.events, fixed, queries, prior, order)
    return BuiltModel(
        InMemoryModel(model), described(trained), tuning_perplexity=trained.perplexity
    )


def build(request: BuildRequest) -> BuiltModel:
    fixed, training = fixed_values(PARAMETERS, request.fixed), Training(request)
    return _built(training, training.count_all(), fixed, request.order)


def adapt(request: BuildRequest) -> BuiltModel:
    fixed, (prior, is_listed) = fixed_values(PARAMETERS, request.fixed), _load_prior(request)
    keeps_words = is_listed and request.rules.listed is None and request.min_count <= 1
    order, rules = max(request.order, prior.order), request.rules
    training = Training(request._replace(order=order, rules=rules.without_list(), min_count=1))
    least = np.inf if keeps_words else request.min_count
    prior, counts = _over_prior(training.count_all(), prior, rules, least)
    unigrams = counts.values[1]
    if (
        keeps_words
        and (share := unigrams[prior.vocabulary.id(rules.unknown)] / unigrams.sum()) > 0.1
    ):
        cause = (
            f"the prior was built with -vocab, so the {share:.0%} of the text that it lacks are "
            "<unk>"
        )
        warn(
            cause,
            file=request.prior,
            remedy=Advice(
                "give ", Option("vocab"), " or ", Option("min-count", 2), " to add words"
            ),
        )
    training.vocabulary = prior.vocabulary
    training.events = rules.events(prior.vocabulary) & (prior.logprobs[1] > -np.inf)
    weights = prior_weights(prior, counts.table, training.events)
    built = _built(training, counts, fixed, request.order, weights)
    return built._replace(
        settings=built.settings | {LISTED: "yes"} if keeps_words else built.settings
    )
