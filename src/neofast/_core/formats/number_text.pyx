"""Rows of decimal numbers in text, each rounded as Python's `float` rounds it.

Long numbers are multiplied by the leading bits of a power of ten, after Lemire (2021), "Number parsing at a gigabyte
per second". The few that fall too near the middle between two doubles are left to Python.
"""

import numpy as np

from libc.math cimport NAN
from libc.stdint cimport int64_t, uint8_t, uint64_t
from libc.string cimport memcpy

cdef enum:
    REACH = 280  # of the powers of ten; with 19 digits, results stay clear of overflow and of subnormal numbers
    DIGITS = 19
    SPACE = 32
    TAB = 9
    NEWLINE = 10
    QUOTE = 34

cdef double EXACT_POWERS[23]
cdef uint64_t POWER_BITS[2 * REACH + 1]  # 10**q is a little over POWER_BITS * 2**POWER_SCALE
cdef int POWER_SCALE[2 * REACH + 1]


def _fill_tables():
    ten, one = int("10"), int("1")  # Python's integers, which do not overflow
    for power in range(REACH + 1):
        whole = ten ** int(power)
        length = whole.bit_length()
        POWER_BITS[REACH + power], POWER_SCALE[REACH + power] = (whole << 64) >> length, length - 64
        if power:
            POWER_BITS[REACH - power], POWER_SCALE[REACH - power] = (one << (length + 63)) // whole, -length - 63
        if power < 23:
            EXACT_POWERS[power] = float(whole)


_fill_tables()


cdef inline uint64_t upper_product(uint64_t a, uint64_t b) noexcept nogil:
    cdef uint64_t low = 0xFFFFFFFFU
    cdef uint64_t middle = (a >> 32) * (b & low) + ((a & low) * (b & low) >> 32)
    return (a >> 32) * (b >> 32) + (middle >> 32) + (((a & low) * (b >> 32) + (middle & low)) >> 32)


cdef inline bint scale(uint64_t digits, int64_t power, bint dropped, double* value) noexcept nogil:
    """Set `digits * 10**power`, unless its rounding is in doubt. `dropped` says that more digits followed."""
    cdef uint64_t bits, product, rest, half
    cdef double rounded
    cdef int shift, spare
    if digits == 0:
        value[0] = 0
        return True
    if digits >> 53 == 0 and -22 <= power <= 22:  # both factors are exact
        value[0] = <double><int64_t>digits / EXACT_POWERS[-power] if power < 0 else (
            <double><int64_t>digits * EXACT_POWERS[power]
        )
        return True
    if not -REACH <= power <= REACH:
        return False
    rounded = <double><int64_t>((digits >> 1) | 1)  # its exponent tells the leading zeros, or one too few
    memcpy(&bits, &rounded, 8)
    shift = max(1085 - <int>(bits >> 52), 0)
    digits <<= shift
    while digits >> 63 == 0:
        digits <<= 1
        shift += 1
    product = upper_product(digits, POWER_BITS[REACH + power])
    spare = 10 + <int>(product >> 63)
    half = <uint64_t>1 << (spare - 1)
    rest = product & (2 * half - 1)
    if half - (24 if dropped else 2) <= rest <= half:  # the product is too small by less than this margin
        return False
    bits = (product >> spare) + (rest > half)
    bits += <uint64_t>(POWER_SCALE[REACH + power] + 64 + spare - shift + 1074) << 52
    memcpy(value, &bits, 8)
    return True


cdef double ask_python(const uint8_t* first, int64_t length) noexcept with gil:
    return float((<const char*>first)[:length].replace(b",", b"."))


cdef inline bint is_digit(uint8_t character) noexcept nogil:
    return <uint8_t>(character - 48) < 10


