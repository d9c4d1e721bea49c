import time

import pytest

from ngramtools.core.threads import parallel_map


def test_results_come_in_order(tiny_pieces):
    def slow_for_some(number):
        time.sleep(0.002 * (number % 3 == 0))
        return number

    assert list(parallel_map(slow_for_some, iter(range(100)))) == list(range(100))


def test_the_first_error_in_order_is_raised(tiny_pieces):
    def fail(number):
        time.sleep(0.05 * (number == 3))
        if number >= 3:
            raise ValueError(number)

    with pytest.raises(ValueError, match=r"^3$"):
        list(parallel_map(fail, range(10)))


def test_input_is_not_read_far_ahead(tiny_pieces):
    numbers = iter(range(1000))
    results = parallel_map(abs, numbers)
    next(results)
    time.sleep(0.05)
    assert next(numbers) < 20
