"""The trainer against brute force."""

import math
from functools import partial
from itertools import compress

import numpy as np
import pytest

from ngramtools.core.errors import NgramWarning
from ngramtools.core.word_rules import WordRules
from ngramtools.counting.from_rows import with_ngrams_of
from ngramtools.estimation.exponential import optimiser
from ngramtools.estimation.exponential.blocks import ClassBlock, WordBlock
from ngramtools.estimation.exponential.objective import Penalty
from ngramtools.estimation.exponential.parts import (
    event_counts,
    ngram_objective,
    only,
)
from ngramtools.estimation.exponential.prior import prior_weights
from ngramtools.estimation.exponential.warm_start import warm_start
from ngramtools.evaluation.perplexity import event_queries
from ngramtools.jobs.building.request import BuildRequest
from ngramtools.jobs.building.training import Training
from ngramtools.jobs.loading.model_files import load_model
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


@pytest.mark.slow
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


def named_weights(block, outcome_names, spell):
    """Give a block random weights. Return them, and each one under its feature's key and items."""
    weights = block.objective.by_template(random_weights(block.objective))
    named = {(None, (name,)): value for name, value in zip(outcome_names, weights[0], strict=True)}
    for key, values in zip(block.keys, weights[1:], strict=True):
        spelt = block.spell(key, np.arange(len(values), dtype=np.uint32)).T.tolist()
        named |= {(key[0], spell(key[0], each)): v for each, v in zip(spelt, values, strict=True)}
    return weights, named


@pytest.mark.slow
@pytest.mark.parametrize("own_classes", [range(5), range(1, 3)])
def test_the_blocks_of_model_m(training, own_classes):
    counts, events, words = training.count(training.corpus), training.events, words_of(training)
    classes = np.where(events, np.arange(len(events)) % 4, 4).astype(np.uint32)
    spellings = [word.decode() for word in counts.vocabulary.words]
    class_of = dict(zip(spellings, classes.tolist(), strict=True))
    every_event, queries = (
        list(events_of(SENTENCES, counts.order)),
        event_queries(training.corpus, events),
    )

    def ngrams_with(is_own, place):
        found = {}
        for n in counts.table.orders:
            spelt = counts.table.spell(n)
            rows = is_own[spelt[place]] if n >= -place else np.full(len(is_own), is_own.all())
            found[n] = spelt.compress(rows, axis=1), counts.values[n][rows]
        return found

    def check(block, weights, place, probability):
        is_own = [class_of[ngram[place]] in own_classes for ngram in every_event]
        wanted = [probability(ngram) for ngram in compress(every_event, is_own)]
        check_loss_and_gradient(block.objective, wanted)
        found = block.probabilities(weights, queries.select(np.array(is_own)))
        assert found.tolist() == pytest.approx(wanted)

    def spell(kind, ids):
        last = spellings[ids[-1]] if kind == "ngrams" else ids[-1]
        return (*(ids[:-1] if kind == "by_class" else map(spellings.__getitem__, ids[:-1])), last)

    is_own = np.isin(classes, own_classes)
    block = WordBlock(ngrams_with(is_own & events, -1), classes)
    weights, named = named_weights(block, [spellings[each] for each in block.outcomes], spell)
    within = {("w", ngram): value for (_, ngram), value in named.items()}

    def word_probability(ngram):
        rivals = [(*ngram[:-1], w) for w in words if class_of[w] == class_of[ngram[-1]]]
        return reference.probability(within, reference.word_features, ngram, rivals)

    check(block, weights, -1, word_probability)

    block = ClassBlock(ngrams_with(is_own, -2), classes, None if is_own.all() else np.arange(5) / 3)
    weights, named = named_weights(block, range(5), spell)
    between = {
        ("w" if kind == "by_word" else "c", items[:-1], items[-1]): value
        for (kind, items), value in named.items()
    }

    def class_probability(ngram):
        features = partial(reference.class_features, tuple(ngram[:-1]), class_of=class_of)
        return reference.probability(between, features, class_of[ngram[-1]], range(4))

    check(block, weights, -2, class_probability)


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
