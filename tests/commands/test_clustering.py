import math
import random
from collections import Counter, defaultdict
from itertools import pairwise

import pytest

from tests.corpora import generate, write_text

CLUSTERINGS = [
    "ngram-class -classes -",
    "ngram-class -classes - -full",
    "ngram-class -classes - -method exchange",
    "hc-cluster -classes -",
    "hc-cluster -classes - -context whole -distance hellinger",
    "hc-cluster -history-classes - -order 2",
]


def members(class_file):
    found = defaultdict(list)
    for line in class_file.splitlines():
        label, _, item = line.split(" ", 2)
        found[label] += [item] * (item != "<rest>")
    return sorted(sorted(each) for each in found.values() if each)


@pytest.mark.parametrize("command", CLUSTERINGS)
def test_planted_classes_are_recovered(sh, command):
    draw = random.Random(1)
    planted = [[f"{letter}{i}" for i in range(8)] for letter in "abcd"]
    write_text(sh.folder / "text", [list(map(draw.choice, planted)) for _ in range(1500)])
    # k-means has local optima, so it gets a few starts, and its reported distance picks one.
    seeds = range(1, 5) if command.startswith("hc") else [1]
    runs = [sh.run(f"{command} -text text -numclasses 4 -seed {seed}") for seed in seeds]
    assert members(min(runs, key=lambda run: run.err.split()[-1]).out) == planted


@pytest.mark.parametrize("command", CLUSTERINGS)
@pytest.mark.slow
def test_odd_texts(sh, command):
    command += " -min-count 1 -text - -numclasses"
    assert "no words" in sh.run(f"{command} 2", 1).err
    done = sh.run(f"{command} 1000000000", stdin=b"a b\nb c\n")
    assert (members(done.out), "class of its own" in done.err) == ([["a"], ["b"], ["c"]], True)
    found = members(sh(f"{command} 2", b"a\nb\nc\nd\n"))
    assert sorted(word for each in found for word in each) == list("abcd")


def test_one_thread_equals_many(sh):
    write_text(sh.folder / "t", generate(1, 6000, 3000, classes=150))
    script = """
        ngram-class -threads $n -text t -method exchange -numclasses 200 -passes 2 -classes -
        hc-cluster -threads $n -text t -numclasses 20 -classes - -history-classes -
        ngram-sticky -threads $n -text t -window 9 -base-set 200
    """
    assert sh(f"n=1; {script}") == sh(f"n=3; {script}")


def test_counts_give_what_text_gives(texts):
    for order, command, flag in (
        (4, "ngram-class -item-order 2 -base-set 99 -numclasses 5 -classes -", "-counts"),
        (3, "hc-cluster -numclasses 5 -history-classes -", "-read"),
        (2, "ngram-sticky", "-read"),
    ):
        piped = f"ngram-count -text train -order %d | {command} {flag} -"
        assert texts(piped % order) == texts(f"{command} -text train")
        assert f"ngram-count -order {order}" in texts.run(piped % (order - 1), 1).err


def test_the_files_of_ngram_class(sh):
    sh.write("t", "the cat sat\nthe dog sat\na cat ran\nthe cat ran\nthe dog ran\n")
    sh("ngram-class -text t -numclasses 3 -classes c -class-counts n -paths p -save 2")
    assert sh.read("c") == (
        "CLASS-00001 0.8 the\nCLASS-00001 0.2 a\nCLASS-00002 0.6 cat\nCLASS-00002 0.4 dog\n"
        "CLASS-00004 0.6 ran\nCLASS-00004 0.4 sat\n"
    )
    assert "CLASS-00002\t5\nCLASS-00002 CLASS-00004\t5\n" in sh.read("n")
    assert len(members(sh.read("c.000002"))) == 4
    assert sh("cut -f 2,3 p | sort") == "a\t1\ncat\t3\ndog\t2\nran\t3\nsat\t2\nthe\t4\n"


@pytest.mark.parametrize("method", ["merge", "exchange"])
def test_paths_form_a_whole_tree_over_the_classes(texts, method):
    texts(f"ngram-class -text train -method {method} -numclasses 12 -classes c -paths p")
    by_path = defaultdict(list)
    for bits, word, _ in map(str.split, texts.read("p").splitlines()):
        by_path[bits].append(word)
    assert sorted(map(sorted, by_path.values())) == members(texts.read("c"))
    assert sum(2.0 ** -len(bits) for bits in by_path) == 1
    assert not any(a != b and b.startswith(a) for a in by_path for b in by_path)


def test_passes_improve_on_merging(texts):
    command = "ngram-class -text train -numclasses 20 -classes c -passes"
    before, after = (float(texts.run(f"{command} {n}").err.split()[-2]) for n in (0, 3))
    assert after > before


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


def test_replacement_takes_the_longest_match_from_the_left(sh):
    sh.write("c", "CITY 0.5 new york\nCITY york\nAGE new\nPAPER 1 york times\n")
    command = "replace-words-with-classes classes=c outfile=o"
    text = b"new  york times\n\n## new\nyork times\n"
    assert sh(command, text) == "CITY times\n\n## AGE\nPAPER\n"
    assert sh.read("o").startswith("CITY 0.666667 new york\nCITY 0.333333 york\nAGE 1 new\n")
    assert sh(f"{command} have_counts=1 normalize=0", b"new york\t7\n") == "CITY 7\n"
    assert sh.read("o").startswith("CITY 7 new york\nCITY 0 york\n")
    sh.write("c", "york\t12\n")
    assert "c, line 1: the class has no words" in sh.run(command, 1).err
