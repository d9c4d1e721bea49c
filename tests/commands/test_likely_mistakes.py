"""Ordinary situations that once ended wrongly with status 0, or with a misleading message."""

import os
import signal
import threading

import pytest

import ngramtools
from ngramtools.models.backoff import BackoffModel


@pytest.mark.slow
@pytest.mark.parametrize(
    ("script", "status", "message"),
    [
        (
            "printf '<blk> 0\\nw1 1\\n#1 2\\n' | ngram-build -vocab - -text train -lm lm",
            0,
            "'<blk>', '#1'",
        ),
        ("ngram-class -text test -classes out", 0, "give -numclasses"),
        (
            "sed s/w1/W2/ test | ngram-build -model ibm -text - -lm lm\n"
            "ngram-ppl -tolower -lm lm test",
            1,
            "leave out -tolower",
        ),
        (
            "sed 's/w3 /[unk] /' test | ngram-count -text - -wbdiscount -lm lm\n"
            "ngram-ppl -lm lm test",
            0,
            "-map-unk '[unk]'",
        ),
        (
            "ngram-build -text test -lm lm\n"
            "echo STOP | hidden-ngram -lm lm -hidden-vocab - -text test",
            0,
            "lacks 1 of the events, such as 'STOP'",
        ),
        (
            "ngram-build -text test -lm lm; mkdir a b; echo -1 0 1 w1 | tee a/1 > b/1\n"
            "ls a/1 b/1 | ngram -lm lm -nbest-files - -write-nbest-dir out",
            2,
            "both a/1 and b/1",
        ),
    ],
)
def test_a_message_names_the_cause(texts, script, status, message):
    assert message in texts.run(script, status).err


def test_an_nbest_list_keeps_a_sentence_without_a_path(sh):
    sh.write("map", "a A\nb B 0\n")
    assert "A B" in sh("echo a b | disambig -map map -text - -nbest 2")


def test_one_long_line_is_distilled(texts):
    texts("tr '\\n' ' ' < train | ngram-build -order 2 -text - -lm lm")
    texts("timeout 60 ngram-distill -lm lm -size 900 -write-lm small")
    assert texts.read("small").startswith("\\data\\\n")
    models = (ngramtools.load(texts.folder / name) for name in ("lm", "small"))
    teacher, student = (model.perplexity(texts.read("test").split()) for model in models)
    assert student < 1.3 * teacher


def test_portable_files_and_lmplz_open_as_other_programs_expect(texts):
    assert texts("ngram-build -text train -portable -lm -").startswith("\\data\\\n")
    lines = texts("ngramtools lmplz -o 2 --discount_fallback < train").splitlines()
    first = lines.index("\\1-grams:") + 1
    assert [line.split("\t")[1] for line in lines[first : first + 3]] == ["<unk>", "<s>", "</s>"]


def test_perplexity_of_a_files_name_warns(texts):
    model = ngramtools.train(texts.folder / "train")
    texts("cp test test.txt")
    with pytest.warns(ngramtools.NgramWarning, match="names a file"):
        model.perplexity(str(texts.folder / "test.txt"))


@pytest.mark.filterwarnings("ignore")
def test_a_forked_child_does_not_wait_for_its_parents_thread(texts):
    texts("ngram-build -text test -lm lm")
    ngramtools.load(texts.folder / "lm").score("w1")
    lock = getattr(vars(BackoffModel)["search"], "lock", threading.RLock())
    is_held, may_go = threading.Event(), threading.Event()

    def hold():
        with lock:
            is_held.set()
            may_go.wait()

    threading.Thread(target=hold).start()
    is_held.wait()
    if not (child := os.fork()):
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(20)
        os._exit(int(ngramtools.load(texts.folder / "lm").score("w1") >= 0))
    may_go.set()
    assert os.waitpid(child, 0)[1] == 0
