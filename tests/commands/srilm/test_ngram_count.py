import pytest


@pytest.mark.slow
def test_parameter_files_read_back(texts):
    for method, files in (("", "-gt2 a -gt3 b"), ("-kndiscount2 -kndiscount3", "-kn2 a -kn3 b")):
        assert not texts(f"ngram-count -text train {files}")
        direct = texts(f"ngram-count -text train {method} -lm -")
        assert texts(f"ngram-count -text train {files} -lm -") == direct


def test_fractions_never_reach_a_model_cut(sh):
    sh.write("counts", "a 2.75\nb 3e+09\n")
    assert "line 1" in sh.run("ngram-count -read counts -wbdiscount -lm -", 1).err
    copied = sh.run("ngram-count -read counts")
    assert (copied.out, "-float-counts" in copied.err) == ("a\t2\nb\t3000000000\n", True)
    assert sh("ngram-count -read counts -float-counts") == "a\t2.75\nb\t3000000000\n"


@pytest.mark.parametrize(
    ("flags", "line"), [("-gt2", "discount 1 1e308"), ("-kndiscount2 -kn2", "discount2 1e308")]
)
def test_a_discount_that_would_overflow_is_refused(texts, flags, line):
    texts.write("given", f"mincount 1\n{line}\n")
    assert "given, line 2:" in texts.run(f"ngram-count -text train {flags} given -lm lm", 1).err


def test_missing_discounts_are_zero(texts):
    texts.write("bare", "mincount 1\n")
    texts.write("zeros", "mincount 1\ndiscount1 0\ndiscount2 0\ndiscount3+ 0\n")
    build = "ngram-count -text train -interpolate -kndiscount2 -lm - -kn2"
    assert texts(f"{build} bare") == texts(f"{build} zeros")
