import json
import subprocess

import pytest

from tests.conftest import ROOT


def test_a_record_for_every_line(lm):
    assert lm("ngram-ppl -lm lm -per sentence -format tsv", b"fog\n\n## x\nq").splitlines() == [
        "file\tline\twords\toovs\tzeroprobs\tlogprob\tppl\tppl1",
        "-\t1\t1\t0\t0\t-0.875\t2.73842\t7.498942",
        "-\t2\t0\t0\t0\t0\tnan\tnan",
        "-\t3\t0\t0\t0\t0\tnan\tnan",
        "-\t4\t1\t1\t0\t-0.5\t3.162278\tnan",
    ]


def test_json_keeps_any_word(lm):
    lines = lm("ngram-ppl -lm lm -per word -format jsonl", b'fog "\\\x01 \xff\xc3\xa9\n')
    records = [json.loads(line) for line in lines.splitlines()]
    words = [record["word"].encode(errors="surrogateescape") for record in records]
    assert words == [b"fog", b'"\\\x01', b"\xff\xc3\xa9", b"</s>"]
    assert [record["logprob"] for record in records] == [-0.125, None, None, -0.5]
    assert [record["oov"] for record in records] == [0, 1, 1, 0]


def test_records_count_unknown_words_that_the_model_scores(texts):
    texts("ngram-build -text train -order 4 -lm lm; echo w1 never-seen > one")
    first, second = map(json.loads, texts("ngram-ppl -lm lm -format jsonl one test").splitlines())
    assert (first["file"], first["oovs"], second["sentences"]) == ("one", 1, 200)
    assert texts("ngram-ppl -lm lm -ppl one") == texts("ngram -lm lm -order 4 -unk -ppl one")


@pytest.mark.parametrize("threads", ["1", "3"])
def test_a_piped_line_is_answered_at_once(lm, threads):
    command = [
        "ngram-ppl",
        "-lm",
        "lm",
        "-per",
        "sentence",
        "-format",
        "jsonl",
        "-threads",
        threads,
    ]
    with lm.start(
        "timeout", "30", *command, stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as child:
        for number in (1, 2, 3):
            child.stdin.write(b"fog\n")
            child.stdin.flush()
            assert json.loads(child.stdout.readline())["line"] == number


def test_a_stored_model_of_format_1(sh):
    sh.write("lm", (ROOT / "tests/data/format-1-kn.arpa").read_bytes())
    assert "logprob= -4.124787 " in sh("ngram-ppl -lm lm", b"the ferry waits\nthe owl\n")


def test_text_that_was_not_prepared_alike_draws_a_warning(texts):
    texts("ngram-build -text train -lm lm")
    assert not texts.run("ngram-ppl -lm lm test").err
    assert "100% of the words are scored as" in texts.run("tr w W < test | ngram-ppl -lm lm").err
