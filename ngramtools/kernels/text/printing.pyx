"""Join columns of words and numbers into lines. Numbers come out as printf writes them."""

import numpy as np

from libc.math cimport fabs, isinf, isnan, rint, signbit
from libc.stdint cimport int64_t, uint8_t, uint32_t, uint64_t
from libc.stdio cimport snprintf
from libc.stdlib cimport atoi
from libc.string cimport memcpy, memset, strrchr

from ..machine cimport NO_ROW, PADDING, copy_padded, leading_zeros, prefetch, store8


cdef extern from "digits.h" nogil:
    uint64_t eight_digits(uint64_t value)
    void spell_usual_reals(
        const double *values, Py_ssize_t count, uint64_t *fronts, uint64_t *backs, int64_t *lengths
    )

cdef enum Kind:
    TEXT
    REAL
    WHOLE
    SINGLE

cdef enum:
    TILE = 64  # rows; no more than MOST_REALS in digits.h
    NUMBER_ROOM = 32
    FIXED_ROOM = 350  # any double without an exponent

cdef double[48] POWERS  # POWERS[i] is 10 ** (i - 20)
for _power in range(48):
    POWERS[_power] = float(f"1e{_power - 20}")


cdef struct Column:
    Kind kind
    const uint8_t *before
    int64_t before_length
    const uint8_t *text  # the strings of TEXT; for REAL, what stands for a NaN
    int64_t text_length
    const int64_t *spans
    const void *values
    int digits
    bint exponents


cdef struct Piece:  # of one cell
    const uint8_t *text
    int64_t length
    int64_t lead  # how much of `before` it gets


cdef inline uint8_t *_put_whole(uint8_t *out, uint64_t value) noexcept nogil:
    cdef int length = 1, i
    cdef uint64_t rest = value
    while rest >= 10:
        rest //= 10
        length += 1
    for i in range(length - 1, -1, -1):
        out[i] = 48 + value % 10
        value //= 10
    return out + length


cdef uint8_t *_put_any_real(uint8_t *out, double value, int digits, bint exponents) noexcept nogil:
    """Write %.*g with the C library, and return the end of the text.

    Without `exponents`, a number below 1e-4 is written out with its leading zeros.
    """
    cdef char[FIXED_ROOM + 8] text
    cdef int length = snprintf(text, sizeof(text), b"%.*g", digits, value), i, decimals
    if not exponents and value != 0 and fabs(value) < 1e-4:
        decimals = atoi(strrchr(text, c"-") + 1)
        length = snprintf(text, sizeof(text), b"%.*f", decimals + digits - 1, value)
        while text[length - 1] == b"0":
            length -= 1
    for i in range(length):
        out[i] = c"." if text[i] == b"," else text[i]  # whatever the locale
    return out + length


