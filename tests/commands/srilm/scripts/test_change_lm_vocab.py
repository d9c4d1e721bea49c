import pytest

from tests.corpora import parse_arpa


def test_change_lm_vocab(texts):
    texts("ngram-build -text train -lm lm; printf 'w1\\nw2\\nnew\\n' > words")
    for flags, extra in (("", {"new"}), ("-subset", set()), ("-subset -unk", {"<unk>"})):
        entries, _ = parse_arpa(texts(f"change-lm-vocab -vocab words {flags} < lm"))
        assert {word for ngram in entries for word in ngram} == {"<s>", "</s>", "w1", "w2"} | extra
        assert sum(p for ngram, p in entries.items() if len(ngram) == 1) == pytest.approx(
            1, abs=1e-5
        )
