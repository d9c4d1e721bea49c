import pytest

from tests.corpora import parse_arpa


@pytest.mark.parametrize("method", ["-wbdiscount", "-ukndiscount"])
def test_meta_counts_stand_in_for_dropped_lines(texts, method):
    texts("ngram-count -text train -sort -write counts")
    flags = f"-read counts {method} -interpolate -lm -"
    big = parse_arpa(texts(f"make-big-lm -ngram-filter cat {flags}"))
    plain = parse_arpa(texts(f"ngram-count {flags}"))
    assert big[0] == pytest.approx(plain[0], rel=0.02 if method == "-ukndiscount" else 1e-5)
    assert texts.run(f"make-big-lm {flags} -gt2max 3", 2).err
