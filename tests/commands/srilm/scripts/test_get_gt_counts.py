import pytest


def test_statistics_give_the_parameters_of_ngram_count(texts):
    texts("ngram-count -text train | get-gt-counts max=8 out=s")
    for script, flag in (("make-gt-discounts", "-gt3"), ("make-kn-discounts", "-kn3")):
        found, wanted = (
            [float(line.split()[-1]) for line in texts(command).splitlines()]
            for command in (f"{script} min=2 s.gt3counts", f"ngram-count -text train {flag} -")
        )
        assert found == pytest.approx(wanted, rel=1e-5)
