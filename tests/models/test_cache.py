import pytest

from tests.records import column


def test_mixing_and_the_cache(models):
    score = "ngram-ppl -per word -format jsonl test -lm"
    a, b = (column(models(f"{score} {name}")) for name in "ab")
    mixed = [0.25 * 10**x + 0.75 * 10**y for x, y in zip(a, b, strict=True)]
    found = column(models(f"{score} a -mix-lm b -lambda 0.25"))
    assert [10**x for x in found] == pytest.approx(mixed, rel=1e-5)

    records = models(f"{score} a -cache 30 -cache-lambda 0.2")
    words = [
        "?" if oov else w
        for w, oov in zip(column(records, "word"), column(records, "oov"), strict=True)
    ]
    shares = [words[max(i - 30, 0) : i].count(w) / max(min(i, 30), 1) for i, w in enumerate(words)]
    cached = [0.8 * 10**x + 0.2 * share for x, share in zip(a, shares, strict=True)]
    assert [10**x for x in column(records)] == pytest.approx(cached, rel=1e-5)
