"""Cut padded blocks of text into lines and fields."""

import numpy as np

from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcmp

from ..machine cimport (
    PADDING, bytes_equal, count_ones, load8, return_free_pages, trailing_zeros, tune_allocator
)


def keep_freed_memory():
    """Let the C library reuse buffers, which it would otherwise unmap and fault in again."""
    tune_allocator()


def trim_heap():
    """Give the heap's free pages back to the system."""
    return_free_pages()


def count_byte(const uint8_t[::1] data, uint8_t wanted):
    cdef Py_ssize_t size = data.shape[0] - PADDING, at, found = 0
    with nogil:
        for at in range(0, size, 64):
            found += count_ones(bytes_equal(&data[at], wanted) & first_bits(size - at))
    return found


def count_lines(data):
    return count_byte(data, 10)


def holds(const uint8_t[::1] data, const uint8_t[::1] wanted):
    """Tell whether the bytes occur. This is several times faster than Python's `in`."""
    cdef Py_ssize_t size = data.shape[0] - PADDING - wanted.shape[0] + 1, at
    cdef Py_ssize_t last = wanted.shape[0] - 1, middle = last // 2
    cdef uint64_t places
    cdef bint is_found = False
    with nogil:
        for at in range(0, size, 64):
            places = bytes_equal(&data[at], wanted[0]) & bytes_equal(&data[at + last], wanted[last])
            places &= bytes_equal(&data[at + middle], wanted[middle]) & first_bits(size - at)
            while places and not is_found:
                is_found = not memcmp(&data[at + trailing_zeros(places)], &wanted[0], last)
                places &= places - 1
    return is_found


def line_offsets(const uint8_t[::1] data):
    """Return the offset at which each line starts, and then the one past the last line feed."""
    cdef Py_ssize_t size = data.shape[0] - PADDING, at, line = 0
    cdef uint64_t feeds
    result = np.zeros(count_lines(data) + 1, np.int64)
    cdef int64_t[::1] offsets = result
    with nogil:
        for at in range(0, size, 64):
            feeds = bytes_equal(&data[at], b"\n") & first_bits(size - at)
            while feeds:
                line += 1
                offsets[line] = at + trailing_zeros(feeds) + 1
                feeds &= feeds - 1
    return result


