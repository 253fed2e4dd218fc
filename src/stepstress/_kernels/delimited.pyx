"""Delimited text as columns: where each cell lies, which cells are alike, and their numbers."""

from cpython.conversion cimport PyOS_string_to_double
from libc.math cimport NAN
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t
from libc.string cimport memcmp

cdef extern from *:
    """
    #if defined(__GNUC__) || defined(__clang__)
    #define prefetch(address) __builtin_prefetch(address)
    #else
    #define prefetch(address) ((void)0)
    #endif
    """
    void prefetch(const void* address) noexcept nogil

ctypedef unsigned char byte

cdef enum:
    LONGEST_NUMBER = 64

cdef double POWERS_OF_TEN[23]  # those that a double holds exactly
POWERS_OF_TEN[:] = [float(10**power) for power in range(23)]


cdef inline bint ends_cell(byte c, byte delimiter) noexcept nogil:
    return c == delimiter or c == b"\n" or c == b"\r"


cdef Py_ssize_t next_cell(
    const byte* text, Py_ssize_t at, byte delimiter, Py_ssize_t* start, Py_ssize_t* end
) noexcept nogil:
    """Find the cell at `at`, and return the position after it; -1 if it is oddly quoted."""
    cdef bint doubled = False
    while text[at] == b" ":
        at += 1
    start[0] = at
    if text[at] != b'"':
        while not ends_cell(text[at], delimiter):
            at += 1
        end[0] = at
        return at
    at += 1
    while text[at] != b'"' or text[at + 1] == b'"':
        if text[at] == b"\n" or text[at] == b"\r":
            return -1
        doubled |= text[at] == b'"'
        at += 1 + (text[at] == b'"')
    start[0] += not doubled
    end[0] = at + doubled
    return at + 1 if ends_cell(text[at + 1], delimiter) else -1


cdef Py_ssize_t next_line(
    const byte* text, Py_ssize_t at, byte delimiter,
    int32_t* starts, int32_t* ends, Py_ssize_t width, Py_ssize_t stride,
) noexcept nogil:
    cdef Py_ssize_t start, end, column = 0
    while True:
        at = next_cell(text, at, delimiter, &start, &end)
        if at < 0 or (column >= width and end > start):
            return -1
        if column < width:
            starts[column * stride], ends[column * stride] = <int32_t>start, <int32_t>end
        column += 1
        if text[at] != delimiter:
            break
        at += 1
    while column < width:
        starts[column * stride], ends[column * stride] = 0, 0
        column += 1
    while text[at] == b"\r":
        at += 1
    return at + 1 if text[at] == b"\n" else -1


def split(
    const byte[::1] text, Py_ssize_t at, byte delimiter, Py_ssize_t longest,
    int32_t[:, ::1] starts, int32_t[:, ::1] ends, Py_ssize_t first, Py_ssize_t last,
):
    """Locate the cells of lines first to last, from byte `at`; return the byte after them.

    `starts` and `ends` have a row for each column. The text must end in a line feed and hold
    that many lines. A quoted cell loses its quotes, unless it has doubled ones inside. The result
    is -1 if a line is too long or wide, has a bare carriage return, or is oddly quoted.
    """
    cdef Py_ssize_t line, before
    with nogil:
        for line in range(first, last):
            before = at
            at = next_line(
                &text[0], at, delimiter,
                &starts[0, line], &ends[0, line], starts.shape[0], starts.shape[1],
            )
            if at < 0 or at - before > longest:
                at = -1
                break
    return at


cdef inline uint32_t hash_of(const byte* cell, Py_ssize_t size) noexcept nogil:
    cdef uint64_t state = 0
    cdef Py_ssize_t i
    for i in range(size):
        state = (state ^ cell[i]) * 0x9E3779B97F4A7C15ULL
    return <uint32_t>(((state ^ (state >> 32)) * 0x9E3779B97F4A7C15ULL) >> 32)


def distinct(
    const byte[::1] text, const int32_t[::1] starts, const int32_t[::1] ends,
    uint32_t[::1] slots, int32_t[::1] codes, int32_t[::1] firsts,
):
    """Number the distinct cells as they first appear, and return how many there are.

    `codes` gets each cell's number, and `firsts` each number's first cell. `slots` is a hash
    table of zeros, at least twice as long as `codes`, whose length is a power of two.
    """
    cdef Py_ssize_t i, size, other, cells = starts.shape[0]
    # A slot holds a number plus one in the bits of `mask`, and the rest of its hash above them.
    cdef uint32_t slot, tag, found = 0, mask = <uint32_t>(slots.shape[0] - 1)
    cdef const byte* base = &text[0]
    with nogil:
        for i in range(cells):
            codes[i] = <int32_t>hash_of(base + starts[i], ends[i] - starts[i])
        for i in range(cells):
            if i + 16 < cells:
                prefetch(&slots[<uint32_t>codes[i + 16] & mask])
            size = ends[i] - starts[i]
            slot, tag = <uint32_t>codes[i] & mask, <uint32_t>codes[i] & ~mask
            while slots[slot]:
                if slots[slot] & ~mask == tag:
                    other = firsts[(slots[slot] & mask) - 1]
                    if ends[other] - starts[other] == size:
                        if memcmp(base + starts[other], base + starts[i], size) == 0:
                            break
                slot = (slot + 1) & mask
            if not slots[slot]:
                firsts[found] = <int32_t>i
                found += 1
                slots[slot] = tag | found
            codes[i] = <int32_t>(slots[slot] & mask) - 1
    return found


