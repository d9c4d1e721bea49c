"""Checks that hold for every kind of model."""

import numpy as np
import pytest

from ngramtools.core.arrays import exp10
from ngramtools.core.strings import Strings


def ids(model, words):
    return model.vocabulary.ids(Strings.of(word.encode() for word in words))


def assert_sums_to_one(model, rules, sentences, tolerance=2e-5):
    """After sentence-initial, seen and unseen histories."""
    events, draw = rules.events(model.vocabulary), np.random.default_rng(1)
    histories = [ids(model, ["<s>", *words[:n]]) for words in sentences[:8] for n in range(6)]
    histories += [draw.choice(np.flatnonzero(events), 4).astype(np.uint32) for _ in range(15)]
    for history in histories:
        assert exp10(model.distribution(history))[events].sum() == pytest.approx(1, abs=tolerance)
