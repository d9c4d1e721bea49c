import math
import random
from collections import Counter
from itertools import pairwise

import pytest

from tests.commands.clusters import members
from tests.corpora import write_text


def test_sticky_pairs_equal_brute_force(texts):
    sentences = [line.split() for line in texts.read("test").splitlines()]
    words = [word for sentence in sentences for word in sentence]
    frequency = Counter(words)
    adjacent = Counter(pair for each in sentences for pair in pairwise(each))
    near = Counter(pair for gap in range(3, 8) for pair in zip(words, words[gap:], strict=False))
    near += Counter({pair[::-1]: count for pair, count in near.items()})
    for flags, pairs in (("", adjacent), ("-window 7", near)):
        lines = texts(f"ngram-sticky -text test -min-count 2 -top 0 {flags}").splitlines()
        for first, second, bits, count in map(str.split, lines):
            chance = frequency[first] * frequency[second] / len(words) ** 2
            assert int(count) == pairs[first, second]
            wanted = math.log2(int(count) / pairs.total() / chance)
            assert float(bits) == pytest.approx(wanted, abs=1e-5)
        ranked = [float(line.split()[2]) for line in lines]
        assert len(ranked) > 50
        assert ranked == sorted(ranked, reverse=True)


def test_semantic_clusters_recover_topics(sh):
    draw = random.Random(1)
    topics = [[f"{letter}{i}" for i in range(7)] for letter in "abc"]
    write_text(sh.folder / "t", [draw.choices(draw.choice(topics), k=80) for _ in range(60)])
    assert members(sh("ngram-sticky -text t -window 10 -numclasses 3")) == topics