cdef inline bint is_digit(byte c) noexcept nogil:
    return c >= b"0" and c <= b"9"


cdef inline double upper_half(double x) noexcept nogil:
    """The leading 26 bits of x, so that products of halves are exact."""
    cdef double scaled = 134217729.0 * x
    return scaled - (scaled - x)


cdef double quotient(int64_t whole, double power) noexcept nogil:
    """whole / power, correctly rounded; NaN if it lies too near a tie to be sure."""
    cdef double high = <double>whole, guess = high / power, product = guess * power
    cdef double a = upper_half(guess), b = upper_half(power)
    cdef double lost = (a * b - product) + a * (power - b) + (guess - a) * b
    lost += (guess - a) * (power - b)
    cdef double rest = (((high - product) - lost) + <double>(whole - <int64_t>high)) / power
    cdef double result = guess + rest * (1 - 1e-9)
    return result if result == guess + rest * (1 + 1e-9) else NAN


cdef double number(const byte* cell, Py_ssize_t size, byte mark, byte separator) except? -1:
    """The cell's value with this decimal mark and separator of thousands, or NaN."""
    cdef char plain[LONGEST_NUMBER + 1]
    cdef Py_ssize_t i, kept = 0, run = 0, significant = 0, decimals = 0, groups = 0
    cdef bint signed_ = cell[0] == b"-" or cell[0] == b"+", fraction = False
    cdef uint64_t whole = 0
    i = signed_
    # `run` counts the digits since the last separator or mark.
    while i < size:
        if is_digit(cell[i]):
            plain[kept] = cell[i]
            whole = 10 * whole + (cell[i] - 48)
            kept, run, decimals = kept + 1, run + 1, decimals + fraction
            significant += significant > 0 or whole > 0
        elif fraction or (cell[i] != mark and cell[i] != separator):
            break
        elif groups and run != 3:
            return NAN
        elif cell[i] == separator and i + 4 < size and is_digit(cell[i + 4]):
            return NAN  # Most decimals of the other mark are told here, and need not be read on.
        elif cell[i] == mark:
            plain[kept] = b"."
            kept, run, fraction = kept + 1, 0, True
        elif run == 0 or run > 3 or cell[signed_] == b"0":
            return NAN
        else:
            groups, run = groups + 1, 0
        i += 1
    if kept == fraction or (groups and not fraction and run != 3):
        return NAN
    if fraction and run == 0 and (groups or mark != b"."):
        return NAN
    cdef double sign = -1.0 if cell[0] == b"-" else 1.0
    cdef double value
    if i == size and decimals <= 22 and significant <= 18:
        if significant <= 15:  # Both are then exact, and so is the rounding of their quotient.
            return sign * (<double>whole / POWERS_OF_TEN[decimals])
        value = quotient(<int64_t>whole, POWERS_OF_TEN[decimals])
        if value == value:
            return sign * value
    if i < size:
        if groups or (cell[i] != b"e" and cell[i] != b"E") or not is_digit(cell[size - 1]):
            return NAN
        for run in range(i, size):
            signed_ = run == i + 1 and (cell[run] == b"-" or cell[run] == b"+")
            if not (run == i or signed_ or is_digit(cell[run])):
                return NAN
            plain[kept] = cell[run]
            kept += 1
    plain[kept] = 0
    return sign * PyOS_string_to_double(plain, NULL, NULL)


def numbers(
    const byte[::1] text, const int32_t[::1] starts, const int32_t[::1] ends, double[:, ::1] out
):
    """Each cell's value with a decimal point, in out[0], and with a decimal comma, in out[1].

    Only digits, signs, the two marks and exponents are understood; any other cell gives NaN.
    """
    cdef Py_ssize_t i, size
    cdef const byte* cell
    for i in range(starts.shape[0]):
        cell, size = &text[0] + starts[i], ends[i] - starts[i]
        while size and cell[size - 1] == b" ":
            size -= 1
        if size == 0 or size > LONGEST_NUMBER:
            out[0, i], out[1, i] = NAN, NAN
        else:
            out[0, i], out[1, i] = number(cell, size, b".", b","), number(cell, size, b",", b".")