cdef inline const uint8_t* read_number(
    const uint8_t* first, uint8_t decimal, bint has_fraction, double* value
) noexcept nogil:
    """Return the end of the number at `first`, or `first` if there is none. A newline must lie ahead."""
    cdef const uint8_t* at = first + (first[0] == c'-' or first[0] == c'+')
    cdef const uint8_t* begin = at
    cdef const uint8_t* mark
    cdef uint64_t digits = 0
    cdef int64_t power = 0, exponent = 0, count
    cdef bint dropped = False
    while is_digit(at[0]):
        digits = 10 * digits + (at[0] - 48)
        at += 1
    count = at - begin
    if at[0] == decimal and has_fraction:
        at += 1
        mark = at
        while is_digit(at[0]):
            digits = 10 * digits + (at[0] - 48)
            at += 1
        power = mark - at
        count -= power
    if count == 0:
        if at == begin and at[0] | 32 == c'n' and at[1] | 32 == c'a' and (at == first or at[2] | 32 == c'n'):
            value[0] = NAN
            return at + 2 + (at[2] | 32 == c'n')
        return first
    if count > DIGITS:  # they may have overflowed: take the leading ones again
        digits = count = 0
        while begin < at:
            if is_digit(begin[0]):
                if count < DIGITS:
                    digits = 10 * digits + (begin[0] - 48)
                    count += digits != 0
                else:
                    power += 1
                    dropped = True
            begin += 1
    if at[0] | 32 == c'e':
        mark = at + 1 + (at[1] == c'-' or at[1] == c'+')
        if not is_digit(mark[0]):
            return first
        while is_digit(mark[0]):
            exponent = min(10 * exponent + (mark[0] - 48), <int64_t>1 << 50)
            mark += 1
        power += -exponent if at[1] == c'-' else exponent
        at = mark
    if scale(digits, power, dropped, value):
        value[0] *= 1 - 2 * (first[0] == c'-')
    else:
        value[0] = ask_python(first, at - first)
    return at


cdef inline const uint8_t* skip_blanks(const uint8_t* at, uint8_t delimiter) noexcept nogil:
    while at[0] == SPACE or (at[0] == TAB and delimiter != TAB):
        at += 1
    return at


cdef inline const uint8_t* read_row(
    const uint8_t* at, uint8_t delimiter, uint8_t decimal, const int64_t* places, int64_t width, double* row
) noexcept nogil:
    """Return the start of the next line, or NULL if this one is no plain row."""
    cdef const uint8_t* end
    cdef int64_t cell
    cdef bint is_quoted, is_filled = False
    at = skip_blanks(at, delimiter)
    if at[0] == c'#':
        return NULL
    for cell in range(width):
        is_quoted = at[0] == QUOTE
        at += is_quoted
        if places[cell] >= 0:
            end = read_number(at, decimal, is_quoted or decimal != delimiter, &row[places[cell]])
            if end == at:
                row[places[cell]] = NAN
                if delimiter == SPACE:
                    return NULL
            is_filled |= end != at
        else:
            end = at
            while end[0] != NEWLINE and end[0] != QUOTE and (
                is_quoted or (end[0] != delimiter and not (end[0] == TAB and delimiter == SPACE))
            ):
                end += 1
            if end == at and delimiter == SPACE:
                return NULL
        if is_quoted and end[0] != QUOTE:
            return NULL
        end += is_quoted
        at = skip_blanks(end, delimiter)
        if cell == width - 1:
            break
        if delimiter != SPACE and at[0] == delimiter:
            at = skip_blanks(at + 1, delimiter)
        elif delimiter != SPACE or at == end:
            return NULL
    return at + 1 if at[0] == NEWLINE and is_filled else NULL


def count_lines(const uint8_t[::1] text):
    """Return the number of newlines, several times as fast as `bytes.count`."""
    cdef int64_t begin, i, total = 0
    cdef uint8_t count
    with nogil:
        for begin in range(0, text.shape[0], 224):  # a byte holds the count, so the compiler compares many at once
            count = 0
            for i in range(begin, min(begin + 224, text.shape[0])):
                count += text[i] == NEWLINE
            total += count
    return total


def read_rows(
    const uint8_t[::1] text,
    int64_t position,
    uint8_t delimiter,
    uint8_t decimal,
    const int64_t[::1] places,
    double[:, ::1] out,
    int64_t row,
):
    """Fill `out` from `row` on with the lines from `position` on, up to one that is no plain row of numbers.

    Return the position and the row that were reached. Cell i goes to the column `places[i]`, or nowhere if that is
    negative. Empty cells, "NA" and "nan" are NaN. A space as the delimiter stands for any run of blanks.
    """
    cdef int64_t size = text.shape[0], width = places.shape[0]
    if not (0 <= position <= size and 0 <= row) or (size and text[size - 1] != NEWLINE):
        raise ValueError("the position must lie within a text that ends in a newline")
    if not width or not 0 <= np.max(places) < out.shape[1]:
        raise ValueError("the places must lie within a row")
    if chr(delimiter) not in " \t,;|:" or chr(decimal) not in ".,":
        raise ValueError("the delimiter or the decimal mark could be taken for something else")
    cdef const uint8_t* following
    with nogil:
        while position < size and row < out.shape[0]:
            following = read_row(&text[position], delimiter, decimal, &places[0], width, &out[row, 0])
            if following == NULL:
                break
            position = following - &text[0]
            row += 1
    return position, row
