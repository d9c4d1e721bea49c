"""What ngram does to a model at query time, for plain and class models alike."""

import re
from collections import Counter

import pytest

from tests.conftest import ROOT
from tests.formats.models.test_arpa import MODEL
from tests.records import column


@pytest.mark.slow
def test_samples_follow_the_model(models):
    lines = models("ngram -unk -lm a -gen 1200 -seed 5").split("\n")[:-1]
    assert lines[:20] == models("ngram -unk -lm a -gen 20 -seed 5").split("\n")[:-1]
    [(word, count)] = Counter(line.split(" ")[0] for line in lines).most_common(1)
    chance = 10 ** column(models("ngram-ppl -lm a -per word -format jsonl", word.encode()))[0]
    assert abs(count - 1200 * chance) < 4 * (1200 * chance) ** 0.5


@pytest.mark.slow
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


@pytest.mark.slow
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


def test_the_layout_of_srilm(lm):
    summary = (
        "1 sentences, 3 words, 1 OOVs\n0 zeroprobs, logprob= -0.6875 ppl= 1.694988 ppl1= 2.206734\n"
    )
    assert lm("ngram -lm lm -ppl - -debug 2", b"fog  pier q\n") == (
        "fog pier q\n"
        "\tp( fog | <s> ) \t= [2gram] 0.7498942 [ -0.125 ]\n"
        "\tp( pier | fog ...) \t= [3gram] 0.8659643 [ -0.0625 ]\n"
        "\tp( <unk> | pier ...) \t= [OOV] 0 [ -inf ]\n"
        "\tp( </s> | <unk> ...) \t= [1gram] 0.3162278 [ -0.5 ]\n"
        f"{summary}\nfile -: {summary}"
    )


@pytest.mark.parametrize(
    ("flags", "text", "wanted"),
    [
        ("", "fog", "logprob= -0.875 "),
        ("-order 2", "fog", "logprob= -0.375 "),
        ("-no-sos -no-eos", "fog", "0 sentences, 1 words, 0 OOVs\n0 zeroprobs, logprob= -0.75 "),
        ("-reverse", "<s> pier -pau- fog", "logprob= -0.6875 "),
        ("-noise x -tolower", "X FOG", "1 words, 0 OOVs\n0 zeroprobs, logprob= -0.875 "),
        ("-skipoovs", "q fog fog", "1 OOVs\n2 zeroprobs, logprob= -0.25 "),
        ("-unk-prob -3", "q", "0 OOVs\n0 zeroprobs, logprob= -3.5 "),
        ("-zeroprob-word pier", "q", "logprob= -1.75 "),
        ("-vocab <(echo q)", "q", "0 OOVs\n1 zeroprobs"),
        ("-vocab <(echo fog) -limit-vocab", "pier", "1 OOVs"),
        ("-vocab-aliases <(echo mist fog)", "mist", "logprob= -0.875 "),
        ("-text-has-weights", "0.5 fog", "0.5 words, 0 OOVs\n0 zeroprobs, logprob= -0.4375 "),
        ("-escape ID", "ID 1\nfog\nID 2", "ppl1= 7.498942\n\nID 2\n0 sentences"),
        ("-no-eos", "q", "ppl= undefined ppl1= undefined"),
    ],
)
def test_scoring_flags(lm, flags, text, wanted):
    assert wanted in lm(f"ngram -lm lm -ppl - {flags}", text.encode())


def test_scoring_counts(lm):
    listing = lm("ngram -lm lm -counts - -debug 2", b"<s> fog pier 3\nfog 1\n<s> fog pier 1\n")
    assert listing.startswith(
        "\tp( fog |  ) \t= [1gram] 0.1778279 [ -0.75 ]\n"
        "\tp( pier | fog <s> ) \t= [3gram] 0.8659643 [ -0.0625 *4 ]\n"
        "0 sentences, 5 words, 0 OOVs\n0 zeroprobs, logprob= -1 "
    )
