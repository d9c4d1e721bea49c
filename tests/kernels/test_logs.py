import numpy as np

from ngramtools.kernels.tables.logs import probabilities_of, stored_logs


def test_logarithms_and_powers_equal_the_librarys():
    usual = 10 ** np.random.default_rng(1).uniform(-40, 2, 100_000)
    values = np.concatenate([usual, [1, 0.1, 1e-310, 1e305, 0, np.inf, np.nan]])
    with np.errstate(divide="ignore"):
        wanted = np.log10(values).astype(np.float32)
    assert np.array_equal(stored_logs(values), wanted, equal_nan=True)
    powers = 10 ** wanted.astype(np.float64)
    assert np.allclose(probabilities_of(wanted), powers, rtol=1e-13, atol=0, equal_nan=True)
    assert probabilities_of(np.zeros(1, np.float32)) == 1
