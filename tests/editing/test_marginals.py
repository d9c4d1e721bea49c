import numpy as np
import pytest

import ngramtools
from ngramtools.editing.marginals import marginals, with_factors
from ngramtools.models.gated_mixture import GatedMixture
from ngramtools.models.interface import Queries


@pytest.fixture
def model(texts):
    texts("ngram-count -unk -kndiscount -text train -prune 1e-5 -lm lm")
    return ngramtools.load(texts.folder / "lm")._loaded.ngrams()


def histories_of(model):
    spelt = model.table.spell(3)[:, ::7].copy()
    spelt[0, ::2] = np.random.default_rng(1).integers(
        len(model.vocabulary), size=len(spelt[0, ::2])
    )
    return Queries.of_ngrams(spelt)


def test_marginals_are_the_mean_of_the_distributions(model):
    queries = histories_of(model)
    wanted = np.mean([10 ** model.distribution(each) for each in queries.histories()], axis=0)
    assert marginals(model, queries) == pytest.approx(wanted, abs=1e-7)


def test_factors_hold_after_every_history(model):
    factors = np.random.default_rng(2).lognormal(size=len(model.vocabulary))
    adapted = with_factors(model, factors)
    for history in list(histories_of(model).histories())[:40]:
        wanted = factors * 10 ** model.distribution(history)
        assert 10 ** adapted.distribution(history) == pytest.approx(wanted / wanted.sum(), rel=1e-4)


def test_the_features_of_a_history_are_those_of_its_arpa_lines(model):
    queries = histories_of(model)
    found = GatedMixture([model], [model], np.ones(1)).features(queries).T
    for features, history in list(zip(found, queries.histories(), strict=True))[:60]:
        wanted = [1]
        for length, (words, _, backoff) in enumerate(model.continuations(history), 1):
            logprob = model.score_ngrams(history[-length:, None])[0]
            wanted += [logprob if logprob > -99 else 0, backoff, np.log1p(len(words)), 1]
        assert features == pytest.approx(wanted + [0] * (9 - len(wanted)), abs=1e-5)
