import random

import pytest

from tests.commands.clusters import members
from tests.corpora import generate, write_text

CLUSTERINGS = [
    "ngram-class -classes -",
    "ngram-class -classes - -full",
    "ngram-class -classes - -method exchange",
    "hc-cluster -classes -",
    "hc-cluster -classes - -context whole -distance hellinger",
    "hc-cluster -history-classes - -order 2",
]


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


@pytest.mark.slow
def test_one_thread_equals_many(sh):
    write_text(sh.folder / "t", generate(1, 6000, 3000, classes=150))
    script = """
        ngram-class -threads $n -text t -method exchange -numclasses 200 -passes 2 -classes -
        hc-cluster -threads $n -text t -numclasses 20 -classes - -history-classes -
        ngram-sticky -threads $n -text t -window 9 -base-set 200
    """
    assert sh(f"n=1; {script}") == sh(f"n=3; {script}")


@pytest.mark.slow
def test_counts_give_what_text_gives(texts):
    for order, command, flag in (
        (4, "ngram-class -item-order 2 -base-set 99 -numclasses 5 -classes -", "-counts"),
        (3, "hc-cluster -numclasses 5 -history-classes -", "-read"),
        (2, "ngram-sticky", "-read"),
    ):
        piped = f"ngram-count -text train -order %d | {command} {flag} -"
        assert texts(piped % order) == texts(f"{command} -text train")
        assert f"ngram-count -order {order}" in texts.run(piped % (order - 1), 1).err
