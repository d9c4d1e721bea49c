import pytest

import ngramtools
from tests.peers import peer

# The trigram lacks its suffix.
GAPS = """\\data\\\nngram 1=5\nngram 2=2\nngram 3=1\n
\\1-grams:\n-99 <s> -0.5\n-1 </s>\n-0.5 a -0.25\n-0.75 b -0.125\n-1 c\n
\\2-grams:\n-0.25 <s> a\n-1 a b\n\n\\3-grams:\n-0.0625 a b c\n\n\\end\\\n"""


@pytest.mark.parametrize(
    ("change", "flags", "message"),
    [
        ("", "-q 8", "only a trie"),
        ("", "-b 8 trie", "-b needs -q"),
        ("", "-r x", "not supported"),
        ("", "-p 1", "above 1"),
        ("s/^-1 c/1 c/", "", "line 11: a log probability is positive"),
        ("s/<s>/x/", "", "unigram for <s>"),
        ("s/a b c/a b z/", "trie", "line 18: a word has no unigram"),
        ("s/2=2/2=1/", "", "announces 1 2-grams"),
        ("s/2=2/2=3/", "trie", "announces 3 2-grams"),
        ("s/2=2/2=3000000000000000/", "", "of memory"),
        ("s/-1 a b/-1 <s> a/", "trie", "stand twice"),
        ("$d", "", "incomplete"),
    ],
)
def test_build_binary_fails_as_kenlm_does(sh, change, flags, message):
    sh.write("lm", GAPS)
    done = sh.run(f"sed '{change}' lm | ngramtools build_binary {flags} - bin", 1)
    assert message in done.err
    assert done.err.endswith("\nERROR\n")
    assert sh.files() == ["lm"]


def test_odd_models_are_let_through(sh):
    sh.write("lm", GAPS.replace("-1 c", "1 c").replace("<s>", "x"))
    sh("ngramtools build_binary -si lm bin")
    assert sh("echo c z | ngramtools query -v sentence bin") == "Total: -101 OOV: 1\n"
    assert "input too" in sh.run("ngramtools build_binary lm lm", 1).err
    assert "probing" in sh.run("ngramtools build_binary lm").err


@pytest.mark.parametrize("structure", ["probing", "trie"])
def test_gaps_are_filled(sh, structure):
    sh.write("lm", GAPS)
    ngramtools.load(sh.folder / "lm").save(sh.folder / "bin", kenlm=structure)
    scores = peer("kenlm").Model(str(sh.folder / "bin")).full_scores("a b c d")
    assert [each[0] for each in scores] == [-0.25, -1, -0.0625, -100, -1]
