import json
import subprocess

import pytest

from tests.conftest import ROOT
from tests.formats.test_arpa import MODEL


@pytest.fixture
def lm(sh):
    sh.write("lm", MODEL)
    return sh


def test_the_layout_of_srilm(lm):
    summary = (
        "1 sentences, 3 words, 1 OOVs\n0 zeroprobs, logprob= -0.6875 ppl= 1.694988 ppl1= 2.206734\n"
    )
    assert lm("ngram -lm lm -ppl - -debug 2", b"fog  pier q\n") == (
        "fog pier q\n"
        "\tp( fog | <s> ) \t= [2gram] 0.7498942 [ -0.125 ]\n"
        "\tp( pier | fog ...) \t= [3gram] 0.8659643 [ -0.0625 ]\n"
        "\tp( <unk> | pier ...) \t= [OOV] 0 [ -inf ]\n"
        "\tp( </s> | <unk> ...) \t= [1gram] 0.3162278 [ -0.5 ]\n"
        f"{summary}\nfile -: {summary}"
    )


@pytest.mark.parametrize(
    ("flags", "text", "wanted"),
    [
        ("", "fog", "logprob= -0.875 "),
        ("-order 2", "fog", "logprob= -0.375 "),
        ("-no-sos -no-eos", "fog", "0 sentences, 1 words, 0 OOVs\n0 zeroprobs, logprob= -0.75 "),
        ("-reverse", "<s> pier -pau- fog", "logprob= -0.6875 "),
        ("-noise x -tolower", "X FOG", "1 words, 0 OOVs\n0 zeroprobs, logprob= -0.875 "),
        ("-skipoovs", "q fog fog", "1 OOVs\n2 zeroprobs, logprob= -0.25 "),
        ("-unk-prob -3", "q", "0 OOVs\n0 zeroprobs, logprob= -3.5 "),
        ("-zeroprob-word pier", "q", "logprob= -1.75 "),
        ("-vocab <(echo q)", "q", "0 OOVs\n1 zeroprobs"),
        ("-vocab <(echo fog) -limit-vocab", "pier", "1 OOVs"),
        ("-vocab-aliases <(echo mist fog)", "mist", "logprob= -0.875 "),
        ("-text-has-weights", "0.5 fog", "0.5 words, 0 OOVs\n0 zeroprobs, logprob= -0.4375 "),
        ("-escape ID", "ID 1\nfog\nID 2", "ppl1= 7.498942\n\nID 2\n0 sentences"),
        ("-no-eos", "q", "ppl= undefined ppl1= undefined"),
    ],
)
def test_scoring_flags(lm, flags, text, wanted):
    assert wanted in lm(f"ngram -lm lm -ppl - {flags}", text.encode())


def test_scoring_counts(lm):
    listing = lm("ngram -lm lm -counts - -debug 2", b"<s> fog pier 3\nfog 1\n<s> fog pier 1\n")
    assert listing.startswith(
        "\tp( fog |  ) \t= [1gram] 0.1778279 [ -0.75 ]\n"
        "\tp( pier | fog <s> ) \t= [3gram] 0.8659643 [ -0.0625 *4 ]\n"
        "0 sentences, 5 words, 0 OOVs\n0 zeroprobs, logprob= -1 "
    )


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
