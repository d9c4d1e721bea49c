import json
import math
from collections import Counter

import pytest

from tests.reference.backoff import count


def listing(sentences):
    """In SRILM's layout, from lists of (word, logarithm)."""
    lines = []
    for sentence in sentences:
        lines.append("p( echo | of the text ) = [ 1 ] x")
        for i, (word, log) in enumerate(sentence):
            lines.append(f"\tp( {word} | ) {'...' * (i > 0)}) \t= [2gram] 0.1 [ {log} ]")
    return "\n".join(lines) + "\n"


@pytest.fixture
def pair(sh):
    sh.write("a", listing([[("[", -1), ("</s>", -1)]] * 9 + [[("y", "-inf"), ("</s>", -1)]]))
    sh.write("b", listing([[("[", -0.5), ("</s>", -1.25)]] * 9 + [[("y", -3), ("</s>", -1)]]))
    return sh


def test_sentence_bins(pair):
    found = json.loads(pair("sign-test -format json a b"))
    assert (found["wins_a"], found["wins_b"], found["ties"], found["left_out"]) == (0, 9, 1, 1)
    assert found["p_value"] == pytest.approx(2 / 2**9)
    assert (found["ppl_a"], found["ppl_b"]) == pytest.approx((10, 10 ** (16.75 / 19)))
    assert 10**-0.125 <= found["ratio_low"] * 1.000001 < found["ratio"] < found["ratio_high"] < 1
    assert "b is significantly better (p = 0.00391), with 23.9% lower" in pair("sign-test a b")
    assert "no significant difference (p = 1)" in pair("sign-test a a")


def test_word_bins_take_the_majority_tag(pair):
    for tags, wins in (
        ("[\tN\n[\tN\n[\tV\n</s>\tV\n", (1, 1)),
        ("[\tN\n[\tV\n[\tV\n</s>\tV\n", (0, 1)),
    ):
        pair.write("tags", tags)
        found = json.loads(pair("sign-test -format json -bins tags a b"))
        assert (found["wins_a"], found["wins_b"]) == wins


def test_a_perplexity_too_large_for_a_double(pair):
    pair("sed 's/-3 /-30000 /' b > c; sed 's/-3 /-2500 /' b > d")
    for order in ("b c", "c b"):
        assert "c: the perplexity is 10^1501," in pair.run(f"sign-test {order}", 1).err
    assert "an end of the interval is 10^" in pair.run("sign-test b d", 1).err
    totals, mixed = pair.run("ppl-from-log c", 0), pair.run("compute-best-mix c c", 0)
    assert "ppl= inf" in totals.out
    assert "warning" not in totals.err + mixed.err


def test_listings_of_different_texts_are_refused(pair):
    assert "line 29: the token is 'z'" in pair.run("sed 's/( y/( z/' b | sign-test a -", 1).err
    assert "18 tokens, but 20" in pair.run("head -27 b | sign-test a -", 1).err
    assert "-per word" in pair.run("echo text | sign-test a -", 1).err
    assert "line 2" in pair.run("head -c 60 b | sign-test a -", 1).err


@pytest.mark.slow
def test_induced_bins_and_strata(texts):
    for order in (1, 3):
        texts(f"ngram-build -text train -order {order} -lm lm")
        texts(f"ngram-ppl -lm lm -per word test > {order}")
    found = json.loads(texts("sign-test -bins auto -format json 1 3"))
    assert found["wins_a"] + found["wins_b"] + found["ties"] == 48

    counts = Counter(count([line.split() for line in texts.read("train").splitlines()], 3))
    wanted = Counter()
    for line in texts.read("test").splitlines():
        tokens = ("<s>", *line.split(), "</s>")
        for i in range(1, len(tokens)):
            pair, seen = tokens[max(i - 2, 0) : i], counts[tokens[max(i - 2, 0) : i + 1]]
            length = 2 if len(pair) == 2 and counts[pair] > 10 else int(counts[pair[-1:]] > 10)
            frequent = 2 + sum(seen >= bound for bound in (1, 2, 3, 5, 10))
            column = frequent if counts[tokens[i : i + 1]] >= 10 else seen > 0
            wanted[8 * length - 6 + column if length else 1] += 1
    table = texts("ngram-count -text train | ngram-strata -read - 3 1")
    rows = [line.split("\t") for line in table.splitlines()[1:]]
    assert [int(row[4]) for row in rows] == [wanted[number] for number in range(1, 18)]
    total = json.loads(texts("sign-test -format json 3 1"))
    lead = total["tokens"] * math.log10(total["ratio"])
    assert sum(float(row[8]) for row in rows) == pytest.approx(lead, abs=0.1)
