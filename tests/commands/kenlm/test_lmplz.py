import shutil

import pytest

from tests.commands.kenlm.conftest import WORDS
from tests.corpora import generate, parse_arpa, write_text
from tests.reference.lmplz import estimate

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


def assert_close(ours, wanted):
    for own, other in zip(ours, wanted, strict=True):
        assert own == pytest.approx(other, rel=2e-5)  # under 1e-5 in the logarithm


@pytest.mark.slow
@pytest.mark.parametrize(("flags", "order", "settings"), SETTINGS)
def test_lmplz(text, flags, order, settings):
    model = text(f"ngramtools lmplz {flags} < train")
    assert model.startswith("\\data\\\n")
    assert_close(parse_arpa(model), estimate(text.read("train").splitlines(), order, **settings))


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("lmplz"), reason="KenLM's lmplz is not installed")
@pytest.mark.parametrize("flags", [flags for flags, _, _ in SETTINGS])
def test_lmplz_equals_kenlms(text, flags):
    memory = "-S 100M" * ("-S" not in flags)
    ours = text(f"ngramtools lmplz {flags} < train")
    assert_close(parse_arpa(ours), parse_arpa(text(f"lmplz {memory} {flags} < train")))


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
