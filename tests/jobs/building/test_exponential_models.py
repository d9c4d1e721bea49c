import json
import re

import pytest

from tests.conftest import ROOT
from tests.corpora import generate, write_text


def perplexity(sh, model, text="test"):
    return json.loads(sh(f"ngram-ppl -lm {model} -format jsonl {text}"))["ppl"]


def assert_is_sound(sh, model):
    done = sh.run(f"head -30 test | ngram -lm {model} -order 5 -unk -ppl - -debug 3 -quiet")
    assert not done.err
    sums = [float(each) for each in re.findall(r"\] / (\S+)", done.out)]
    assert sums == pytest.approx([1] * len(sums), abs=2e-5)
    assert done.out.splitlines()[-1].startswith("0 zeroprobs")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["exp -order 1", "exp -order 4", "model-m -order 2", "model-m"])
def test_training_reports_what_the_file_gives(texts, model):
    done = texts.run(f"ngram-build -model {model} -text train -lm lm")
    assert "warning" not in done.err
    reported = float(re.search(r"training cross-entropy ([\d.]+), model size", done.err)[1])
    assert perplexity(texts, "lm", "train") == pytest.approx(2.718282**reported, rel=2e-4)
    assert "predicted test cross-entropy" in done.err
    assert_is_sound(texts, "lm")


@pytest.mark.slow
@pytest.mark.parametrize("model", ["exp", "model-m"])
def test_tuning_and_threads(texts, model):
    build = f"ngram-build -model {model} -text train"
    assert texts(f"{build} -threads 1 -lm - | tee lm") == texts(f"{build} -threads 3 -lm -")
    reported = float(texts.run(f"{build} -set sigma2=0.5 -tune valid -lm tuned").err.split()[-1])
    assert perplexity(texts, "tuned", "valid") == pytest.approx(reported, rel=1e-4)
    assert "# sigma2 = 0.5\n" in texts.read("tuned")


@pytest.mark.slow
def test_model_m_through_the_model_interface(texts):
    texts("""
        ngram-count -text train | ngram-build -model model-m -read - -lm lm
        ngram-build -model exp -text train -lm exp; ngram -unk -lm lm -write-bin-lm bin
    """)
    whole, plain = perplexity(texts, "lm"), perplexity(texts, "exp")
    assert perplexity(texts, "bin") == whole < plain == perplexity(texts, "lm -plain")
    assert perplexity(texts, "lm -mix-lm exp -lambda 1") == whole
    assert perplexity(texts, "lm -mix-lm exp") < (whole * plain) ** 0.5
    score = json.loads(texts("echo w0 w1 | ngram-ppl -lm lm -format jsonl"))["logprob"]
    rescored = texts("echo 0 0 2 w0 w1 | ngram -unk -lm lm -rescore-lmw 1 -rescore -")
    assert float(rescored.split()[1]) == pytest.approx(score)
    assert len(texts("ngram -unk -lm bin -gen 5").splitlines()) == 5
    assert "-plain" in texts.run("ngram -unk -lm lm -prune 1e-5", 1).err
    assert_is_sound(texts, "<(ngram -unk -lm lm -write-lm -)")


@pytest.mark.slow
def test_the_maxent_flags_of_srilm(texts):
    flags = "-maxent -maxent-convert-to-arpa -maxent-alpha 0.3 -maxent-sigma2 4"
    built = texts("ngram-build -model exp -set alpha=0.3 -set sigma2=4 -text train -lm -")
    assert built.endswith(texts(f"ngram-count -text train -unk {flags} -lm - | tee lm"))
    mixed = "ngram -unk -maxent -lm lm -mix-lm lm -mix-maxent -maxent-convert-to-arpa -ppl test"
    assert f"ppl= {perplexity(texts, 'lm'):.4f}"[:-1] in texts(mixed)
    texts("seq -f w%g 0 99 > words; ngram-count -text train -vocab words -maxent -lm closed")
    assert "<unk>" not in texts.read("closed")
    assert not texts.run("ngram -lm closed -ppl test -debug 3 -quiet").err
    texts("ngram-count -text train -write3 - | ngram-count -read - -unk -maxent -lm top")
    assert_is_sound(texts, "top")
    assert "different methods" in texts.run("ngram-count -maxent -wbdiscount -lm x", 2).err


PRIORS = {
    "pruned": "ngram-count -unk -text train -order 4 -prune 1e-4 -lm -",
    "bigram": "ngram-build -text train -order 2 -lm -",
    "classes": "ngram-build -text train -model ibm -write-binary-lm -lm -",
    "no mass left": "ngram-build -text train -set order3=0,0,0 -lm -",
    "other habits": "ngram-build -text train -portable -lm - | sed 's/^-99\\t<s>/0\\t<s>/'",
    "closed": "cat train valid test | ngram-count -text - -wbdiscount -lm -",
}


@pytest.mark.parametrize("prior", PRIORS)
@pytest.mark.slow
def test_priors(texts, prior):
    texts(f"{PRIORS[prior]} > prior; ngram-build -model mdi -prior prior -text valid -lm lm")
    assert_is_sound(texts, "lm")
    assert perplexity(texts, "lm", "valid") < perplexity(texts, "prior -plain", "valid") or (
        prior == "no mass left"  # whose zeros are left out of its perplexity
    )
    assert ("\\4-grams" in texts.read("lm")) == (prior == "pruned")


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("-model mdi", 2, "-prior"),
        ("-model exp -gt3min 2", 2, "keeps every n-gram"),
        ("-model exp -prior closed", 2, "has no prior"),
        ("-model exp -set sigma2=0", 2, "not between"),
        ("-model model-m -classes test -classes test", 2, "one map"),
    ],
)
def test_refusals(texts, flags, status, message):
    texts("ngram-count -text test -lm closed")
    assert message in texts.run(f"ngram-build {flags} -text train -lm lm", status).err


@pytest.mark.slow
def test_the_example_compares_three_ways_to_adapt(texts):
    write_text(texts.folder / "general", generate(seed=2, sentences=2000, words=400))
    variables = "GENERAL=general DOMAIN=train VALID=valid TEST=test"
    shown = texts(f"make -s -f '{ROOT}/examples/adapt.mk' {variables}")
    found = {name: float(value) for name, value in re.findall(r"(\w+)\t.* ppl= (\S+)", shown)}
    assert max(found["mixed"], found["mdi"]) < found["merged"]
    assert "significant" in shown
