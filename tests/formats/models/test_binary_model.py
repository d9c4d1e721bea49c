import json

import numpy as np
import pytest

import ngramtools
from ngramtools.core.corpus import BOUNDARY
from ngramtools.core.errors import NgramError
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models.header import Header
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.saving import ModelFormat, write_model
from ngramtools.models.interface import Queries
from ngramtools.streams.outputs import Output
from tests.conftest import ROOT
from tests.model_checks import ids

DATA = ROOT / "tests/data"
BUILDS = [
    "ngram-build -order 4",
    "ngram-build -order 4 -model best -class-sets 2",
    "ngram-build -order 4 -model ibm",
    "ngram-count -order 4 -unk -wbdiscount -prune 1e-4 -vocab <(seq -f w%g 0 2 500)",
]


@pytest.mark.parametrize("build", BUILDS)
@pytest.mark.slow
def test_the_same_model_both_ways(texts, build):
    texts(f"{build} -text train -lm lm; {build} -text train -write-binary-lm -lm direct")
    texts("ngram -unk -order 4 -lm lm -write-bin-lm converted; gzip -k converted")
    for name in ("direct", "converted"):
        assert texts(f"ngram -unk -order 4 -lm {name} -write-lm -") == texts.read("lm")
    score = "ngram-ppl -per word test -lm"
    assert texts(f"{score} lm") == texts(f"{score} converted") == texts(f"{score} - < converted.gz")


@pytest.mark.parametrize(
    "flags",
    [
        "-order 2",
        "-vocab <(seq -f w%g 0 2 900) -renorm",
        "-vocab <(seq -f w%g 0 2 900) -limit-vocab",
        "-map-unk w1",
        "-prune 1e-4",
        "-tolower",
    ],
)
@pytest.mark.slow
def test_flags_act_as_on_arpa(texts, flags):
    texts("sed 's/w7/W7/g' train | ngram-count -text - -lm lm; ngram -lm lm -write-bin-lm bin")
    script = f"ngram {flags} -ppl test -debug 1 -write-lm - -write-vocab - -lm"
    assert texts(f"{script} bin") == texts(f"{script} lm")


def test_a_stored_binary_model_of_format_1(sh):
    assert (
        sh(f"ngram -unk -lm '{DATA}/format-1-kn.bin' -write-lm -")
        == (DATA / "format-1-kn.arpa").read_text()
    )
    assert "command that reads -lm" in sh.run(f"ngram-count -text '{DATA}/format-1-kn.bin'", 1).err


def test_valid_checksums_do_not_excuse_a_wrong_number(tmp_path):
    model = load_model(str(DATA / "format-1-kn.arpa"), WordRules()).ngrams()
    model.logprobs[2][0] = 3e38
    with Output(str(tmp_path / "lm")) as output:
        write_model(model, output, ModelFormat.BINARY)
    with pytest.raises(NgramError, match="no logarithm"):
        load_model(str(tmp_path / "lm"), WordRules()).ngrams()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_no_damage_changes_a_score_in_silence(tmp_path):
    path = tmp_path / "lm"
    with Output(str(path)) as output:
        write_model(
            load_model(str(DATA / "format-1-kn.arpa"), WordRules()).ngrams(),
            output,
            ModelFormat.BINARY,
        )
    whole = path.read_bytes()

    def scores(data):
        path.write_bytes(data)
        model = load_model(str(path), WordRules()).model
        ngrams = (["the", "ferry", "waits"], ["<s>", "the", "gull"], ["gull", "a", "a"])
        return [model.score_ngrams(ids(model, each)[:, None])[0] for each in ngrams]

    wanted, refusals = scores(whole), 0
    for place in range(len(whole)):
        with pytest.raises(NgramError):
            scores(whole[:place])
        try:
            assert (
                scores(whole[:place] + bytes([whole[place] ^ 0x41]) + whole[place + 1 :]) == wanted
            )
        except NgramError:
            refusals += 1
    assert refusals > len(whole) // 4


@pytest.mark.parametrize("kind", ["best", "top", "kn-et", "ibm", "model-m", "best-with-m"])
def test_a_class_model_is_mapped_and_not_worked_out(tmp_path, monkeypatch, kind):
    text, path = ngramtools.load(DATA / f"format-1-{kind}.arpa"), tmp_path / "lm"
    text.save(path, binary=True)
    monkeypatch.setattr(Header, "table", None)
    sentences = (DATA / "held-out.txt").read_text().splitlines()
    assert (ngramtools.load(path).score_batch(sentences) == text.score_batch(sentences)).all()


@pytest.mark.parametrize("name", ["best.arpa", "best.bin", "model-m.bin", "kn-et.bin", "ibm.bin"])
def test_stored_models_of_format_2(sh, name):
    wanted = json.loads((DATA / "format-2-perplexities.json").read_text())[name]
    record = sh(f"ngram-ppl -lm '{DATA}/format-2-{name}' -format jsonl '{DATA}/held-out.txt'")
    assert json.loads(record)["ppl"] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "wanted"), [("format-3-mixture.bin", 9.438143), ("format-4-small.bin", 5.287381)]
)
def test_stored_models_without_a_text_form(name, wanted):
    found = ngramtools.load(DATA / name).evaluate(DATA / "held-out.txt")
    assert found["ppl"] == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
def test_no_damage_to_class_tables_changes_a_score_in_silence(tmp_path):
    ngramtools.load(DATA / "format-2-best.arpa").save(path := tmp_path / "lm", binary=True)
    whole, refusals = path.read_bytes(), 0

    def scores():
        model = load_model(str(path), WordRules()).model
        tokens = np.array([BOUNDARY, *ids(model, "<s> w1 w2 w0 w3 w3 </s>".split())], np.uint32)
        return model.score(Queries.at(tokens, np.arange(2, 8))).logprobs.tolist()

    wanted = scores()
    for place in range(0, len(whole), len(whole) // 1500 | 1):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x41]) + whole[place + 1 :])
        try:
            assert scores() == wanted
        except NgramError:
            refusals += 1
    assert refusals > 1300  # the rest fall on padding
