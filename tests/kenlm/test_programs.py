import shutil

import pytest

from tests.corpora import generate, parse_arpa, write_text
from tests.kenlm.samples import TEXT, arpa
from tests.reference.lmplz import estimate

WORDS = {f"w{n}" for n in range(0, 900, 2)}
FALLBACK = {"fallback": (0.5, 1, 1.5)}
SETTINGS = [
    ("-o 1", 1, {}),
    ("--o=3 '' stray --vocab_est 9 -S 1G -T ./name", 3, {}),
    ("-o5 --discount_fallback", 5, FALLBACK),
    ("-o 6 --discount_fallback 0.4 0.9", 6, {"fallback": (0.4, 0.9, 0.9)}),
    ("--prune 0 0 1 -o 4", 4, {"prune": (0, 0, 1)}),
    ("-o 3 --prune 2 2 5", 3, {"prune": (2, 2, 5)}),
    ("-o 4 --limit_vocab_file words", 4, {"words": WORDS}),
    ("-o 3 --limit_vocab_file words --prune 1", 3, {"words": WORDS, "prune": (1,)}),
    ("-o 2 --vocab_pad 5000 --interpolate_unigrams", 2, {"pad": 5000}),
    ("-o 3 --interpolate_unigrams 0 --prune 1", 3, {"interpolates": False, "prune": (1,)}),
]


@pytest.fixture
def text(sh):
    write_text(
        sh.folder / "train",
        [[], ["##", "-pau-"], *generate(1, sentences=1500, words=1500), ["last"]],
    )
    sh.write("words", " ".join(sorted(WORDS)))
    return sh


def assert_close(ours, wanted):
    for own, other in zip(ours, wanted, strict=True):
        assert own == pytest.approx(other, rel=2e-5)  # under 1e-5 in the logarithm


@pytest.mark.parametrize(("flags", "order", "settings"), SETTINGS)
def test_lmplz(text, flags, order, settings):
    model = text(f"ngramtools lmplz {flags} < train")
    assert model.startswith("\\data\\\n")
    assert_close(parse_arpa(model), estimate(text.read("train").splitlines(), order, **settings))
    if shutil.which("lmplz"):
        memory = "-S 100M" * ("-S" not in flags)
        assert_close(parse_arpa(model), parse_arpa(text(f"lmplz {memory} {flags} < train")))


@pytest.mark.slow
@pytest.mark.parametrize("flags", ["", "--prune 1 1 2", "--limit_vocab_file words"])
def test_lmplz_gives_the_same_bytes_from_disk(text, flags):
    write_text(text.folder / "large", generate(2, sentences=60000, words=3000))
    lmplz = f"ngramtools lmplz -o 5 --discount_fallback --verbose_header {flags} --text large"
    assert "raised to" in text.run(f"{lmplz} --arpa lm.gz; {lmplz} -S 100 | cmp - lm.gz").err


def test_lmplz_and_its_symbols(sh):
    lmplz = "ngramtools lmplz -o 2 --discount_fallback"
    assert "line 2" in sh.run(lmplz, 1, b"a b\na <unk> b\n").err
    plain = sh(lmplz, b"a b\n\nb c a\n")
    assert sh(f"{lmplz} --skip_symbols", b"<s> a b </s>\n<unk>\nb\0c a") == plain
    assert "# Token count: 2\n# Smoothing" in sh(f"{lmplz} --verbose_header", b"a b\n")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("lmplz", "Usage"),
        ("lmplz -o 9", "--discount_fallback"),
        ("lmplz -o 2 --prune 1 0", "never fall"),
        ("lmplz -o 2 --prune 0 0 0", "at most 2"),
        ("lmplz -o 2 --prune 0 ''", "numbers"),
        ("lmplz -o 2 --inter x", "could be"),
        ("lmplz -o 2 --renumber", "not supported"),
        ("lmplz -o 2 --vocab_pad 9 --interpolate_unigrams 0", "needs"),
        ("lmplz -o 2 -S much", "size"),
        ("lmplz -o 2 --arpa train", "input too"),
        ("query --help", "Usage"),
        ("query absent", "absent"),
        ("filter union model:train out", "not supported"),
    ],
)
def test_every_failure_has_status_1(text, command, message):
    assert message in text.run(f"ngramtools {command} < train", 1).err


def test_levels_of_query(sh):
    ngrams = "\\1-grams:\n0 <s>\n-1 </s>\n-2e-7 a\n\\2-grams:\n-0.1 <s> a\n"
    sh.write("lm", f"\\data\\\nngram 1=3\nngram 2=1\n{ngrams}\\end\\\n")
    assert sh("echo a a | ngramtools query -nv word lm") == "a=3 1 -2e-7\t" * 2
    assert sh("echo | ngramtools query -v 1 lm").splitlines()[:2] == [
        "Total: -1 OOV: 0",
        "Perplexity including OOVs:\t10",
    ]
    assert "\tNaN\n" in sh("ngramtools query -v summary lm")


def test_query_takes_a_class_model_in_full(texts):
    texts("ngram-build -text train -model pol0 -lm lm")
    perplexity = float(texts("ngramtools query -v summary lm < test").split()[3])
    assert perplexity == pytest.approx(float(texts("ngram-ppl -lm lm test").split()[-3]), rel=1e-5)


def test_filter(sh):
    sh.write("lm", model := arpa(3, "whole", "open"))
    sh.write("words", words := TEXT[:60])
    sh("ngramtools filter single model:lm a < words; ngramtools filter single vocab:words b < lm")
    allowed = {*words.split(), "<s>", "</s>", "<unk>"}
    wanted = [
        line
        for line in model.splitlines()
        if "\t" in line and set(line.split("\t")[1].split()) <= allowed
    ]
    assert [line for line in sh.read("a").splitlines() if "\t" in line] == wanted
    assert sum([int(line[8:]) for line in sh.read("a").splitlines()[2:5]]) == len(wanted)
    assert sh.read("a") == sh.read("b")
    if shutil.which("filter"):
        sh("filter single model:lm theirs < words; cmp a theirs")
