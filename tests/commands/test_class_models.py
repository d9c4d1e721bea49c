import json
import re

import pytest

from tests.conftest import ROOT

BUILD = "ngram-build -text train -model dr -set alpha_uni=0.7 -set alpha_bi=0.3"


@pytest.fixture
def model(texts):
    texts(f"{BUILD} -lm lm")
    return texts


@pytest.mark.slow
def test_the_whole_model_and_its_plain_part(model):
    whole, plain = (model(f"ngram-ppl -lm lm {flag} test") for flag in ("", "-plain"))
    assert whole != plain
    assert plain == model("ngram-build -text train -lm - | ngram-ppl -lm - test")
    assert whole == model("ngram -lm lm -unk -ppl test -vocab <(echo aaa; echo w1b)")
    assert whole == model("sed 's/$/\\r/' lm | iconv -t utf-16 | ngram-ppl -lm - test")
    assert model("ngram -lm lm -unk -write-lm -") == model.read("lm")
    assert "# alpha_uni = 0.7\n# alpha_bi = 0.3\n" in model("head lm")
    for flags in ("-limit-vocab -ppl test", "-order 2 -write-lm -"):
        assert "-plain" in model.run(f"ngram -lm lm -unk {flags}", 1).err


def test_a_lower_order_still_sums_to_one(model):
    listing = model("head -2 test | ngram -lm lm -unk -order 2 -ppl - -debug 3")
    sums = [float(each) for each in re.findall(r"\] / (\S+)", listing)]
    assert sums == pytest.approx([1] * len(sums), abs=1e-5)
    assert sums


@pytest.mark.slow
def test_a_damaged_header_is_refused_with_its_line(model):
    lines = model.read("lm").split("\n")
    tables = [i for i, line in enumerate(lines) if line.startswith("# table")]
    settings = {line.split()[1]: i for i, line in enumerate(lines[: tables[0]])}
    damages = [
        (settings["alpha_uni"], "# alpha_uni = 7", settings["alpha_uni"]),
        (settings["add"], "# add = one", settings["add"]),
        (settings["add"], "# add 1", settings["add"]),
        (settings["power"], "", 0),
        (settings["class_sets"], "# class_sets = 2", 0),
        (tables[0] + 1, lines[tables[0] + 1] + "1", tables[0]),
        (tables[0] + 2, "", tables[0]),
        (tables[1] + 1, "# 1 2 x", tables[1] + 1),
        (tables[2], "# table", tables[2]),
        (len(lines) - 4, "", settings["fingerprints"]),
    ]
    for index, replacement, blamed in damages:
        model.write("bad", "\n".join([*lines[:index], replacement, *lines[index + 1 :]]))
        refusal = model.run("ngram-ppl -lm bad test", 1).err.splitlines()[-1]
        assert f"bad, line {blamed + 1}:" in refusal
        assert "-plain" in refusal


def test_an_absurd_backoff_weight_gives_no_nan(model):
    done = model.run(r"sed -E 's/^(\S+\t\S+\t)\S+$/\1100/' lm | ngram-ppl -lm - -per word test")
    assert "nan" not in done.out
    assert "invalid value" not in done.err


@pytest.mark.slow
def test_three_layouts_of_class_files_agree(texts):
    texts("ngram-class -text train -numclasses 9 -classes srilm -paths paths")
    texts("awk '{ print $3 \"\\t\" $1 }' srilm > map")
    scores = {
        texts(f"{BUILD} -classes {name} -class-format {name} -lm - | ngram-ppl -lm - test")
        for name in ("srilm", "map", "paths")
    }
    assert len(scores) == 1
    for name, layout in (("map", "srilm"), ("paths", "srilm"), ("srilm", "map"), ("map", "paths")):
        refusal = texts.run(f"{BUILD} -classes {name} -class-format {layout} -lm -", 1).err
        assert "-class-format" in refusal


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("-model dr -set rho=1", 2, "it has alpha_uni"),
        ("-model dr -set alpha_uni=2", 2, "not between 0 and 1"),
        ("-model top -set lambda_uni=0.7 -set lambda_bi=0.7", 2, "more than 1"),
        ("-set order2=0.5", 2, "3 numbers"),
        ("-model dr -order 1", 2, "-order 2"),
        ("-model dr -history-classes test", 2, "after the -classes"),
        ("-classes test", 2, "uses no classes"),
        ("-model dr -classes <(echo A w1; echo B w1)", 1, "'w1' is in two classes"),
        ("-model dr -tune /dev/null", 1, "to tune on"),
        ("-model dr -tune <(echo never seen)", 1, "to tune on"),
        ("-model dr -tune train", 0, "held out"),
    ],
)
def test_requests_that_cannot_be_meant(texts, flags, status, message):
    assert message in texts.run(f"ngram-build -text train -lm lm {flags}", status).err


@pytest.mark.parametrize("kind", ["best", "top", "pol0", "kn-et", "ibm"])
@pytest.mark.slow
def test_tiny_texts_and_odd_words(sh, kind):
    for text in (b"a\n", b"# = \\data\\ \xff table <rest> -99 <s> -pau- ##\n" * 25):
        sh.write("text", text)
        listing = sh(
            f"ngram-build -model {kind} -text text -lm - | ngram -lm - -unk -ppl text -debug 3"
        )
        sums = [float(each) for each in re.findall(r"\] / (\S+)", listing)]
        assert sums == pytest.approx([1] * len(sums), abs=1e-5)
        assert "words, 0 OOVs" in listing


@pytest.mark.slow
def test_counts_alone_and_one_thread_or_many(texts):
    script = (
        "ngram-count -text train | ngram-build -model best -class-sets 3 -read - -tune valid -lm -"
    )
    assert texts(f"{script} -threads 1") == texts(f"{script} -threads 3")


@pytest.mark.parametrize("kind", ["best", "top", "kn-et", "ibm", "model-m", "best-with-m"])
def test_stored_models_of_format_1(sh, kind):
    """The tuning perplexity that each file was built with comes from the counts, not the file."""
    data = ROOT / "tests/data"
    wanted = json.loads((data / "format-1-perplexities.json").read_text())[kind]
    record = sh(f"ngram-ppl -lm '{data}/format-1-{kind}.arpa' -format jsonl '{data}/held-out.txt'")
    assert json.loads(record)["ppl"] == pytest.approx(wanted, rel=1e-3 if "-m" in kind else 1e-5)


@pytest.mark.slow
def test_the_example_goes_from_text_to_a_verdict(texts):
    variables = "TRAIN=train VALID=valid TEST=test CLASSES=12 BIGRAMS=300"
    shown = texts(f"make -s -f '{ROOT}/examples/class-models.mk' {variables}")
    assert shown.count("significant") == 2
    assert "pol0.ppl is significantly better" in shown
