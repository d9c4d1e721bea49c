import math

import pytest

from ngramtools.evaluation.significance import log10_two_sided_p


@pytest.mark.parametrize(
    ("wins", "losses"), [(0, 0), (1, 0), (24, 24), (32, 16), (17, 31), (3000, 9)]
)
def test_p_equals_the_binomial_sum(wins, losses):
    total = wins + losses
    tail = sum(math.comb(total, i) for i in range(max(wins, losses), total + 1))
    wanted = min(0, math.log10(2 * tail) - total * math.log10(2))
    assert log10_two_sided_p(wins, losses) == pytest.approx(wanted, abs=1e-10)


def test_p_with_a_million_bins():
    assert log10_two_sided_p(1_000_000, 0) == pytest.approx(-999_999 * math.log10(2), abs=1e-7)
    # At this size the normal law, with its continuity correction, is off by about 1e-7.
    wanted = math.erfc(999.5 / 500 / math.sqrt(2))
    assert 10 ** log10_two_sided_p(501_000, 499_000) == pytest.approx(wanted, abs=2e-7)