cdef inline uint8_t *_put_real(uint8_t *out, double value, const Column *column) noexcept nogil:
    """Write %.*g. Seven digits in the usual range are worked out here, the rest by the library."""
    cdef double size = fabs(value), scaled
    cdef uint64_t bits, digits
    cdef int64_t whole
    cdef int exponent, length
    if column.digits != 7 or not 1e-19 < size < 9e6:
        if size < POWERS[20 + min(column.digits, 18)] and value == <int64_t>value:
            out[0] = b"-"
            return _put_whole(out + (signbit(value) != 0), <uint64_t>size)
        return _put_any_real(out, value, column.digits, column.exponents)
    memcpy(&bits, &size, 8)
    exponent = ((<int>(bits >> 52) - 1023) * 1233) >> 12
    exponent += size >= POWERS[exponent + 21]
    scaled = size * POWERS[26 - exponent]
    whole = <int64_t>(scaled + 0.5)
    if fabs(scaled - whole) > 0.499999 or not 1000000 <= whole < 10000000 or (
        exponent < -4 and not column.exponents
    ):
        return _put_any_real(out, value, 7, column.exponents)
    digits = eight_digits(whole) >> 8
    length = 8 - (leading_zeros(digits) >> 3)
    digits += 0x30303030303030ULL
    out[0] = b"-"
    out += value < 0
    if -4 <= exponent < 0:
        store8(out, 0x3030303030302E30ULL)
        store8(out + 1 - exponent, digits)
        return out + 1 - exponent + length
    cdef int units = 1 if exponent < 0 else exponent + 1
    store8(out, digits)
    out[units] = b"."
    store8(out + units + 1, digits >> 8 * units)
    out += length + 1 if length > units else units
    if exponent < 0:
        store8(out, 0x30302D65ULL + ((-exponent // 10) << 16) + ((-exponent % 10) << 24))
        out += 4
    return out


cdef uint8_t *_put_single(uint8_t *out, float value) noexcept nogil:
    """Write the shortest decimal that reads back as this float, and return the end of the text.

    Below 1e-6 it has an exponent. Outside 1e-12 to 1e6 it is written as %.9g instead.
    """
    cdef double size = fabs(value), power
    cdef uint8_t[NUMBER_ROOM] text
    cdef uint64_t whole = 0
    cdef int exponent, digits, length, i
    if size and not 1e-12 < size < 1e6:
        return _put_any_real(out, value, 9, True)
    out[0] = b"-"
    out += signbit(value) != 0
    if not size:
        return _put_whole(out, 0)
    exponent = 1 if size < 100 else 5
    while size < POWERS[exponent + 20]:
        exponent -= 1
    for digits in range(6, 10):  # any shorter one is the one of six digits without its zeros
        power = POWERS[19 + digits - exponent]
        whole = <uint64_t>rint(size * power)
        if <float>(whole / power) == <float>size:
            break
    length = _put_whole(text, whole) - text
    exponent += length - digits
    while text[length - 1] == b"0":
        length -= 1
    cdef int units = 1 if exponent < -6 else exponent + 1
    for i in range(min(units - 1, 0), max(length, units)):
        out[0] = b"."
        out += i == units
        out[0] = text[i] if 0 <= i < length else 48
        out += 1
    if exponent < -6:
        out[0], out[1] = b"e", b"-"
        out = _put_whole(out + 2, -exponent)
    return out


cdef inline uint8_t *_put_number(uint8_t *out, const Column *column, Py_ssize_t row) noexcept nogil:
    """Write one number and return its end, or NULL for a NaN."""
    if column.kind == WHOLE:
        return _put_whole(out, (<const uint64_t *>column.values)[row])
    cdef double value = (<const double *>column.values)[row]
    if isnan(value):
        return NULL
    if isinf(value):
        out[0] = b"-"
        out += value < 0
        store8(out, 0x666E69)
        return out + 3
    return _put_single(out, value) if column.kind == SINGLE else _put_real(out, value, column)


cdef int64_t _prepare_texts(
    Column column, Py_ssize_t first, Py_ssize_t left, Piece *pieces
) noexcept nogil:
    """Fill `pieces` with the next tile of a column of strings, and return its size in bytes."""
    cdef const uint32_t *ids = <const uint32_t *>column.values + first
    cdef int64_t size = 0, id
    cdef Py_ssize_t i
    for i in range(min(left, <Py_ssize_t>TILE)):
        id = ids[i]
        prefetch(column.spans + 2 * <int64_t>ids[min(i + TILE, left - 1)])
        if id == NO_ROW:
            pieces[i] = Piece(column.before, 0, 0)
        else:
            pieces[i].text = column.text + column.spans[2 * id]
            pieces[i].lead = column.before_length
            pieces[i].length = column.spans[2 * id + 1] - column.spans[2 * id]
            prefetch(pieces[i].text)
        size += pieces[i].lead + pieces[i].length
    return size


cdef int64_t _prepare_numbers(
    Column column, Py_ssize_t first, Py_ssize_t count, Piece *pieces, uint8_t *numbers
) noexcept nogil:
    """Print `count` numbers into `numbers`, point `pieces` at them, and return their bytes."""
    cdef const double *values = <const double *>column.values + first
    cdef uint64_t[TILE] fronts, backs
    cdef int64_t[TILE] lengths
    cdef int64_t size = 0, lead = column.before_length, is_positive
    cdef uint8_t *end
    cdef Py_ssize_t i
    if column.kind == REAL and column.digits == 7:
        spell_usual_reals(values, count, fronts, backs, lengths)
    else:
        memset(lengths, 0, sizeof(lengths))
    for i in range(count):
        if lengths[i]:
            memcpy(numbers, &fronts[i], 8)
            memcpy(numbers + 8, &backs[i], 8)
            is_positive = values[i] > 0
            pieces[i] = Piece(numbers + is_positive, lengths[i] - is_positive, lead)
        else:
            end = _put_number(numbers, &column, first + i)
            if end:
                pieces[i] = Piece(numbers, end - numbers, lead)
            else:
                pieces[i] = Piece(column.text, column.text_length, 0)
        size += pieces[i].lead + pieces[i].length
        numbers += NUMBER_ROOM if column.exponents else FIXED_ROOM
    return size


cdef inline uint8_t *_put(
    uint8_t *out, const uint8_t *text, int64_t length, int usual
) noexcept nogil:
    """Copy `length` bytes and return their end. Both buffers need spare bytes behind them.

    Nearly all texts are at most `usual` bytes long, so the branch is well predicted.
    """
    memcpy(out, text, usual)
    if length > usual:
        copy_padded(out + usual, text + usual, length - usual)
    return out + length


cdef class Cells:
    """One column. `before` precedes each cell that is present. It keeps its arrays alive."""

    cdef Column column
    cdef Py_ssize_t rows
    cdef list owned

    def __cinit__(self, bytes before):
        self.owned = []
        self.column.before, self.column.before_length = self._padded(before), len(before)
        self.column.exponents = True

    cdef const uint8_t *_padded(self, bytes text) except NULL:
        cdef bytes padded = text + bytes(PADDING)
        self.owned.append(padded)
        return padded

    def texts(self, const uint8_t[::1] data, const int64_t[:, ::1] spans, const uint32_t[::1] ids):
        """Show string `ids[row]`; NO_ROW is absent."""
        self.owned += [data, spans, ids]
        self.column.kind, self.column.text, self.column.spans = TEXT, &data[0], &spans[0, 0]
        self.column.values, self.rows = &ids[0], ids.shape[0]
        return self

    def reals(self, const double[::1] values, int digits, bytes missing, bint exponents):
        """Show %.*g; a NaN is absent, and `missing` stands in its place."""
        if not 1 <= digits <= 17:
            raise ValueError("1 to 17 digits")
        self.owned.append(values)
        self.column.kind, self.column.digits, self.column.exponents = REAL, digits, exponents
        self.column.text, self.column.text_length = self._padded(missing), len(missing)
        self.column.values, self.rows = &values[0], values.shape[0]
        return self

    def singles(self, const double[::1] values):
        """Show each as a single, in as few digits as tell it from its neighbours."""
        self.reals(values, 9, b"", True)
        self.column.kind = SINGLE
        return self

    def wholes(self, const uint64_t[::1] values):
        self.owned.append(values)
        self.column.kind, self.column.values, self.rows = WHOLE, &values[0], values.shape[0]
        return self


def join_cells(list cells, bytes end):
    """Return the padded text of all rows, each closed by `end`, and the offsets between them."""
    cdef Py_ssize_t width = len(cells), rows = (<Cells?>cells[0]).rows, first = 0, count, row, i
    cdef uint8_t[::1] column_bytes = np.empty(width * sizeof(Column), np.uint8)
    cdef Column *columns = <Column *>&column_bytes[0]
    for i in range(width):
        if (<Cells?>cells[i]).rows != rows:
            raise ValueError("columns of different lengths")
        columns[i] = (<Cells>cells[i]).column
    cdef int64_t end_length = len(end), used = 0, needed
    cdef bytes padded_end = end + bytes(PADDING)
    cdef const uint8_t *end_text = padded_end
    cdef uint8_t[::1] piece_bytes = np.empty(width * TILE * sizeof(Piece), np.uint8)
    cdef uint8_t[:, ::1] numbers = np.empty((width, TILE * FIXED_ROOM + PADDING), np.uint8)
    cdef Piece *pieces = <Piece *>&piece_bytes[0]
    cdef Piece piece
    text_array, offset_array = np.empty(PADDING, np.uint8), np.zeros(rows + 1, np.int64)
    cdef uint8_t[::1] text = text_array
    cdef int64_t[::1] offsets = offset_array
    cdef uint8_t *out
    with nogil:
        while first < rows:
            count = min(rows - first, <Py_ssize_t>TILE)
            needed = used + count * end_length + PADDING
            for i in range(width):
                if columns[i].kind == TEXT:
                    needed += _prepare_texts(columns[i], first, rows - first, pieces + i * TILE)
                else:
                    needed += _prepare_numbers(
                        columns[i], first, count, pieces + i * TILE, &numbers[i, 0]
                    )
            if needed > text.shape[0]:
                with gil:  # as the rows so far promise, within reason
                    promise = min(needed * 1.5 * rows / (first + count), 2 * needed + (1 << 23))
                    text_array = np.empty(needed if rows <= TILE else int(promise), np.uint8)
                    text_array[:used] = text[:used]
                    text = text_array
            out = &text[used]
            for row in range(count):
                for i in range(width):
                    piece = pieces[i * TILE + row]
                    out = _put(out, columns[i].before, piece.lead, 8)
                    out = _put(out, piece.text, piece.length, 32)
                out = _put(out, end_text, end_length, 8)
                prefetch(out + 1024)
                offsets[first + row + 1] = out - &text[0]
            first += count
            used = offsets[first]
    return text_array[:used + PADDING], offset_array
