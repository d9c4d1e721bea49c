import json

import pytest

import ngramtools
from ngramtools.core.threads import thread_count


def test_a_corpus_has_the_totals_of_ngram_ppl(texts):
    wanted = json.loads(
        texts("ngram-build -text train -lm lm; ngram-ppl -lm lm -format jsonl test")
    )
    del wanted["file"]
    model = ngramtools.load(texts.folder / "lm")
    assert model.evaluate(texts.folder / "test") == pytest.approx(wanted, rel=1e-6)
    assert model.evaluate(texts.read("test").splitlines()) == pytest.approx(wanted, rel=1e-6)


@pytest.mark.slow
def test_classes_are_those_of_ngram_class_and_train_a_model(texts):
    paths = texts("ngram-class -text train -method exchange -numclasses 8 -paths - -classes c")
    found = ngramtools.cluster(texts.folder / "train", 8)
    assert found == {line.split()[1]: line.split()[0] for line in paths.splitlines()}
    train, tune = texts.folder / "train", texts.folder / "valid"
    scores = [
        ngramtools.train(train, model="dr", classes=each, tune=tune).score("w1 w2 w3")
        for each in (found, texts.folder / "c")
    ]
    assert scores[0] == pytest.approx(scores[1])


def test_check_finds_what_ngram_info_finds(texts):
    texts(
        "ngram-build -text train -portable -lm lm; sed 's/^-[0-9.]*\\tw1\\t/-0.1\\tw1\\t/' lm > bad"
    )
    assert ngramtools.check(texts.folder / "lm") == []
    assert ngramtools.check(ngramtools.load(texts.folder / "lm")) == []
    [wanted] = json.loads(texts.run("ngram-info -check -format json bad", 1).out)["problems"]
    [found] = ngramtools.check(texts.folder / "bad")
    assert (found["text"], found["is_error"]) == (wanted["text"], True)
    with pytest.raises(ngramtools.NgramError, match="not a model"):
        ngramtools.check(texts.folder / "train")


def test_error_rates_of_lists_mappings_and_files(sh):
    said, heard = {"u1": "1a b c", "u2": "2d e"}, {"u2": "2d e f", "u1": "1a x c"}
    wanted = {"words": 5, "substitutions": 1, "deletions": 0, "insertions": 1, "errors": 2}
    wanted |= {"utterances": 2, "wer": 0.4}
    assert ngramtools.error_rate(said, heard) == wanted
    assert ngramtools.error_rate(said.values(), [heard["u1"], heard["u2"]]) == wanted
    sh.write("said", "u1 1a b c\nu2 2d e\n")
    assert ngramtools.error_rate(sh.folder / "said", heard) == wanted
    assert ngramtools.error_rate(["Hi, you"], ["hi you"], normalize=True)["wer"] == 0
    assert ngramtools.error_rate(["ab c"], ["ab d"], chars=True)["wer"] == 0.25
    with pytest.raises(ngramtools.NgramError, match="only one side has IDs"):
        ngramtools.error_rate(said, ["a", "b"])
    with pytest.raises(ngramtools.NgramError, match="1 lines, but the reference has 2"):
        ngramtools.error_rate(["a", "b"], ["a"])


def test_threads_come_back_after_a_block():
    before = thread_count()
    with ngramtools.threads(7):
        assert thread_count() == 7
    assert thread_count() == before
    with pytest.raises(ngramtools.NgramError, match="whole number"):
        ngramtools.threads(0)
