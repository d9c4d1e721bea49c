import shutil

import pytest

import ngramtools
from ngramtools.core.strings import Strings
from ngramtools.kernels.kenlm import hash_words
from tests.test_other_readers import peer

# The trigram lacks its suffix.
GAPS = """\\data\\\nngram 1=5\nngram 2=2\nngram 3=1\n
\\1-grams:\n-99 <s> -0.5\n-1 </s>\n-0.5 a -0.25\n-0.75 b -0.125\n-1 c\n
\\2-grams:\n-0.25 <s> a\n-1 a b\n\n\\3-grams:\n-0.0625 a b c\n\n\\end\\\n"""


def test_hashes_of_words():
    words = Strings.of([b"<s>", b"the", b"probability"])
    wanted = [0x00758639BD217E70, 0xA43B27AC1AE5A22B, 0xF57681E937BE1FD6]
    assert hash_words(words.data, words.spans).tolist() == wanted


@pytest.mark.skipif(not shutil.which("build_binary"), reason="KenLM's programs are not installed")
@pytest.mark.parametrize("order", range(2, 7))
@pytest.mark.parametrize("flags", ["", "-unk", "-unk -prune 3e-5"])
def test_bytes_equal_those_of_build_binary(texts, order, flags):
    texts(f"ngram-count -text train -order {order} -wbdiscount {flags} -portable -lm lm")
    for structure in ("probing", "trie"):
        texts(f"""
            ngram -unk -order {order} -lm lm -write-kenlm {structure} -write-lm ours
            build_binary {structure} lm theirs; cmp ours theirs
        """)


@pytest.mark.parametrize("structure", ["probing", "trie"])
def test_gaps_are_filled(sh, structure):
    sh.write("lm", GAPS)
    ngramtools.load(sh.folder / "lm").save(sh.folder / "bin", kenlm=structure)
    scores = peer("kenlm").Model(str(sh.folder / "bin")).full_scores("a b c d")
    assert [each[0] for each in scores] == [-0.25, -1, -0.0625, -100, -1]


def test_every_command_writes_the_same(texts):
    flags = "-write-kenlm trie"
    texts(f"""
        ngram-build -text train {flags} -lm built; ngram-build -text train -write-binary-lm -lm own
        ngram -unk -lm own {flags} -write-lm - | cmp - built
        ngram-build -text train -memory 100M -threads 1 {flags} -lm - | cmp - built
        ngram-distill -lm own -size 2000 {flags} -write-lm small
        ngram-build -text train -size 2000 {flags} -lm - | cmp - small
    """)
    assert "KenLM binary" in texts("ngram-info small")


def test_refusals(texts):
    flags = "-write-kenlm probing"
    assert "-size" in texts.run(f"ngram-build -text train -model pol0 {flags} -lm bin", 2).err
    texts("ngram-build -text train -model pol0 -lm lm")
    error = texts.run(f"ngram -unk -lm lm {flags} -write-lm bin", 2).err
    assert "ngram-distill" in error
    assert "-plain" in error
    assert "order 2" in texts.run(f"ngram-build -text train -order 1 {flags} -lm bin", 1).err
    assert "bin" not in texts.files()
    texts(f"ngram -unk -lm lm -plain {flags} -write-lm bin")
