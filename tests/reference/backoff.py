"""Counting and backoff estimation with dictionaries, one n-gram at a time."""

from collections import Counter, defaultdict

EPSILON = 3e-6


def count(sentences, order, weights=None):
    counts = Counter()
    for index, sentence in enumerate(sentences):
        tokens = ["<s>"] * (sentence[:1] != ["<s>"]) + sentence
        tokens += ["</s>"] * (sentence[-1:] != ["</s>"])
        for n in range(1, order + 1):
            for first in range(len(tokens) - n + 1):
                counts[tuple(tokens[first : first + n])] += weights[index] if weights else 1
    return dict(counts)


def continuation_counts(counts, order, non_events):
    before = Counter(ngram[1:] for ngram, c in counts.items() if c > 0)
    return {
        ngram: c if len(ngram) == order or ngram[0] in non_events else before[ngram]
        for ngram, c in counts.items()
    }


def kneser_ney_discounts(n, modified=True):
    y = n[1] / (n[1] + 2 * n[2])
    return [r - (r + 1) * y * n[r + 1] / n[r] if modified else y for r in (1, 2, 3)]


def good_turing_factors(n, k):
    while k and not (n[1] and n[k + 1]):
        k -= 1
    factors = {}
    for r in range(1, k + 1):
        common = (k + 1) * n[k + 1] / n[1]
        raw = (r + 1) * n[r + 1] / (r * n[r]) if n[r] else 2
        factor = (raw - common) / (1 - common) if common != 1 else 1
        factors[r] = factor if raw <= 1 and EPSILON < factor <= 1 else 1
    return factors


def shares(method, n, order, followers, total, size):
    """Each follower's own share, and the lower order's weight if the method has one."""
    m = len(followers)
    if method == "gt":
        factors = good_turing_factors(n, 1 if order == 1 else 7)
        return {w: factors.get(c, 1) * c / total for w, c in followers.items()}, None
    if method == "wb":
        return {w: c / (total + m) for w, c in followers.items()}, m / (total + m)
    if method == "additive":
        return {w: (c + 0.3) / (total + 0.3 * size) for w, c in followers.items()}, None
    if method == "natural":
        factor = (total * (total + 1) + m * (1 - m)) / (total**2 + total + 2 * m)
        return {w: c / total * (1 if m == size else factor) for w, c in followers.items()}, None
    amounts = [0.3] * 3 if method == "absolute" else kneser_ney_discounts(n, method == "kn")
    taken = {w: amounts[max(min(c, 3), 1) - 1] for w, c in followers.items()}
    return {w: (c - taken[w]) / total for w, c in followers.items()}, sum(taken.values()) / total


def probability(model, history, word):
    entries, weights = model
    if (*history, word) in entries or not history:
        return entries.get((*history, word), 0)
    return weights.get(history, 1) * probability(model, history[1:], word)


def estimate(counts, vocabulary, order, method, interpolate, cutoffs, open_vocabulary):
    """Probabilities and backoff weights. The constant of absolute and additive smoothing is 0.3."""
    non_events = {"<s>", "-pau-"} | (set() if open_vocabulary else {"<unk>"})
    events = ({"</s>", "<unk>"} | set(vocabulary)) - non_events
    if method in ("kn", "ukn"):
        counts = continuation_counts(counts, order, non_events)
    model = entries, weights = {}, {}
    for length in range(1, order + 1):
        by_history = defaultdict(dict)
        for ngram, c in counts.items():
            if len(ngram) == length and ngram[-1] in events:
                by_history[ngram[:-1]][ngram[-1]] = c
        n = Counter(c for followers in by_history.values() for c in followers.values())
        for history, followers in by_history.items():
            total, mix = sum(followers.values()), interpolate
            if history[-1:] == ("</s>",) or ("<unk>" in history and not open_vocabulary):
                continue
            lower = {
                w: probability(model, history[1:], w) if history else 1 / len(events)
                for w in followers
            }
            unsmoothed = method == "gt" and not good_turing_factors(n, 1 if length == 1 else 7)
            unsmoothed &= cutoffs[length] <= 1
            own = {}
            while total:
                own, back = shares(method, n, length, followers, total, len(events))
                mix = mix and back is not None
                own = {
                    w: p + (back * lower[w] if mix else 0)
                    for w, p in own.items()
                    if followers[w] >= max(cutoffs[length], 1) and p > 0
                }
                if sum(own.values()) <= 1 - EPSILON or len(followers) == len(events) or unsmoothed:
                    break
                total, mix = total + (not mix), False
            left, lower_left = 1 - sum(own.values()), 1 - sum(lower[w] for w in own)
            left, lower_left = (0 if abs(each) < EPSILON else each for each in (left, lower_left))
            if not history:
                takers = events - set(own) or events
                own = {w: own.get(w, 0) + (w in takers) * left / len(takers) for w in events}
                own["<s>"] = 0
            elif own:
                weights[history] = left / lower_left if lower_left else 1
                if left and not lower_left:
                    own = {w: p / (1 - left) for w, p in own.items()}
            entries.update({(*history, w): p for w, p in own.items()})
    for length in range(order - 1, 0, -1):
        for context in [each for each in weights if len(each) == length]:
            entries.setdefault(context, probability(model, context[:-1], context[-1]))
            if length > 1:
                weights.setdefault(context[1:], 1)
                weights.setdefault(context[:-1], 1)
    return model
