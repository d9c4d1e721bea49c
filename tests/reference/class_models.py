"""The class models from their definitions, with dictionaries and without any shortcut."""

from collections import Counter, defaultdict

from tests.reference.backoff import continuation_counts, count, kneser_ney_discounts


class Recursion:
    def __init__(self, sentences, order, events, discounts="kn", rho=0, r=0):
        self.order, self.events, self.followers = order, events, defaultdict(dict)
        tallies = defaultdict(Counter)
        for ngram, c in continuation_counts(count(sentences, order), order, {"<s>"}).items():
            if ngram[-1] != "<s>":
                self.followers[ngram[:-1]][ngram[-1]] = c
                tallies[len(ngram)][c] += 1
        self.amounts = {}
        for n, tally in tallies.items():
            found = kneser_ney_discounts(tally) if all(tally[c] for c in (1, 2, 3, 4)) else [0]
            self.amounts[n] = found if min(found) > 0 else [0.5, 1, 1.5]
        self.discounts, self.rho, self.r = discounts, rho, r

    def taken(self, n, c):
        amount = self.amounts[n][min(c, 3) - 1]
        if self.discounts == "polkn" and c >= 4:
            amount += self.rho * c**self.r
        return min(self.rho * c**self.r if self.discounts == "pol0" else amount, c) if c else 0

    def probability(self, history, word, mix=lambda n, lower: lower):
        p = 1 / len(self.events)
        for n in range(1, min(self.order, len(history) + 1) + 1):
            followers, p = self.followers[history[len(history) - n + 1 :]], mix(n, p)
            if total := sum(followers.values()):
                c, back = followers.get(word, 0), sum(self.taken(n, x) for x in followers.values())
                p = (c - self.taken(n, c) + back * p) / total
        return p


class Classes:
    """`words` and `histories` map tuples to labels."""

    def __init__(self, sentences, events, words, histories, order):
        self.counts = count(sentences, min(order, 3))
        self.histories = {("<s>",): "start"} | {
            h: x for h, x in histories.items() if len(h) < order
        }
        self.word_class = {w: words.get((w,), "end" if w == "</s>" else "rest") for w in events}

    def estimate(self, cells, x, word, add, weight_of):
        y, labels = self.word_class[word], set(self.word_class.values())
        members = [w for w, label in self.word_class.items() if label == y]
        emission = weight_of(word) / sum(map(weight_of, members))
        return (cells[x, y] + add) / sum(cells[x, label] + add for label in labels) * emission

    def from_history(self, history, word, add, power):
        """B_j, or None for a history that is not covered."""
        if history not in self.histories:
            return None
        cells, before = Counter(), Counter()
        for ngram, c in self.counts.items():
            before[ngram[-1]] += c**power * (len(ngram) == 2)
            if len(ngram) == len(history) + 1 and ngram[:-1] in self.histories:
                cells[self.histories[ngram[:-1]], self.word_class[ngram[-1]]] += c**power
        return self.estimate(cells, self.histories[history], word, add, lambda w: max(before[w], 1))

    def pick(self, history):
        return next((h for h in (history[-2:], history[-1:]) if h in self.histories), ())

    def exemplar(self, sentences, history, word, discount, add):
        cells, history = Counter(), self.pick(history)
        for sentence in sentences:
            tokens = ("<s>", *sentence, "</s>")
            for i in range(1, len(tokens)):
                cells[self.histories.get(self.pick(tokens[:i])), self.word_class[tokens[i]]] += 1
        x = self.histories.get(history)
        by_class = self.estimate(cells, x, word, add, lambda w: max(self.counts.get((w,), 0), 1))
        followers = {w: self.counts.get((*history, w), 0) for w in self.word_class}
        back = sum(min(discount, c) for c in followers.values())
        total = sum(followers.values())
        return (max(followers[word] - discount, 0) + back * by_class) / total if total else by_class

    def class_ngram(self, sentences, order, history, word):
        def relabel(words):
            return [self.word_class.get(w, w).replace("end", "</s>") for w in words]

        model = Recursion(list(map(relabel, sentences)), order, set(self.word_class.values()))
        members = [w for w, y in self.word_class.items() if y == self.word_class[word]]
        total = sum(self.counts.get((w,), 0) for w in members)
        share = self.counts.get((word,), 0) / total if total else 1 / len(members)
        return model.probability(tuple(relabel(history)), *relabel([word])) * share


def probability(kind, sentences, order, events, sets, values, history, word):
    discounts = kind if kind in ("polkn", "pol0") else "kn"
    words = Recursion(sentences, order, events, discounts, values.get("rho"), values.get("r"))
    plain, weight = words.probability(history, word), values.get("weight", 1)
    if kind == "ibm":
        parts = [each.class_ngram(sentences, order, history, word) for each in sets]
        return weight * plain + (1 - weight) * sum(parts) / len(sets)
    if kind in ("et", "kn-et"):
        parts = [
            s.exemplar(sentences, history, word, values["discount"], values["add"]) for s in sets
        ]
        return weight * sum(parts) / len(sets) + (1 - weight) * plain

    def mixed(name, length, lower):
        """The gain from mixing in the class estimate of one history length."""
        found = [
            s.from_history(history[-length:], word, values["add"], values["power"]) for s in sets
        ]
        covered = [b for b in found if b is not None and len(history) >= length]
        return values[name] * (sum(covered) - len(covered) * lower) / len(sets)

    if kind == "top":
        return plain + mixed("lambda_uni", 1, plain) + mixed("lambda_bi", 2, plain)
    names = {2: "alpha_uni", 3: "alpha_bi"}
    return words.probability(
        history, word, lambda n, lower: lower + (mixed(names[n], n - 1, lower) if n in names else 0)
    )
