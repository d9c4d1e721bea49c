"""Build the exponential word n-gram, and the adaptation of a prior, which are plain ARPA."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import numpy as np

from ngramtools.core.arrays import Floats, Mask
from ngramtools.core.counts import Counts
from ngramtools.core.errors import NgramError, UsageError, quoted, warn
from ngramtools.core.parameters import Values
from ngramtools.core.progress import report
from ngramtools.core.vocabulary import END
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import map_words, with_all_suffixes
from ngramtools.estimation.cutoffs import barred_histories
from ngramtools.estimation.exponential.objective import Objective, Penalty
from ngramtools.estimation.exponential.parts import event_counts, ngram_objective, only
from ngramtools.estimation.exponential.prior import prior_weights, with_ngrams_of
from ngramtools.estimation.exponential.training import PARAMETERS, Trained, train, train_and_tune
from ngramtools.estimation.recursion import listed_words
from ngramtools.jobs.building.request import BuiltModel, Request
from ngramtools.jobs.building.settings import fixed_values
from ngramtools.jobs.building.training import Training
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.models.backoff import BackoffModel
from ngramtools.models.exponential import (
    ExponentialNgrams,
    NgramFeatures,
    Weights,
    as_backoff_model,
)
from ngramtools.models.interface import Queries

MOST_TUNING_TOKENS = 400_000


def fit(
    makers: Mapping[str, Callable[[], Objective]],
    fixed: Mapping[str, float],
    queries: Queries | None,
    probabilities: Callable[[Queries, Sequence[Weights]], Floats],
) -> Trained:
    """With queries, the parameters that are not fixed are tuned on them."""
    penalty = Penalty(**fixed)
    if queries is None:
        return train(makers, penalty)
    free = set(Penalty._fields) - set(fixed)
    return train_and_tune(makers, penalty, free, partial(probabilities, queries))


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
    trained = fit(
        {"the n-grams": partial(ngram_objective, features, seen, prior or [only(events)], order)},
        fixed,
        queries,
        lambda queries, parts: ExponentialNgrams(features, parts[0]).probabilities(queries),
    )
    listed = listed_words(counts, events)
    return as_backoff_model(counts.vocabulary, counts.table, trained.parts[0], listed), trained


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


def _load_prior(request: Request) -> BackoffModel:
    if request.prior is None:
        raise UsageError("the model mdi adapts another", remedy="give that with -prior")
    if request.rules.listed is not None or request.min_count > 1:
        raise UsageError(
            "mdi keeps the prior's words, so -vocab and -min-count belong to the prior"
        )
    loaded = load_model(request.prior, request.rules, plain=True)
    if not loaded.words.lists(END):
        raise NgramError("a prior needs </s>", file=request.prior)
    return loaded.words


def _over_prior(counts: Counts, prior: BackoffModel, request: Request) -> tuple[Counts, Mask]:
    """The counts over the prior's words and n-grams, and the events."""
    rules, vocabulary = request.rules, prior.vocabulary
    events = rules.events(vocabulary) & (prior.logprobs[1] > -np.inf)
    ids, unknown = rules.ids(counts.vocabulary.words, vocabulary), vocabulary.id(rules.unknown)
    ids[~events[ids] & rules.events(counts.vocabulary)] = unknown
    strangers = np.flatnonzero((ids == unknown) & (counts.values[1] > 0))
    if len(strangers) and not events[unknown]:
        example = quoted(counts.vocabulary.words[strangers[0]])
        cause = f"the prior lacks {len(strangers)} words, such as {example}, and has no <unk>"
        remedy = "build it with ngram-build, and a -vocab that covers both texts"
        raise NgramError(cause, file=request.prior, remedy=remedy)
    if (share := counts.values[1][strangers].sum() / counts.values[1].sum()) > 0.1:
        cause = f"the prior lacks {share:.0%} of the text's tokens, which are read as <unk>"
        warn(cause, file=request.prior, remedy="build it with a -vocab that covers both texts")
    return with_ngrams_of(prior, with_all_suffixes(map_words(counts, vocabulary, ids))), events


def _built(
    training: Training, counts: Counts, fixed: Values, order: int, prior: Weights | None = None
) -> BuiltModel:
    training.check_room("exponential", counts)
    text = training.tuning_text()
    queries = None if text is None else training.tuning_queries(text, counts, MOST_TUNING_TOKENS)
    model, trained = train_ngrams(counts, training.events, fixed, queries, prior, order)
    return BuiltModel(model, described(trained), tuning_perplexity=trained.perplexity)


def build(request: Request) -> BuiltModel:
    fixed, training = fixed_values(PARAMETERS, request.fixed), Training(request)
    return _built(training, training.count_all(), fixed, request.order)


def adapt(request: Request) -> BuiltModel:
    fixed, prior = fixed_values(PARAMETERS, request.fixed), _load_prior(request)
    training = Training(request._replace(order=max(request.order, prior.order)))
    counts, training.events = _over_prior(training.count_all(), prior, request)
    training.vocabulary = prior.vocabulary
    weights = prior_weights(prior, counts.table, training.events)
    return _built(training, counts, fixed, request.order, weights)
