"""Any combination of the model flags is refused, or gives one proper model wherever it is used."""

import json
import random
import re

import pytest

import ngramtools
from ngramtools import kenlm
from tests.conftest import Shell
from tests.corpora import generate, write_text

FILES = ["kn.arpa", "kn.bin", "kn.probing", "kn.trie", "dr.arpa", "dr.bin"]
# `ngram-ppl` has these flags too. The others are `ngram`'s alone.
SHARED = ["-plain", "-no-verify", "-cache 30 -cache-lambda 0.2", "-mix-lm other -bayes 0"]
EDITS = ["-renorm", "-prune 1e-4", "-prune-lowprobs", "-adapt-marginals unigrams", "-mix-lm other"]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    sh = Shell(tmp_path_factory.mktemp("models"))
    sentences = generate(seed=1, sentences=1500, words=150)
    write_text(sh.folder / "train", sentences[:1200])
    write_text(sh.folder / "valid", sentences[1200:1490])
    write_text(sh.folder / "test", sentences[1490:])
    sh("""
        for kind in kn dr; do
            ngram-build -model $kind -text train -lm $kind.arpa
            ngram -unk -lm $kind.arpa -write-bin-lm $kind.bin
        done
        for form in probing trie; do
            ngram -unk -lm kn.arpa -write-kenlm $form -write-lm kn.$form
        done
        ngram -lm kn.arpa -write-vocab words
        ngram-build -text valid -vocab words -order 2 -lm other
        ngram-build -text valid -vocab words -order 1 -lm unigrams
    """)
    return sh


def total(report):
    return float(re.findall(r"logprob= (\S+)", report)[-1])


def assert_python_agrees(path, plain, sentences, wanted):
    model = ngramtools.load(path, plain=plain)
    assert model.score_batch(sentences).sum() == wanted
    assert sum(model.score(each) for each in sentences) == wanted
    stepped = 0
    for sentence in sentences:
        state = model.start()
        for word in [*sentence.split(), "</s>"]:
            logprob, state = model.advance(state, word)
            stepped += logprob
    assert stepped == wanted
    if not plain:
        assert sum(map(kenlm.Model(str(path)).score, sentences)) == wanted


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(36))
def test_a_combination_is_refused_or_proper(files, seed):
    draw = random.Random(seed)
    name = FILES[seed % len(FILES)]
    chosen = draw.sample(SHARED + EDITS, seed // 9)
    flags = " ".join(["-lm", name, *chosen])
    run = files.run(f"ngram -unk {flags} -debug 3 -ppl test || echo refused $?")
    if "refused" in run.out:
        assert chosen
        assert re.fullmatch(r"refused [12]\n", run.out)
        assert "ngram: error: " in run.err
        return
    sums = [float(each) for each in re.findall(r"\] / (\S+)", run.out)]
    assert len(sums) > 50
    assert sums == pytest.approx([1] * len(sums), abs=2e-4)

    wanted = pytest.approx(total(run.out), rel=2e-5)
    assert total(files(f"ngram -unk {flags} -ppl test")) == wanted
    if set(chosen) <= set(SHARED):
        assert json.loads(files(f"ngram-ppl {flags} -format jsonl test"))["logprob"] == wanted
    if set(chosen) <= {"-plain", "-no-verify"}:
        sentences = files.read("test").splitlines()
        assert_python_agrees(files.folder / name, "-plain" in chosen, sentences, wanted)


def test_the_cache_comes_after_adaptation(files):
    flags = "-unk -lm kn.arpa -adapt-marginals unigrams -cache 30 -cache-lambda 0.2"
    sums = re.findall(r"\] / (\S+)", files(f"ngram {flags} -debug 3 -ppl test"))
    assert len(sums) > 50
    assert [float(each) for each in sums] == pytest.approx([1] * len(sums), abs=2e-4)


def test_no_verify_leaves_the_checksums_unread(files, sh):
    whole = bytearray((files.folder / "kn.bin").read_bytes())
    whole[len(whole) * 3 // 4] ^= 1
    sh.write("lm", bytes(whole))
    assert "checksum" in sh.run("ngram-ppl -lm lm /dev/null", 1).err
    sh("echo w1 | ngram-ppl -lm lm -no-verify")
    with pytest.raises(ngramtools.NgramError, match="checksum"):
        ngramtools.load(sh.folder / "lm")
    assert ngramtools.load(sh.folder / "lm", verify=False).order == 3
    assert "checksum" in sh.run("ngram -lm lm -no-verify -write-lm copy", 1).err
