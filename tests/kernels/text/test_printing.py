import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from ngramtools.formats import columns


def printed(values, **style):
    return list(columns.Rows(columns.reals(np.array(values, float), **style), end=b"").strings())


def test_seven_digits_equal_printf_over_the_whole_range():
    draw = np.random.default_rng(1)
    values = draw.normal(size=100_000) * 10.0 ** draw.integers(-25, 12, 100_000)
    powers = 10.0 ** np.arange(-22, 10)
    edges = [powers, powers * 0.99999995, powers * 0.99999994, np.arange(-300, 300) / 128, [-0.0]]
    values = np.concatenate([values, values.astype(np.float32), values.round(3), *edges])
    assert printed(values) == [b"%.7g" % value for value in values]


@given(st.floats(allow_nan=False), st.sampled_from([6, 7, 12, 16, 17]))
def test_any_precision_equals_printf(value, digits):
    assert printed([value], digits=digits) == [b"%.*g" % (digits, value)]


def test_without_exponents():
    assert printed([2.224842e-08, -1e-5, 0.25], exponents=False) == [
        b"0.00000002224842",
        b"-0.00001",
        b"0.25",
    ]


def test_seven_digits_equal_printf_where_a_models_numbers_lie():
    draw = np.random.default_rng(2)
    sizes = 10 ** draw.uniform(-4.2, 1.2, 100_000)
    ties = (draw.integers(10**6, 10**7, 5000) + 0.5) / 10.0 ** draw.integers(6, 11, 5000)
    powers = 10.0 ** np.arange(-5, 2)
    near = [np.nextafter(powers, 0), np.nextafter(powers, 99)]
    values = np.concatenate([-sizes, sizes.astype(np.float32), sizes.round(4), ties, *near])
    assert printed(values) == [b"%.7g" % value for value in values]
