"""Mixtures at query time, against the sums worked out by hand."""

import numpy as np
import pytest

from ngramtools.core.arrays import exp10
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.word_rules import WordRules
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.models.interface import Queries
from ngramtools.models.mixture import Mixture, Translated
from tests.model_checks import assert_sums_to_one, ids


def load(sh, name):
    return load_model(str(sh.folder / name), WordRules()).model


@pytest.mark.slow
def test_a_mixture_is_the_weighted_sum_in_numpy_and_in_the_kernel(models):
    first = load(models, "a")
    second = Translated(load(models, "b"), first.vocabulary)
    mixture = Mixture([first, second], [0.3, 0.7])
    sentences = [line.split() for line in models.read("train").splitlines()]
    words = ids(first, ["<s>", *max(sentences, key=len), "</s>"])
    tokens = np.array([BOUNDARY, *words], np.uint32)
    queries = Queries.at(tokens, np.arange(2, len(tokens)))
    own, other = (exp10(each.score(queries).logprobs) for each in (first, second))
    wanted = np.log10(0.3 * own + 0.7 * other)
    assert mixture.score(queries).logprobs == pytest.approx(wanted)
    assert mixture.is_compiled
    assert mixture.search.score(*queries, mixture.order)[0] == pytest.approx(wanted)
    assert_sums_to_one(mixture, WordRules(), sentences)


def test_a_word_that_a_model_lacks_has_probability_zero(texts):
    texts("ngram-build -text train -lm all; head -3 train | ngram-build -text - -lm few")
    whole, few = load(texts, "all"), load(texts, "few")
    translated = Translated(few, whole.vocabulary)
    logprobs = translated.distribution(ids(whole, ["<s>"]))
    is_lacking = ~translated.listed_words()
    assert is_lacking.sum() == len(whole.vocabulary) - few.listed_words().sum() > 0
    assert (logprobs[is_lacking] == -np.inf).all()
    assert exp10(logprobs).sum() == pytest.approx(1, abs=1e-5)
