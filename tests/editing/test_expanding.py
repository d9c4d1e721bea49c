import pytest

from tests.corpora import parse_arpa


@pytest.fixture
def labelled(sh):
    sh.write("classes", "C 0.75 x\nC 0.25 y z\n")
    sh.write("text", "a C b\nC b\na a C\nb\n")
    sh("ngram-count -text text -order 2 -wbdiscount -lm lm")
    return sh


def test_expanded_classes_sum_to_one_and_keep_the_scores(labelled):
    labelled(
        "ngram -lm lm -classes classes -expand-classes 0 -write-lm words; ngram-info -check words"
    )
    probabilities, labels = (parse_arpa(labelled.read(name))[0] for name in ("words", "lm"))
    assert ("C",) not in probabilities
    assert probabilities["a", "x"] == pytest.approx(0.75 * labels["a", "C"], rel=1e-5)
    assert probabilities["y", "z", "b"] == pytest.approx(labels["C", "b"], rel=1e-5)
    assert "ngram 3" not in labelled("ngram -lm lm -classes classes -expand-classes 2 -write-lm -")


def test_definitions_follow_the_written_model(labelled):
    labelled("ngram -lm lm -classes classes -write-lm whole; echo a y z b > test")
    assert labelled("ngram -lm whole -classes /dev/null -ppl test") == labelled(
        "ngram -lm lm -classes classes -ppl test"
    )
