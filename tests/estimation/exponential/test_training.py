"""The trainer against brute force."""

import math

import numpy as np
import pytest

from ngramtools.core.arrays import take
from ngramtools.core.errors import NgramWarning
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import with_ngrams_of
from ngramtools.estimation.exponential import optimiser
from ngramtools.estimation.exponential.objective import Penalty
from ngramtools.estimation.exponential.parts import (
    class_part_objective,
    event_counts,
    ngram_objective,
    only,
    word_part_objective,
)
from ngramtools.estimation.exponential.prior import prior_weights
from ngramtools.estimation.exponential.warm_start import warm_start
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.building.training import Training
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.models.classes.model_m import ModelM, ModelMFeatures, ModelMWeights
from ngramtools.models.exponential import NgramFeatures, as_backoff_model
from tests.corpora import generate, ngrams_of, write_text
from tests.model_checks import ids
from tests.reference import exponential as reference
from tests.reference.discount_models import events_of

SENTENCES = generate(seed=5, sentences=40, words=18)
NO_PENALTY = Penalty(0, math.inf)


@pytest.fixture(params=[2, 3, 5])
def training(request, tmp_path, tiny_pieces):
    return Training(
        BuildRequest([write_text(tmp_path / "t", SENTENCES)], [], WordRules(), request.param)
    )


def random_weights(objective):
    return np.random.default_rng(1).normal(size=len(objective))


def check_loss_and_gradient(objective, probabilities):
    weights = random_weights(objective)
    assert objective.value(weights, NO_PENALTY) == pytest.approx(-np.log(probabilities).sum())
    gradient = objective.expected(slice(0, len(objective))) - objective.counts
    for index in range(0, len(weights), 5):
        nudge = 1e-5 * (np.arange(len(weights)) == index)
        up, down = (objective.value(weights + by, NO_PENALTY) for by in (nudge, -nudge))
        assert gradient[index] == pytest.approx((up - down) / 2e-5, abs=1e-5)


def by_ngram(counts, columns):
    return {
        ngram: value
        for n, values in enumerate(columns, 1)
        for ngram, value in zip(
            ngrams_of(counts.vocabulary, counts.table.spell(n)), values, strict=True
        )
    }


def word_probabilities(weights, order, rivals, prior=lambda ngram: 1):
    named = {("w", ngram): value for ngram, value in weights.items()}
    return [
        reference.probability(
            named, reference.word_features, ngram, [(*ngram[:-1], w) for w in rivals(ngram)], prior
        )
        for ngram in events_of(SENTENCES, order)
    ]


def words_of(training):
    return [
        word.decode() for word in training.vocabulary.words.take(np.flatnonzero(training.events))
    ]


def test_the_word_ngram(training):
    counts, events = training.count(training.corpus), training.events
    features = NgramFeatures.of_table(counts.table)
    objective = ngram_objective(features, event_counts(counts, events), [only(events)])
    weights = objective.by_template(random_weights(objective))
    wanted = word_probabilities(
        by_ngram(counts, weights), counts.order, lambda _: words_of(training)
    )
    check_loss_and_gradient(objective, wanted)
    model = as_backoff_model(counts.vocabulary, counts.table, weights, events)
    found = 10 ** model.score(event_queries(training.corpus, events)).logprobs
    assert found.tolist() == pytest.approx(wanted, rel=1e-5)


def test_adaptation_of_a_pruned_prior(training, sh):
    write_text(sh.folder / "other", generate(seed=6, sentences=300, words=18))
    sh("ngram-count -order 2 -text other -vocab <(tr ' ' '\\n' < t) -unk -prune 1e-3 -lm prior")
    prior, events = load_model(str(sh.folder / "prior"), WordRules()).ngrams(), training.events
    counts = with_ngrams_of([prior], training.count(training.corpus))
    fixed, features = (
        prior_weights(prior, counts.table, events),
        NgramFeatures.of_table(counts.table),
    )
    objective = ngram_objective(features, event_counts(counts, events), fixed)
    own = np.zeros(objective.likelihood.offsets[-1])
    own[objective.features] = random_weights(objective)
    wanted = word_probabilities(
        by_ngram(counts, objective.likelihood.by_template(own)),
        counts.order,
        lambda _: words_of(training),
        lambda ngram: 10 ** prior.score_ngrams(ids(prior, ngram[-2:])[:, None])[0],
    )
    check_loss_and_gradient(objective, wanted)


def test_model_m(training):
    counts, events, words = training.count(training.corpus), training.events, words_of(training)
    classes = np.where(events, np.arange(len(events)) % 4, 4).astype(np.uint32)
    class_of = dict(zip(map(bytes.decode, counts.vocabulary.words), classes.tolist(), strict=True))
    features, seen = ModelMFeatures(counts.table, classes), event_counts(counts, events)
    objectives = class_part_objective(features, seen), word_part_objective(features, seen, events)
    weights = ModelMWeights(*(each.by_template(random_weights(each)) for each in objectives))

    within = word_probabilities(
        by_ngram(counts, map(take, weights.word_part, features.word_part[1])),
        counts.order,
        lambda ngram: [word for word in words if class_of[word] == class_of[ngram[-1]]],
    )
    named = {("c", (), label): value for label, value in enumerate(weights.class_part[0])}
    for template, values in zip(features.class_part, weights.class_part[1:], strict=True):
        ngrams = ngrams_of(counts.vocabulary, counts.table.spell(template.length + 1))
        for (*history, word), row in zip(ngrams, template.rows, strict=True):
            keys = reference.class_features(tuple(history), class_of[word], class_of)
            named[keys[0 if template.contexts is None else len(history)]] = values[row]
    between = [
        reference.probability(
            named,
            lambda label, history=tuple(history): reference.class_features(
                history, label, class_of
            ),
            class_of[word],
            range(4),
        )
        for *history, word in events_of(SENTENCES, counts.order)
    ]
    for objective, wanted in zip(objectives, (between, within), strict=True):
        check_loss_and_gradient(objective, wanted)
    found = ModelM(features, weights).probabilities(event_queries(training.corpus, events))
    assert found.tolist() == pytest.approx(np.multiply(between, within).tolist())


def test_the_optimiser_meets_the_conditions_of_the_optimum(training, monkeypatch):
    counts, events, penalty = training.count(training.corpus), training.events, Penalty()
    features = NgramFeatures.of_table(counts.table)
    objective = ngram_objective(features, event_counts(counts, events), [only(events)])
    monkeypatch.setattr(optimiser, "LEAST_GAIN", 1e-9)
    weights = optimiser.minimise(objective, penalty, warm_start(objective, penalty), "it")
    objective.value(weights, penalty)
    gradient = objective.expected(slice(0, len(weights))) - objective.counts + weights / 6
    assert np.abs(gradient).max() < 0.51
    assert np.abs(gradient + 0.5 * np.sign(weights))[weights != 0].max() < 0.01
    monkeypatch.setattr(optimiser, "MOST_STEPS", 2)
    with pytest.warns(NgramWarning, match="stopped before it converged"):
        optimiser.minimise(objective, penalty, np.zeros(len(weights)), "it")
