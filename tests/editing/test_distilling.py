import json

import numpy as np
import pytest

import ngramtools
from tests.corpora import generate, parse_arpa, write_text

SENTENCES = generate(seed=1, sentences=2400, words=400)
TRAIN, VALID, TEST = SENTENCES[:600], SENTENCES[600:900], SENTENCES[900:]
pytestmark = pytest.mark.filterwarnings("ignore::ngramtools.NgramWarning")


def perplexity(sh, model):
    return json.loads(sh(f"ngram-ppl -lm {model} -format jsonl test"))["ppl"]


@pytest.mark.parametrize(
    ("teacher", "flags", "order"),
    [
        ("-model best -class-sets 4 -order 4", "", 4),
        ("-model model-m -order 4", "-order 2 -text valid", 2),
        ("-order 5", "-mix-lm closed -lambda 0.7", 5),
        ("-model kn-et", "-order 1", 1),
    ],
)
@pytest.mark.slow
def test_a_student_is_sound_portable_and_small_enough(texts, teacher, flags, order):
    texts(f"ngram-build {teacher} -text valid -lm lm; ngram-count -text test -lm closed")
    command = f"ngram-distill -lm lm {flags} -size 1.5k -write-lm"
    texts(f"{command} out -threads 1; {command} again -threads 3; cmp out again")
    found = json.loads(texts("ngram-info -check -format json out"))
    assert (found["problems"], found["order"], found["kind"]) == ([], order, "backoff")
    assert 1400 * (order > 1) < sum(found["ngrams"]) <= 1500
    words = [{g for g in parse_arpa(texts.read(name))[0] if len(g) == 1} for name in ("lm", "out")]
    assert words[0] == words[1] or "closed" in flags
    assert not any("</s>" in ngram[:-1] for ngram in parse_arpa(texts.read("out"))[0])


@pytest.mark.slow
def test_a_student_of_classes_beats_kneser_ney_at_its_size():
    kn, best = ngramtools.train(TRAIN), ngramtools.train(TRAIN, model="best", tune=VALID)
    scores = [each.score_batch(TEST).sum() for each in (kn, best.distill(), best)]
    assert scores[0] + (scores[2] - scores[0]) / 3 < scores[1] < scores[2] * 0.99


@pytest.mark.slow
def test_it_prunes_better_than_entropy_pruning(texts):
    texts("ngram-build -text train -lm lm; ngram -unk -lm lm -prune 2e-4 -write-lm pruned")
    size = len(parse_arpa(texts.read("pruned"))[0])
    texts(f"ngram-distill -lm lm -size {size} -write-lm small")
    assert perplexity(texts, "small") < perplexity(texts, "pruned")


def test_with_room_for_everything_it_is_the_teacher(tmp_path):
    teacher = ngramtools.train(write_text(tmp_path / "text", TRAIN), order=2, min_count=9)
    student = teacher.distill("1M")
    assert np.abs(student.score_batch(TEST) - teacher.score_batch(TEST)).mean() < 0.01


@pytest.mark.parametrize(
    ("flags", "status", "message"),
    [
        ("-size 5", 1, "the least size is 6"),
        ("-order 4", 2, "has order 3"),
        ("-cache 9", 2, "with a cache"),
        ("-size many", 2, "such as 300000"),
    ],
)
def test_refusals(sh, flags, status, message):
    sh("ngram-build -text - -lm lm", b"a b c\n")
    assert message in sh.run(f"ngram-distill -lm lm -write-lm out {flags}", status).err
    assert sh.files() == ["lm"]
