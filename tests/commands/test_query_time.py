"""What ngram does to a model at query time, for plain and class models alike."""

import json
import re
from collections import Counter

import pytest

from tests.conftest import ROOT
from tests.formats.test_arpa import MODEL


def column(records, name="logprob"):
    return [json.loads(line)[name] for line in records.splitlines()]


@pytest.fixture(params=["kn", "dr"])
def models(request, texts):
    texts(f"ngram-build -model {request.param} -text train -lm a")
    texts("ngram-build -text valid -order 2 -vocab <(ngram -lm a -write-vocab -) -lm b")
    return texts


def test_mixing_and_the_cache(models):
    score = "ngram-ppl -per word -format jsonl test -lm"
    a, b = (column(models(f"{score} {name}")) for name in "ab")
    mixed = [0.25 * 10**x + 0.75 * 10**y for x, y in zip(a, b, strict=True)]
    found = column(models(f"{score} a -mix-lm b -lambda 0.25"))
    assert [10**x for x in found] == pytest.approx(mixed, rel=1e-5)

    records = models(f"{score} a -cache 30 -cache-lambda 0.2")
    words = [
        "?" if oov else w
        for w, oov in zip(column(records, "word"), column(records, "oov"), strict=True)
    ]
    shares = [words[max(i - 30, 0) : i].count(w) / max(min(i, 30), 1) for i, w in enumerate(words)]
    cached = [0.8 * 10**x + 0.2 * share for x, share in zip(a, shares, strict=True)]
    assert [10**x for x in column(records)] == pytest.approx(cached, rel=1e-5)


def test_adaptation_sums_to_one_and_can_be_written(models):
    models("ngram -unk -lm a -adapt-marginals b -rescore-ngram b -write-lm c")
    for flags in ("-lm a -adapt-marginals b", "-lm a -mix-lm b -bayes 0", "-lm c"):
        listing = models(f"head -3 test | ngram -unk {flags} -ppl - -debug 3")
        sums = [float(each) for each in re.findall(r"\] / (\S+)", listing)]
        assert sums == pytest.approx([1] * max(len(sums), 1), abs=1e-4)


@pytest.mark.slow
def test_samples_follow_the_model(models):
    lines = models("ngram -unk -lm a -gen 1200 -seed 5").split("\n")[:-1]
    assert lines[:20] == models("ngram -unk -lm a -gen 20 -seed 5").split("\n")[:-1]
    [(word, count)] = Counter(line.split(" ")[0] for line in lines).most_common(1)
    chance = 10 ** column(models("ngram-ppl -lm a -per word -format jsonl", word.encode()))[0]
    assert abs(count - 1200 * chance) < 4 * (1200 * chance) ** 0.5


def test_nbest_lists(models):
    models.write("list", "-9 0 7 w1 w2\n-5.5 0 0\n-1 0 1 w1 -pau- never\n")
    scores = column(
        models("ngram-ppl -lm a -per sentence -format jsonl", b"w1 w2\n</s>\nw1 never\n")
    )
    rows = [
        line.split()
        for line in models("ngram -unk -lm a -rescore list -rescore-lmw 2").splitlines()
    ]
    assert [float(row[1]) / 2 for row in rows] == pytest.approx(scores)
    assert [row[2:] for row in rows] == [["2", "w1", "w2"], ["0"], ["2", "w1", "-pau-", "<unk>"]]
    assert (
        models("ngram -unk -lm a -nbest list -rescore-lmw 0 -max-nbest 2 | cut -d' ' -f1")
        == "-5.5\n-9\n"
    )
    assert "line 1" in models.run("ngram -lm a -nbest test", 1).err


def test_edits_of_a_class_model_need_plain(texts):
    texts("ngram-build -model dr -text valid -lm a")
    for flags in ("-prune 1e-5", "-renorm", "-mix-lm a", "-prune-lowprobs"):
        assert "-plain" in texts.run(f"ngram -unk -lm a {flags} -write-lm -", 1).err
        assert texts(f"ngram -unk -lm a {flags} -write-lm - -plain").startswith("\n\\data\\")


@pytest.mark.parametrize(
    ("flags", "status"),
    [
        ("-mix-lm lm -lambda 0.8 -mix-lm2 lm -mix-lambda2 0.4", 2),
        ("-mix-lm2 lm", 2),
        ("-mix-lm lm -bayes 1", 2),
        ("-mix-lm lm -bayes 0 -write-lm -", 1),
        ("-classes /dev/null -write-bin-lm -", 2),
        ("-classes <(echo A x; echo B x) -simple-classes", 1),
        ("-nbest <(echo NBestList1.0)", 2),
        ("-debug 4", 2),
    ],
)
def test_refusals(sh, flags, status):
    sh.write("lm", MODEL)
    assert not sh.run(f"ngram -lm lm {flags}", status).out


def test_labels_stand_for_their_expansions(sh):
    sh.write("lm", MODEL)

    def logprob(text, classes=None, flags=""):
        sh.write("classes", classes or "")
        flags += " -classes classes" * bool(classes)
        return float(re.search(r"logprob= (\S+)", sh(f"ngram -lm lm -ppl - {flags}", text))[1])

    simple = "fog 0.1 mist\nfog 0.9 haze\n"
    assert logprob(b"mist pier", simple, "-simple-classes") == pytest.approx(
        logprob(b"fog pier") - 1
    )
    both = 10 ** logprob(b"fog") * 0.5 + 10 ** logprob(b"fog pier") * 0.5
    assert 10 ** logprob(b"a b", "fog 0.5 a b\nfog 0.5 a\npier b\n") == pytest.approx(
        both, rel=1e-5
    )


@pytest.mark.slow
def test_the_example_mixes_prunes_and_scores(texts):
    texts("head -1000 train > first; tail -1000 train > second")
    variables = "FIRST=first SECOND=second VALID=valid TEST=test PRUNE=1e-4"
    shown = texts(f"make -s -f '{ROOT}/examples/mix-and-prune.mk' {variables}")
    first, second, mixed, pruned = map(float, re.findall(r" ppl= (\S+)", shown))
    assert mixed < min(first, second)
    assert pruned != mixed
