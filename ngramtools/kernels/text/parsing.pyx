"""Read numbers from fields, with the results of strtod in the C locale."""

import numpy as np

from libc.math cimport INFINITY, NAN
from libc.stdint cimport UINT64_MAX, int64_t, uint8_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport strtod

from ..machine cimport load8

cdef enum:
    MOST_DIGITS = 780  # further digits cannot change the nearest double

cdef double[23] POWERS = [
    1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15, 1e16,
    1e17, 1e18, 1e19, 1e20, 1e21, 1e22,
]


cdef inline bint _is_digit(uint8_t byte) noexcept nogil:
    return <uint8_t>(byte - 48) < 10


cdef inline int64_t _short_whole(const uint8_t *at, int64_t length) noexcept nogil:
    """Return the value of one to eight digits, or -1 if one of the bytes is no digit."""
    cdef uint64_t digits = (load8(at) ^ 0x3030303030303030ULL) << (64 - 8 * length)
    if (digits | (digits + 0x0606060606060606ULL)) & 0xF0F0F0F0F0F0F0F0ULL:
        return -1
    digits = (digits * 10 + (digits >> 8)) & 0x00FF00FF00FF00FFULL
    digits = (digits * 100 + (digits >> 16)) & 0x0000FFFF0000FFFFULL
    return (digits * 10000 + (digits >> 32)) & 0xFFFFFFFFULL


cdef bint _spells(const uint8_t *at, const uint8_t *end, const char *word) noexcept nogil:
    """Tell whether the bytes from `at` to `end` are the lower-case `word`, in any case."""
    while at < end and word[0] and (at[0] | 32) == word[0]:
        at += 1
        word += 1
    return at == end and not word[0]


cdef double _any_unsigned(const uint8_t *at, const uint8_t *end) noexcept nogil:
    """Parse any decimal number or infinity without a sign, and return NaN for other text."""
    # strtod gets digits and an exponent alone, so the locale's decimal point plays no part.
    cdef char[MOST_DIGITS + 32] digits
    cdef int64_t kept = 0, scale = 0, exponent = 0, sign = 1
    cdef uint64_t mantissa = 0
    cdef bint point = False, seen = False
    if _spells(at, end, b"inf") or _spells(at, end, b"infinity"):
        return INFINITY
    while at < end and (_is_digit(at[0]) or (at[0] == b"." and not point)):
        if at[0] == b".":
            point = True
        else:
            seen = True
            scale -= point
            if kept == MOST_DIGITS:
                scale += 1
                digits[kept - 1] |= at[0] != b"0"
            elif kept or at[0] != b"0":
                digits[kept] = at[0]
                mantissa = mantissa * 10 + (at[0] - 48)
                kept += 1
        at += 1
    if seen and at + 1 < end and (at[0] | 32) == b"e":
        at += 1
        if at + 1 < end and (at[0] == b"-" or at[0] == b"+"):
            sign = -1 if at[0] == b"-" else 1
            at += 1
        while at < end and _is_digit(at[0]):
            exponent = min(exponent * 10 + (at[0] - 48), <int64_t>1 << 40)
            at += 1
    if at != end or not seen:
        return NAN
    scale += sign * exponent
    if kept == 0:
        return 0
    if kept <= 15 and -22 <= scale <= 22:
        return mantissa * POWERS[scale] if scale > 0 else mantissa / POWERS[-scale]
    snprintf(digits + kept, 32, b"e%lld", <long long>scale)
    return strtod(digits, NULL)


cdef inline double _unsigned(const uint8_t *at, const uint8_t *end) noexcept nogil:
    """Parse as `_any_unsigned` does, with a fast path for up to 7 digits and up to 8 decimals."""
    cdef int64_t digits = 1, decimals, whole = at[0] - 48, fraction
    if at[1] != b"." and end - at > 3:  # nearly every logarithm of a model has one digit
        while digits < 7 and _is_digit(at[digits]):
            digits += 1
        whole = _short_whole(at, digits)
    decimals = end - at - digits - 1
    if 1 <= decimals <= 8 and at[digits] == b"." and _is_digit(at[0]):
        fraction = _short_whole(at + digits + 1, decimals)
        if fraction >= 0:
            return (whole * POWERS[decimals] + fraction) / POWERS[decimals]
    elif decimals == 9 and digits == 1 and at[1] == b"." and _is_digit(at[0]) and _is_digit(at[2]):
        fraction = _short_whole(at + 3, 8)  # KenLM writes these below 0.1
        if fraction >= 0:
            return (whole * POWERS[9] + (at[2] - 48) * POWERS[8] + fraction) / POWERS[9]
    return _any_unsigned(at, end)


cdef double real_between(const uint8_t *at, const uint8_t *end) noexcept nogil:
    """Parse a decimal number or an infinity, and return NaN for other text."""
    cdef double value = _unsigned(at + (at[0] == b"-" or at[0] == b"+"), end)
    return -value if at[0] == b"-" else value


def parse_reals(
    const uint8_t[::1] data, const int64_t[:, ::1] spans, const int64_t[::1] chosen=None
):
    """Parse each field, or each chosen one, as a decimal number or an infinity, or else NaN."""
    cdef bint takes_all = chosen is None
    result = np.empty(spans.shape[0] if takes_all else chosen.shape[0])
    cdef double[::1] values = result
    cdef Py_ssize_t i, field
    with nogil:
        for i in range(values.shape[0]):
            field = i if takes_all else chosen[i]
            values[i] = real_between(&data[spans[field, 0]], &data[spans[field, 1]])
    return result


def parse_wholes(const uint8_t[::1] data, const int64_t[:, ::1] spans):
    """Return each field's value as uint64, and a mask of the fields that are digits and fit.

    The values of the other fields mean nothing.
    """
    value_array = np.empty(spans.shape[0], np.uint64)
    exact_array = np.empty(spans.shape[0], np.bool_)
    cdef uint64_t[::1] values = value_array
    cdef uint8_t[::1] exact = exact_array.view(np.uint8)
    cdef Py_ssize_t i, at
    cdef uint64_t value
    with nogil:
        for i in range(spans.shape[0]):
            value, at = 0, spans[i, 0]
            while at < spans[i, 1] and _is_digit(data[at]):
                if value >> 60 and value > (UINT64_MAX - (data[at] - 48)) // 10:
                    break
                value = value * 10 + (data[at] - 48)
                at += 1
            values[i], exact[i] = value, at == spans[i, 1] and at > spans[i, 0]
    return value_array, exact_array


def parse_table(const uint8_t[::1] text, Py_ssize_t size):
    """Return the whole numbers on lines that start with #, and the first fault's offset or -1."""
    result = np.empty(size // 2 + 1, np.uint64)
    cdef uint64_t[::1] values = result
    cdef Py_ssize_t at = 0, count = 0, first, fault = -1
    cdef bint is_open = False
    cdef uint64_t value
    with nogil:
        while at < size and fault < 0:
            if text[at] == 32 and is_open and <uint8_t>(text[at + 1] - 48) < 10:
                at += 1
            first, value = at, 0
            while <uint8_t>(text[at] - 48) < 10:
                value = 10 * value + (text[at] - 48)
                at += 1
            if at > first:
                if not is_open or at - first > 20:
                    fault = first
                values[count] = value
                count += 1
                continue
            if text[at] == 10 or (text[at] == 35 and not is_open):
                is_open = text[at] == 35
            elif text[at] != 32 and text[at] != 9 and text[at] != 13:
                fault = at
            at += 1
    return result[:count], fault
