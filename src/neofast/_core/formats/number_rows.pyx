"""Parses lines of plain decimal numbers that blanks separate, to the bit as `float` does."""

from libc.stdint cimport INT32_MAX, int32_t, int64_t, uint8_t, uint64_t

from neofast._core.runtime.cpu cimport parallel_for

cdef enum:
    MOST_SHARES = 32
    SHARE_BYTES = 64 << 10
    NEWLINE = 10

cdef double POWERS[23]  # those of ten that a double holds exactly
POWERS[:] = [float(10 ** <object>exponent) for exponent in range(23)]

# Each share is some whole lines of the text, and has room for a row for each.
cdef struct Job:
    const uint8_t* text
    double* columns
    int64_t width, capacity, skipped
    uint8_t point
    int64_t edges[MOST_SHARES + 1]
    int64_t firsts[MOST_SHARES + 1]
    int64_t counts[MOST_SHARES]


cdef inline bint is_blank(uint8_t byte) noexcept nogil:
    return byte == c" " or byte == c"\t" or byte == c"\r"


cdef inline const uint8_t* add_digits(const uint8_t* at, uint64_t* number) noexcept nogil:
    cdef uint64_t total = number[0]
    while <uint8_t>(at[0] - c"0") < 10:
        total = total * 10 + (at[0] - c"0")
        at += 1
    number[0] = total
    return at


cdef inline const uint8_t* parse_number(const uint8_t* at, uint8_t point, double* value) noexcept nogil:
    """Return the byte after the number, or NULL unless one rounding gives it. A newline ends every loop."""
    cdef bint negative = at[0] == c"-", downwards
    cdef uint64_t mantissa = 0, stated = 0
    cdef int64_t digits, exponent = 0
    cdef const uint8_t* start = at + (negative or at[0] == c"+")
    at = add_digits(start, &mantissa)
    digits = at - start
    if at[0] == point:
        start = at + 1
        at = add_digits(start, &mantissa)
        digits += at - start
        exponent = start - at
    if at[0] | 32 == c"e":
        downwards = at[1] == c"-"
        start = at + 1 + (downwards or at[1] == c"+")
        at = add_digits(start, &stated)
        if not 0 < at - start < 5:
            return NULL
        exponent += -<int64_t>stated if downwards else <int64_t>stated
    if not 0 < digits < 20 or mantissa >> 53 or not -23 < exponent < 23:
        return NULL
    cdef double size = <double><int64_t>mantissa
    if exponent:
        size = size / POWERS[-exponent] if exponent < 0 else size * POWERS[exponent]
    value[0] = -size if negative else size
    return at


cdef int64_t parse_lines(const Job* job, const uint8_t* at, const uint8_t* end, double* target) noexcept nogil:
    cdef int64_t rows = 0, column, width = job.width, capacity = job.capacity, skipped = job.skipped
    cdef uint8_t point = job.point
    while at < end:
        while is_blank(at[0]):
            at += 1
        if at[0] == c"#":
            while at[0] != NEWLINE:
                at += 1
        if at[0] != NEWLINE:
            for column in range(-skipped, width):
                if column < 0:
                    while not (is_blank(at[0]) or at[0] == NEWLINE):
                        at += 1
                else:
                    at = parse_number(at, point, target + column * capacity + rows)
                    if at == NULL or not (is_blank(at[0]) or at[0] == NEWLINE):
                        return -1
                while is_blank(at[0]):
                    at += 1
            if at[0] != NEWLINE:
                return -1
            rows += 1
        at += 1
    return rows


cdef void count_shares(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef const uint8_t* text = job.text
    cdef int64_t share, at, stop, count, i
    cdef uint8_t few  # a narrow sum is what lets the compiler use vectors
    for share in range(begin, end):
        at, stop, count = job.edges[share], job.edges[share + 1], 0
        while at < stop:
            few = 0
            for i in range(at, min(at + 240, stop)):
                few += text[i] == NEWLINE
            at, count = at + 240, count + few
        job.counts[share] = count


cdef void parse_shares(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef int64_t share
    for share in range(begin, end):
        job.counts[share] = parse_lines(
            job, job.text + job.edges[share], job.text + job.edges[share + 1], job.columns + job.firsts[share]
        )


def parse_rows(const uint8_t[::1] text, double[:, ::1] columns, int64_t first, int64_t skipped=0, uint8_t point=46):
    """Put a row for each line into the (column, row) array, from row `first` on, and return their number.

    The text ends in a newline. Empty lines, those that begin with #, and the first `skipped` words of each are passed
    over. Returns -1 if a line is not of the array's width in plain numbers, and -2 if the array lacks room.
    """
    cdef int64_t size = text.shape[0], shares = min(1 + size // SHARE_BYTES, MOST_SHARES), share, at, column, row
    if not size or text[size - 1] != NEWLINE or not columns.shape[0] or first < 0 or skipped < 0 or point == NEWLINE:
        raise ValueError("the text must end in a newline, and the array must have columns")
    if first >= columns.shape[1]:
        return -2
    cdef Job job
    job.text, job.columns, job.width, job.capacity = &text[0], &columns[0, 0], columns.shape[0], columns.shape[1]
    job.skipped, job.point, job.edges[0], job.firsts[0] = skipped, point, 0, first
    for share in range(1, shares + 1):
        at = max(size * share // shares, job.edges[share - 1])
        while text[at - 1] != NEWLINE:
            at += 1
        job.edges[share] = at
    with nogil:
        parallel_for(shares, 8, count_shares, &job)
    for share in range(shares):
        job.firsts[share + 1] = job.firsts[share] + job.counts[share]
    if job.firsts[shares] > job.capacity:
        return -2
    with nogil:
        parallel_for(shares, 1, parse_shares, &job)
    at = first
    for share in range(shares):
        if job.counts[share] < 0:
            return -1
        if at != job.firsts[share]:  # close the room that lines with no row left
            for column in range(job.width):
                for row in range(job.counts[share]):
                    columns[column, at + row] = columns[column, job.firsts[share] + row]
        at += job.counts[share]
    return at - first


cdef struct Cast:
    const double* numbers
    int32_t* ids
    bint failed


cdef void cast_range(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Cast* job = <Cast*>context
    cdef const double* numbers = job.numbers
    cdef int32_t* ids = job.ids
    cdef int64_t i
    cdef bint failed = False
    for i in range(begin, end):
        ids[i] = <int32_t>numbers[i] if 0 <= numbers[i] <= INT32_MAX else -1
        failed |= ids[i] != numbers[i] or ids[i] < 0
    if failed:
        job.failed = True


def cast_ids(const double[::1] numbers, int32_t[::1] ids):
    """Copy numbers into int32, and tell whether all are whole, not negative, and fit."""
    if numbers.shape[0] != ids.shape[0]:
        raise ValueError(f"{numbers.shape[0]} numbers do not go into {ids.shape[0]} ids")
    if not ids.shape[0]:
        return True
    cdef Cast job = Cast(&numbers[0], &ids[0], False)
    with nogil:
        parallel_for(ids.shape[0], SHARE_BYTES, cast_range, &job)
    return not job.failed
