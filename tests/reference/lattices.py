"""Small random lattices, and all that can be asked of one, by listing its paths."""

import random
from collections import Counter
from typing import NamedTuple


class Link(NamedTuple):
    source: int
    target: int
    word: str
    acoustic: float
    language: float


def random_links(seed, words, nodes=8):
    """Node 0 is the start and the last one the end. Some words repeat at a node, some are empty."""
    draw = random.Random(seed)
    pairs = [(node, node + 1) for node in range(nodes - 1)]
    pairs += [sorted(draw.sample(range(nodes), 2)) for _ in range(2 * nodes)]
    choices = [*draw.sample(words, 4), "!NULL", "-pau-"]
    return [
        Link(*pair, draw.choice(choices), *(round(-draw.uniform(0, most), 4) for most in (6, 1)))
        for pair in pairs
    ]


def htk(links, seed):
    """With the nodes renamed and the lines shuffled."""
    draw, count = random.Random(seed), max(link.target for link in links) + 1
    names = draw.sample(range(50), count)
    lines = [f"I={name} t={node / 10}" for node, name in enumerate(names)]
    for number, (source, target, word, acoustic, language) in enumerate(links):
        lines.append(
            f"J={number} S={names[source]} E={names[target]} W={word} a={acoustic} l={language}"
        )
    draw.shuffle(lines)
    return "\n".join(["base=10 lmscale=3 wdpenalty=0.5", *lines, ""])


def paths(links, end, node=0):
    if node == end:
        return [[]]
    ways = (link for link in links if link.source == node)
    return [[link, *rest] for link in ways for rest in paths(links, end, link.target)]


def spoken(path):
    return tuple(link.word for link in path if link.word not in ("!NULL", "-pau-"))


def sums(path, model=None):
    language = model.score(spoken(path)) if model else sum(link.language for link in path)
    return sum(link.acoustic for link in path), language


def score(path, model=None):
    acoustic, language = sums(path, model)
    return acoustic + 3 * language + 0.5 * len(spoken(path))


def ranking(listed, model=None):
    """Each word sequence's best path, best first."""
    found = {}
    for path in sorted(listed, key=lambda path: -score(path, model)):
        found.setdefault(spoken(path), path)
    return list(found.values())


def posteriors(listed, model=None):
    weights = [10 ** (score(path, model) / 8) for path in listed]
    total = sum(weights)
    return [weight / total for weight in weights]


def expected_counts(listed, order, model=None):
    counts = Counter()
    for path, posterior in zip(listed, posteriors(listed, model), strict=True):
        words = ("<s>", *spoken(path), "</s>")
        for n in range(1, order + 1):
            for first in range(len(words) - n + 1):
                counts[words[first : first + n]] += posterior
    return counts


def pruned(listed, threshold):
    while True:
        of_link = Counter()
        for path, posterior in zip(listed, posteriors(listed), strict=True):
            of_link.update(dict.fromkeys(path, posterior))
        weakest = [min(of_link[link] for link in path) for path in listed]
        bound = threshold * max(weakest)
        kept = [path for path, least in zip(listed, weakest, strict=True) if least >= bound]
        if len(kept) == len(listed):
            return listed
        listed = kept


def distance(said, heard):
    row = list(range(len(heard) + 1))
    for wanted in said:
        new = [row[0] + 1]
        for place, word in enumerate(heard):
            new.append(min(row[place] + (word != wanted), row[place + 1] + 1, new[-1] + 1))
        row = new
    return row[-1]