def split_fields(const uint8_t[::1] data):
    """Return each field's span, the first field of each line, and where each line ends.

    The text must end with a line feed.
    """
    cdef Py_ssize_t size = data.shape[0] - PADDING, at, line_count = count_lines(data)
    cdef uint64_t inside, edges, feeds, carry = 0
    edge_array = np.empty(size + 8, np.int64)  # the most there can be; the rest is never touched
    first_array = np.zeros(line_count + 1, np.int64)
    end_array = np.empty(line_count, np.int64)
    cdef int64_t[::1] edge = edge_array, first_field = first_array, line_end = end_array
    cdef Py_ssize_t done = 0, line = 0, to, i
    cdef int bit
    with nogil:
        for at in range(0, size, 64):
            inside = inside_fields(&data[at], size - at)
            edges = inside ^ (inside << 1 | carry)
            carry = inside >> 63
            feeds = bytes_equal(&data[at], b"\n") & first_bits(size - at)
            while feeds:
                bit = trailing_zeros(feeds)
                line_end[line] = at + bit
                line += 1
                first_field[line] = (done + count_ones(edges << (63 - bit))) >> 1
                feeds &= feeds - 1
            to = done
            done += count_ones(edges)
            while to < done:  # eight at a time, since the loop's end is hard to predict
                for i in range(8):
                    edge[to + i] = at + trailing_zeros(edges | (<uint64_t>1) << 63)
                    edges &= edges - 1
                to += 8
    edge = None
    edge_array.resize((done // 2, 2), refcheck=False)
    return edge_array, first_array, end_array


def find_new_phrases(
    const uint8_t[::1] data, const int64_t[:, ::1] spans, const int64_t[::1] firsts,
    Py_ssize_t length,
):
    """Return the indices of the lines whose phrase differs in its bytes from the line before's.

    A line's phrase is the `length` fields from field `firsts[line]` on.
    """
    cdef Py_ssize_t line, found = 0
    cdef int64_t start, size, at, last_start = 0, last_size = -1
    cdef uint64_t difference
    result = np.empty(firsts.shape[0] + 1, np.int64)
    cdef int64_t[::1] lines = result
    with nogil:
        for line in range(firsts.shape[0]):
            start = spans[firsts[line], 0]
            size = spans[firsts[line] + length - 1, 1] - start
            difference, at = size != last_size, 0
            while size - at > 8 and not difference:
                difference = load8(&data[start + at]) ^ load8(&data[last_start + at])
                at += 8
            difference |= (
                load8(&data[start + at]) ^ load8(&data[last_start + at])
            ) << (64 - 8 * min(size - at, 8))
            lines[found] = line
            found += difference != 0
            last_start, last_size = start, size
    return result[:found]


cdef inline bint _plain_ascii(const uint8_t *data) noexcept nogil:
    """Tell whether 64 bytes are free of every byte that could start an oddity."""
    cdef uint8_t odd = 0
    cdef int i
    for i in range(64):
        odd |= (<uint8_t>(data[i] - 11) < 3) | (data[i] >= 0xC2)
    return not odd


cdef inline int _oddity_at(const uint8_t *at) noexcept nogil:
    """Return 0 for an unusual blank here, 1 for a byte-order mark, 2 for a lone CR, else -1."""
    if at[0] == 11 or at[0] == 12 or (at[0] == 0xC2 and at[1] == 0xA0):
        return 0
    if at[0] == 0xE2 and at[1] == 0x80 and (at[2] == 0xA8 or at[2] == 0xA9 or at[2] == 0xAF):
        return 0
    if at[0] == 0xE3 and at[1] == 0x80 and at[2] == 0x80:
        return 0
    if at[0] == 0xEF and at[1] == 0xBB and at[2] == 0xBF:
        return 1
    if at[0] == 13 and at[1] != 10 and at[1] != 13:
        return 2
    return -1


def find_oddities(const uint8_t[::1] data):
    """Return (count, first offset) for unusual blanks, byte-order marks and lone CRs."""
    cdef Py_ssize_t size = data.shape[0] - PADDING, at, i
    cdef Py_ssize_t[3] count = [0, 0, 0], first = [0, 0, 0]
    cdef int kind
    with nogil:
        for at in range(0, size, 64):
            if _plain_ascii(&data[at]):
                continue
            for i in range(at, min(at + 64, size)):
                kind = _oddity_at(&data[i])
                if kind >= 0:
                    if count[kind] == 0:
                        first[kind] = i
                    count[kind] += 1
    return [(count[kind], first[kind]) for kind in range(3)]


def find_named_fields(
    const uint8_t[::1] data, const int64_t[:, ::1] spans, const int64_t[::1] firsts,
    const uint64_t[::1] names, const int64_t[::1] rows, int64_t[:, ::1] table,
):
    """Find each line's fields of the form `name=value`, up to a field that starts with #.

    `names[k]` holds the bytes of name k, at most eight, and `table[rows[k], line]` gets the index
    of its field. Return the values' spans, and the first field without an equals sign, or -1.
    """
    cdef Py_ssize_t line, field, at, k
    cdef uint64_t code
    result = np.array(spans)
    cdef int64_t[:, ::1] values = result
    for line in range(firsts.shape[0] - 1):
        for field in range(firsts[line], firsts[line + 1]):
            at, code = spans[field, 0], 0
            if at < spans[field, 1] and data[at] == b"#":
                break
            while at < spans[field, 1] and data[at] != b"=":
                code = code << 8 | data[at]
                at += 1
            if at == spans[field, 1]:
                return result, field
            values[field, 0] = at + 1
            for k in range(names.shape[0] if at - spans[field, 0] <= 8 else 0):
                if names[k] == code:
                    table[rows[k], line] = field
                    break
    return result, -1
