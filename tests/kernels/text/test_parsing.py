import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ngramtools.core.strings import Strings
from ngramtools.kernels.text.parsing import parse_wholes
from ngramtools.streams.lines import reals


@given(st.floats(allow_nan=False), st.sampled_from(["%r", "%.7g", "%f", "%.6f", "%.30e", "%+.8f"]))
def test_parsing_equals_python(value, style):
    assert reals(Strings.of([(style % value).encode()]))[0] == float(style % value)


@given(st.text("0123456789.eE+-", min_size=1, max_size=12))
def test_parsing_accepts_what_python_accepts(text):
    found = reals(Strings.of([text.encode()]))[0]
    try:
        assert found == float(text)
    except ValueError:
        assert math.isnan(found)


@pytest.mark.parametrize("text", [b"nan", b"1,5", b"0x10", b"1_0", b"1.2:", b"infi", b"-"])
def test_other_fields_are_not_numbers(text):
    assert math.isnan(reals(Strings.of([text]))[0])


def test_whole_numbers_are_exact_up_to_64_bits():
    fields = Strings.of([b"18446744073709551615", b"18446744073709551616", b"007", b"1x"])
    values, plain = parse_wholes(fields.data, fields.spans)
    assert plain.tolist() == [True, False, True, False]
    assert values[plain].tolist() == [2**64 - 1, 7]
