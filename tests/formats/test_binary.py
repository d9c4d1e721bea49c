import pytest

from ngramtools.core.errors import NgramError
from ngramtools.core.word_rules import WordRules
from ngramtools.formats.models import binary_file
from ngramtools.jobs.loading.model_files import load_model
from ngramtools.jobs.saving import write_model
from ngramtools.streams.outputs import Output
from tests.conftest import ROOT
from tests.models import ids

DATA = ROOT / "tests/data"
BUILDS = [
    "ngram-build -order 4",
    "ngram-build -order 4 -model best -class-sets 2",
    "ngram-build -order 4 -model ibm",
    "ngram-count -order 4 -unk -wbdiscount -prune 1e-4 -vocab <(seq -f w%g 0 2 500)",
]


@pytest.mark.parametrize("build", BUILDS)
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
def test_flags_act_as_on_arpa(texts, flags):
    texts("sed 's/w7/W7/g' train | ngram-count -text - -lm lm; ngram -lm lm -write-bin-lm bin")
    script = f"ngram {flags} -ppl test -debug 1 -write-lm - -write-vocab - -lm"
    assert texts(f"{script} bin") == texts(f"{script} lm")


def test_a_stored_binary_model_of_format_1(sh):
    assert (
        sh(f"ngram -unk -lm '{DATA}/format-1-kn.bin' -write-lm -")
        == (DATA / "format-1-kn.arpa").read_text()
    )
    assert "belongs after -lm" in sh.run(f"ngram-count -text '{DATA}/format-1-kn.bin'", 1).err


def test_valid_checksums_do_not_excuse_a_wrong_number(tmp_path):
    model = load_model(str(DATA / "format-1-kn.arpa"), WordRules()).words
    model.logprobs[2][0] = 3e38
    with Output(str(tmp_path / "lm")) as output:
        write_model(model, output, binary=True)
    with pytest.raises(NgramError, match="no logarithm"):
        load_model(str(tmp_path / "lm"), WordRules()).get_words()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
def test_no_damage_changes_a_score_in_silence(tmp_path, monkeypatch):
    monkeypatch.setattr(binary_file, "_BLOCK", 16)
    path = tmp_path / "lm"
    with Output(str(path)) as output:
        write_model(
            load_model(str(DATA / "format-1-kn.arpa"), WordRules()).words, output, binary=True
        )
    whole = path.read_bytes()

    def scores(data):
        path.write_bytes(data)
        model = load_model(str(path), WordRules()).whole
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
