"""The discount models from their definitions, with dictionaries."""

import math
from collections import defaultdict

from tests.reference.backoff import continuation_counts, count


def followers_of(raw_counts, order):
    followers = defaultdict(dict)
    for ngram, c in continuation_counts(raw_counts, order, {"<s>"}).items():
        if ngram[-1] != "<s>" and c:
            followers[ngram[:-1]][ngram[-1]] = c
    return followers


def kept(kind, values, c, total, largest):
    """The part of a count that stays with its n-gram."""
    if kind == "jm":
        bounds = [math.floor(largest ** (j / 5) + 1e-9) for j in range(1, len(values))]
        return c * values[sum(total > bound for bound in bounds)]
    if kind in ("kn", "ukn") or c < 3:
        return max(c - values[min(c, len(values)) - 1], 0)
    taken = values[2] + values[3] * c ** (values[4] if kind == "gdlm" else 1)
    return c - min(max(taken, 0), c)


def probability(kind, values, followers, size, ngram):
    p = 1 / size
    for n in range(1, len(ngram) + 1):
        if own := followers.get(ngram[-n:-1]):
            total = sum(own.values())
            largest = max(sum(each.values()) for h, each in followers.items() if len(h) == n - 1)
            shares = {w: kept(kind, values[n], c, total, largest) / total for w, c in own.items()}
            p = shares.get(ngram[-1], 0) + (1 - sum(shares.values())) * p
    return p


def events_of(sentences, order):
    marked = [("<s>", *words, "</s>") for words in sentences]
    return [words[max(i - order, 0) : i] for words in marked for i in range(2, len(words) + 1)]


def jackknife_by_recounting(sentences, order, size, discounts):
    values, found = {n: [each] for n, each in discounts.items()}, []
    for ngram in events_of(sentences, order):
        counts = count(sentences, order)
        for first in range(len(ngram)):
            counts[ngram[first:]] -= 1
        followers = followers_of({key: c for key, c in counts.items() if c}, order)
        found.append(probability("ukn", values, followers, size, ngram))
    return found
