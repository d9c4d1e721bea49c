"""Exponential models from their definition: every normaliser is a sum over all outcomes."""

import math


def word_features(ngram):
    return [("w", ngram[first:]) for first in range(len(ngram))]


def class_features(history, label, class_of):
    classes = tuple(class_of[word] for word in history)
    by_word = [("w", history[first:], label) for first in range(len(history))]
    return by_word + [("c", classes[first:], label) for first in range(len(history) + 1)]


def probability(weights, features_of, outcome, outcomes, prior=lambda outcome: 1):
    def mass(each):
        return prior(each) * math.exp(sum(weights.get(key, 0) for key in features_of(each)))

    return mass(outcome) / sum(map(mass, outcomes))
