import pytest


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
