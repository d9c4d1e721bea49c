import json
import re

import pytest

from tests.conftest import ROOT


def info(sh, arguments, status=0):
    return json.loads(sh.run(f"ngram-info -format json {arguments}", status).out)


@pytest.mark.parametrize("flags", ["", "-write-binary-lm"])
def test_a_model_is_described(texts, flags):
    said = texts.run(f"ngram-build -text train -order 4 -map-unk '<UNK>' {flags} -lm lm.gz").err
    found = info(texts, "-check - < <(cat lm.gz)")
    assert found["ngrams"] == [int(size) for size in re.findall(r"(\d+) \d-grams", said)]
    assert found["format"] == ("binary" if flags else "arpa")
    assert (found["order"], found["kind"], found["unknown"]) == (4, "kn", "<UNK>")
    assert found["memory"] > 8 * sum(found["ngrams"])
    assert found["problems"] == []


def test_only_the_head_is_read(texts):
    texts("ngram-build -text train -lm whole; head -n -5 whole > lm")
    assert info(texts, "lm")["order"] == 3
    assert "incomplete" in info(texts, "-check lm", 1)["problems"][0]["text"]


def test_a_class_model(sh):
    shown = sh(f"ngram-info -check '{ROOT}/tests/releases/0.1.0/'best.*[zn]")
    assert shown.count("best, of which other toolkits") == shown.count("nothing is wrong") == 2


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "name"),
    [
        ("cat test", "text"),
        ("ngram-count -text test", "counts"),
        ("ngram-count -text test -write-vocab -", "words"),
        ("ngram-class -text test -numclasses 9 -classes -", "classes"),
        ("ngram-class -text test -numclasses 9 -paths -", "paths"),
        ("ngram-count -text train -order 1 -gt1 -", "parameters"),
        ("ngram-count -text test -order 1 | get-gt-counts", "statistics"),
        ("ngram-build -text test -lm - | ngram-ppl -lm - -per word test", "scores"),
        ("ngram-build -text test -lm - | ngram-ppl -lm - -format jsonl test", "records"),
        ("sed 's/^/-5.5 0 3 /' test", "nbest"),
        ("""echo '{"text": "a"}'""", "json"),
        ("echo iARPA", "iarpa"),
        ("tar c test | gzip", "tar"),
        ("true", "empty"),
    ],
)
def test_other_files(texts, command, name):
    texts(f"({command}) > file")
    assert info(texts, "file")["format"] == name


@pytest.mark.parametrize(
    ("damage", "finding", "status"),
    [
        (r"sed -E 's/^\S+(\tw1\t)/-0.01\1/'", "do not sum to 1", 1),
        (r"sed -E 's/^\S+(\tw1\t)/-7\1/'", "do not sum to 1", 1),
        (r"sed -E 's/(\tw1\t)\S+/\10.5/'", "after 'w1'", 1),
        (r"sed -E '/\t<s> w1\t/d'", "history is not listed", 1),
        (r"sed -E '/\tw1\t/p'", "repeats", 1),
        ("grep -v '</s>'", "no </s>", 1),
        ("grep -v '<s>'", "no <s>", 1),
        ("ngram -unk -order 6 -lm - -prune 3e-4 -write-lm -", "pyctcdecode", 0),
        ("ngram -unk -order 6 -lm - -prune 3e-4 -write-lm -", "lack their suffix", 0),
        (r"tr '\t' ' '", "no tabs", 0),
        ("cat - test", "after \\end\\", 0),
        ("cat", "above order 5", 0),
        (r"sed -E 's/\bw1\b/<eps>/g'", "Kaldi", 0),
    ],
)
@pytest.mark.slow
def test_each_finding_is_mended_by_its_command(texts, damage, finding, status):
    texts(f"ngram-build -text valid -order 6 -lm - | {damage} > 'a b'")
    problems = info(texts, "-check 'a b'", status)["problems"]
    texts(next(each["remedy"] for each in problems if finding in each["text"]))
    assert finding not in texts("ngram-info -check mended.arpa")
