import re

import pytest


def test_scripts_on_listings(texts):
    def perplexity(script):
        return float(re.search(r" ppl= (\S+)", texts(script))[1])

    texts("ngram-build -text train -lm a; ngram-build -text train -order 1 -lm b")
    texts(
        "for m in a b; do for t in valid test; do ngram-ppl -lm $m -per word $t > $m.$t; done; done"
    )
    both = perplexity("cat valid test | ngram-ppl -lm a")
    assert perplexity("add-ppls a.valid a.test | tee sum") == pytest.approx(both, rel=1e-5)
    assert perplexity("ppl-from-log a.valid a.test") == pytest.approx(both, rel=1e-5)
    assert perplexity("subtract-ppls sum a.test") == pytest.approx(
        perplexity("tail -1 a.valid"), rel=1e-4
    )
    assert "different 0, greater 0\nmeandiff 0, mse 0" in texts("compare-ppls a.test a.test")
    assert "tokens" in texts.run("compute-best-mix a.test a.valid", 1).err

    best = float(re.search(r"\((\S+)", texts("compute-best-mix precision=1e-6 a.valid b.valid"))[1])
    below, at, above = (
        perplexity(f"ngram-ppl -lm a -mix-lm b -lambda {best + by} valid")
        for by in (-0.01, 0, 0.01)
    )
    assert at < min(below, above)
