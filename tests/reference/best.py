"""`best` from its definition: a recursion of terms, further terms, gates and Model M.

Every mass is a sum over the whole vocabulary, so nothing rests on a term's own account of it.
"""

import math
from collections import Counter
from typing import NamedTuple

from tests.reference.backoff import count
from tests.reference.class_models import Recursion

FURTHER_WEIGHT = 0.02


class ClassSet(NamedTuple):
    """Dictionaries to classes. What one of them does not list has no class."""

    predicted: dict  # by word
    one_word: dict  # by word
    two_words: dict  # by pair of words


class Best:
    def __init__(self, sentences, order, events, sets, values, further, gates):
        """`further` has names such as `w.-.3>5`, and `gates` a list of numbers for each term."""
        self.order, self.events, self.sets = order, events, sets
        self.values, self.further, self.gates = values, further, gates
        self.words = Recursion(sentences, order, events, "pol0", values["rho"], values["r"])
        self.weights = {g: c ** values["power"] for g, c in count(sentences, order).items()}
        self.word_weights = Counter()
        for ngram, weight in self.weights.items():
            if len(ngram) == 2:
                self.word_weights[ngram[1]] += weight

    def classes(self, name):
        """`w` makes each word its own class, and a number means that set's predicted classes."""
        if name == "w":
            return {word: word for word in (*self.events, "<s>")}
        return self.sets[int(name) - 1].predicted

    def cells(self, history, length, context_of, classes):
        """The weight of each class after the training histories that have this one's context."""
        cells, context = Counter(), context_of(history[-length:])
        for ngram, weight in self.weights.items():
            if len(ngram) == length + 1 and context_of(ngram[:-1]) == context:
                cells[classes[ngram[-1]]] += weight
        return cells

    def spread(self, cells, classes, add=0, prior_count=0):
        """Each word's share of its class's share of the cells."""
        sizes = Counter()
        for word in self.events:
            sizes[classes[word]] += max(self.word_weights[word], 1)
        total = sum(cells.values()) + add * len(sizes) + prior_count
        return {
            w: (cells[classes[w]] + add) / total * max(self.word_weights[w], 1) / sizes[classes[w]]
            for w in self.events
        }

    def class_term(self, history, length):
        mean = Counter()
        for each in self.sets:
            labels = {(w,): x for w, x in each.one_word.items()} if length == 1 else each.two_words
            if history[-length:] in labels:
                cells = self.cells(history, length, labels.get, each.predicted)
                prior_count = self.values["doubt"] if length == 2 else 0
                found = self.spread(cells, each.predicted, self.values["add"], prior_count)
                mean.update({word: p / len(self.sets) for word, p in found.items()})
        return mean

    def further_term(self, history, name):
        """The term's probabilities, and its two features."""
        pattern, predicted = name.split(">")
        places = pattern.split(".")

        def context_of(words):
            pairs = zip(places, words, strict=True)
            return [self.classes(place)[word] for place, word in pairs if place != "-"]

        if len(history) < len(places):
            return {}, [0, 0]
        cells = self.cells(history, len(places), context_of, self.classes(predicted))
        features = [math.log(1 + sum(cells.values())), math.log(1 + len(cells))]
        return self.spread(cells, self.classes(predicted)) if cells else {}, features

    def word_term(self, history, n):
        """The discounted relative frequencies of one order."""
        followers = self.words.followers[history[len(history) - n + 1 :]]
        total = sum(followers.values())
        return {w: (c - self.words.taken(n, c)) / total for w, c in followers.items()}

    def distribution(self, history, model_m):
        """p(w | history) of every event, given Model M's."""
        terms = {"words1": {w: self.words.probability((), w) for w in self.events}}
        history_features = []

        def put_on_top(name, term):
            left = 1 - sum(term.values())
            for below in terms:
                terms[below] = {w: left * p for w, p in terms[below].items()}
            terms[name] = term
            return left

        for length in range(1, self.order):
            if length > len(history):
                history_features += [0, 0]
                continue
            if length <= 2:
                alpha = self.values["alpha_uni" if length == 1 else "alpha_bi"]
                term = self.class_term(history, length)
                put_on_top(f"classes{length}", {w: alpha * p for w, p in term.items()})
            term = self.word_term(history, length + 1)
            backoff = put_on_top(f"words{length + 1}", term)
            history_features += [math.log(backoff), math.log(1 + len(term))]

        term_features = {}
        for name in self.further:
            term, term_features[name] = self.further_term(history, name)
            terms[name] = {w: FURTHER_WEIGHT * p for w, p in term.items()}

        def gate(name):
            features = [1, *term_features.get(name, [0, 0]), *history_features]
            return math.exp(sum(a * b for a, b in zip(self.gates[name], features, strict=True)))

        gated = Counter()
        for name, term in terms.items():
            factor = gate(name)
            gated.update({w: factor * p for w, p in term.items()})
        total = sum(gated.values())
        odds = self.values["model_m"] / (1 - self.values["model_m"]) * gate("model_m")
        return {w: (gated[w] / total + odds * model_m[w]) / (1 + odds) for w in self.events}
