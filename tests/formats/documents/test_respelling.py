import json
import string

import pytest

import ngramtools
from ngramtools import prepare
from ngramtools.decoding.ctc.labels import byte_level_bytes
from tests.peers import peer

LETTERS = ["<pad>", "|", "'", *string.ascii_lowercase]
MERGES = [["w", "1"], ["\u0120", "w1"], ["2", "2"]]
PIECES = [*byte_level_bytes(), *map("".join, MERGES)]
BYTE_LEVEL_TOKENIZER = {
    "version": "1.0",
    "pre_tokenizer": {
        "type": "ByteLevel",
        "add_prefix_space": False,
        "trim_offsets": True,
        "use_regex": False,
    },
    "model": {"type": "BPE", "vocab": {name: n for n, name in enumerate(PIECES)}, "merges": MERGES},
}


@pytest.mark.parametrize(
    ("raw", "said"),
    [
        (
            "1,234,500 or 0.25",
            "one million two hundred thirty four thousand five hundred or zero point two five",
        ),
        (
            "in 1905, 2000, 2007 and 2019",
            "in nineteen oh five two thousand two thousand seven and twenty nineteen",
        ),
        ("the 1st, 22nd and 100th", "the first twenty second and one hundredth"),
        ("the 1960s or '80s", "the nineteen sixties or eighties"),
        (
            "$1, $2.05, $0.50 or £3 million",
            "one dollar two dollars and five cents fifty cents or three million pounds",
        ),
        ("$1999 is 5 €", "one thousand nine hundred ninety nine dollars is five euros"),
        ("2/3 of 1 1/2 is 12.5%", "two thirds of one and a half is twelve point five percent"),
        (
            "at 9:00, 10:07 or 5 p.m. on May 3",
            "at nine o'clock ten oh seven or five p m on may third",
        ),
        ("a 5-year plan for 10-20 men", "a five year plan for ten to twenty men"),
        ("Mr. Núñez & Dr. Groß [laughter] of the U.S.", "mister nunez and doctor gross of the u s"),
    ],
)
def test_english(raw, said):
    assert " ".join(prepare(raw, alphabet=LETTERS, spoken="en")) == said


def test_other_languages_get_cardinals_alone():
    assert prepare("Il a 21 ans et 2,5 m", spoken="fr") == ["Il a vingt et un ans et 2,5 m"]
    with pytest.raises(ngramtools.NgramError, match="choose"):
        prepare("1", spoken="xx")


def test_a_sentence_is_cut_at_what_cannot_be_spelt():
    raw = ["We don\u2019t use B52 or λόγος.", "?", "Fine"]
    assert prepare(raw, alphabet=LETTERS) == ["we don't use", "or", "fine"]
    assert prepare(raw, alphabet=LETTERS, keep_lines=True) == [
        "we don't use <unk> or <unk>",
        "",
        "fine",
    ]
    capitals = [" ", "É", ",", *string.ascii_uppercase]
    assert prepare("It's né, naïve-ish!", alphabet=capitals) == ["ITS NÉ , NAIVE ISH"]


def test_the_single_steps():
    assert prepare("Well, e.g. half-way.", upper=True, no_punctuation=True) == ["WELL E G HALF-WAY"]
    replace = {
        "nato": "nay toe",
        "C++": "c plus plus",
        "US": "u s",
        "US Navy": "navy",
        "°": "degrees",
    }
    raw = "NATO senator us US Navy US C++ 5°"
    assert prepare(raw, replace=replace) == ["nay toe senator us navy u s c plus plus 5 degrees"]


@pytest.mark.slow
def test_the_commands_agree_and_the_model_remembers(sh):
    sh.write("labels", json.dumps(LETTERS))
    sh.write("raw", "Hello, World 2!\nThe R2 unit.\n" * 20)
    flags = "-alphabet labels -spoken en"
    done = sh.run(f"ngram-prep {flags} raw | tee text | sort -u")
    assert done.out == "hello world two\nthe\nunit\n"
    assert "20 of 120 words (16.67%) could not be spelt, as the labels lack 2 (20)" in done.err
    assert "spelt out as words, such as R2" in done.err
    sh(f"ngram-build {flags} -text raw -lm lm; ngram-build -text text -lm same")
    assert sh("grep -v prepared lm") == sh.read("same")
    assert (
        "prepared with"
        not in sh.run(f"ngram-ppl -lm lm {flags} raw; ngram-ppl -lm lm -ppl text").err
    )
    for command in (
        "ngram-ppl -lm lm raw",
        "ngram-ppl -lm lm -upper raw",
        "ngram-filter -lm lm -min 0 raw",
    ):
        assert "prepared with `-alphabet " in sh.run(command).err
    assert "nothing is wrong" in sh("ngram-info -check -alphabet labels lm")
    sh("ngram-prep -lower raw | ngram-build -text - -portable -lm bad")
    assert "the labels cannot spell" in sh.run("ngram-info -check -alphabet labels bad", 1).out


def test_pieces_of_a_tokenizer_json(texts):
    texts.write("tokenizer.json", json.dumps(BYTE_LEVEL_TOKENIZER))
    model = peer("tokenizers").Tokenizer.from_file(str(texts.folder / "tokenizer.json"))
    model = model.compile() if hasattr(model, "compile") else model
    lines = [" w1,  w22 é!", "w3\tW4"]
    texts.write("raw", "\n".join(lines))
    command = "ngram-prep -normalize none -pieces tokenizer.json raw -piece-format"
    wanted = [model.encode(line) for line in lines]
    assert [line.split() for line in texts(f"{command} text").splitlines()] == [
        [PIECES[n] for n in each.ids] for each in wanted
    ]
    assert texts(f"{command} ids").split() == [str(n) for each in wanted for n in each.ids]
    nemo = [" ".join(chr(100 + n) for n in each.ids) for each in wanted]
    assert texts(f"{command} nemo") == "\n".join([*nemo, ""])
