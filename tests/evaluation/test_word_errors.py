import itertools

import numpy as np
import pytest

from ngramtools.evaluation.word_errors import paired_p_value


@pytest.mark.parametrize(
    "differences", [[0], [1, -1], [5], [3, 1, 0, -2, 2, 1, 7], [-2, -2, -1, 1]]
)
def test_the_paired_test_counts_all_signs(differences):
    sums = [
        abs(np.dot(signs, differences))
        for signs in itertools.product((1, -1), repeat=len(differences))
    ]
    wanted = np.mean(np.array(sums) >= abs(sum(differences)))
    assert paired_p_value(np.array(differences)) == pytest.approx(wanted)
