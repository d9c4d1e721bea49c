import re

import pytest


def test_adaptation_sums_to_one_and_can_be_written(models):
    models("ngram -unk -lm a -adapt-marginals b -rescore-ngram b -write-lm c")
    for flags in ("-lm a -adapt-marginals b", "-lm a -mix-lm b -bayes 0", "-lm c"):
        listing = models(f"head -3 test | ngram -unk {flags} -ppl - -debug 3")
        sums = [float(each) for each in re.findall(r"\] / (\S+)", listing)]
        assert sums == pytest.approx([1] * max(len(sums), 1), abs=1e-4)
