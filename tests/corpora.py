"""Seeded text with the shape of language, and tables as dictionaries."""

import math
import random


def generate(seed, sentences, words, classes=6):
    """A Markov chain over hidden classes. Word `w7` belongs to class 7 mod `classes`."""
    draw = random.Random(seed)
    members = [[f"w{i}" for i in range(each, words, classes)] for each in range(classes)]
    following = [[draw.random() ** 4 for _ in range(classes)] for _ in range(classes)]
    text = []
    for _ in range(sentences):
        state, sentence = draw.randrange(classes), []
        while not sentence or draw.random() > 0.15:
            state = draw.choices(range(classes), following[state])[0]
            weights = [(rank + 1) ** -1.6 for rank in range(len(members[state]))]
            sentence.append(draw.choices(members[state], weights)[0])
        text.append(sentence)
    return text


def write_text(path, sentences):
    path.write_text("".join(" ".join(sentence) + "\n" for sentence in sentences))
    return str(path)


def ngrams_of(vocabulary, spelt):
    words = [word.decode() for word in vocabulary.words]
    return [tuple(words[i] for i in ids) for ids in spelt.T.tolist()]


def counts_as_dict(counts):
    found = {}
    for order in counts.table.orders:
        rows = counts.stored_rows(order)
        ngrams = ngrams_of(counts.vocabulary, counts.table.spell(order, rows))
        found.update(zip(ngrams, counts.values[order][rows].tolist(), strict=True))
    return found


def parse_arpa(text):
    """Probabilities and backoff weights by n-gram, as plain numbers."""
    probabilities, weights = {}, {}
    for line in text.partition("\\data\\\n")[2].split("\n"):
        fields = line.split("\t")
        for place, values in ((0, probabilities), (2, weights)):
            if len(fields) > max(place, 1):
                log = float(fields[place])
                values[tuple(fields[1].split(" "))] = 0 if log == -99 else math.pow(10, log)
    return probabilities, weights


def wet_record(text, kind="conversion"):
    return f"WARC/1.0\r\nWARC-Type: {kind}\r\nContent-Length: {len(text)}\r\n\r\n{text}\r\n\r\n"
