"""Finds the times that lie in windows. Both edges belong to a window, and NaN lies in none."""

cimport numpy as cnp
from libc.math cimport INFINITY, NAN, ceil, fabs, floor, isfinite, log10, nextafter, nextafterf, pow, rint
from libc.stdint cimport INT64_MAX, INT64_MIN, int64_t
from libc.stdlib cimport free, malloc

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cnp.import_array()

cdef extern from "objects/time_windows.h" nogil:
    int64_t nf_count_within_f64(int level, const double* x, int64_t n, double low, double high)
    int64_t nf_count_within_f32(int level, const float* x, int64_t n, float low, float high)
    int64_t nf_count_within_i64(int level, const int64_t* x, int64_t n, int64_t low, int64_t high)
    bint nf_ascends_f64(int level, const double* x, int64_t n)
    bint nf_ascends_f32(int level, const float* x, int64_t n)
    bint nf_ascends_i64(int level, const int64_t* x, int64_t n)
    bint nf_range_f64(int level, const double* x, int64_t n, double* least, double* greatest)
    bint nf_range_f32(int level, const float* x, int64_t n, float* least, float* greatest)
    bint nf_range_i64(int level, const int64_t* x, int64_t n, int64_t* least, int64_t* greatest)

ctypedef fused stamp:
    double
    float
    int64_t

cdef enum:
    THREAD_GRAIN = 1 << 17  # times that are worth a thread
    SHARES = 64  # into which a long scan is parted

# One window in one array. [first, end) is where a bisection finds the window, and `count` is what a scan finds.
cdef struct Search:
    const void* times
    int64_t size
    int kind
    double low
    double high
    int64_t first
    int64_t end
    int64_t count
    bint adjacent

# A count of the times in a window, share by share. `edges` are the low and the high one, in the type of the times.
cdef struct Tally:
    const Search* search
    const void* edges
    int64_t[SHARES] counts


cdef cnp.ndarray unsigned_as_stamps(cnp.ndarray times):
    """Return uint64 times as int64, which keeps every digit, unless one is too large for that."""
    cdef cnp.ndarray native = cnp.PyArray_FROM_OTF(
        times, cnp.NPY_UINT64, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_ENSUREARRAY
    )
    cdef const int64_t* values = <const int64_t*>cnp.PyArray_DATA(native)
    if nf_count_within_i64(simd_level(), values, cnp.PyArray_DIM(native, 0), INT64_MIN, -1):
        return native.astype("float64")
    return native.view("int64")


cdef cnp.ndarray as_stamps(object times):
    """Return the times as a contiguous native array of float64, float32 or int64, without a copy if they are."""
    if not cnp.PyArray_Check(times) or cnp.PyArray_NDIM(times) != 1:
        raise ValueError("times must be a one-dimensional array")
    cdef int kind = cnp.PyArray_TYPE(times)
    if cnp.PyArray_ISINTEGER(times) and cnp.PyArray_ITEMSIZE(times) == 8:
        if cnp.PyArray_ISSIGNED(times):
            kind = cnp.NPY_INT64
        else:
            return unsigned_as_stamps(times)
    elif kind != cnp.NPY_FLOAT32:
        kind = cnp.NPY_FLOAT64
    if kind == cnp.PyArray_TYPE(times) and cnp.PyArray_ISCARRAY_RO(times):
        return times
    return cnp.PyArray_FROM_OTF(
        times, kind, cnp.NPY_ARRAY_IN_ARRAY | cnp.NPY_ARRAY_FORCECAST | cnp.NPY_ARRAY_ENSUREARRAY
    )


cdef Search new_search(cnp.ndarray stamps, double low, double high) noexcept:
    return Search(cnp.PyArray_DATA(stamps), cnp.PyArray_DIM(stamps, 0), cnp.PyArray_TYPE(stamps), low, high, 0, 0, 0, 0)


cdef bint is_short_decimal(double value) noexcept nogil:
    """Tell whether seven significant digits, as many as a float32 holds, spell this value."""
    if value == 0 or not isfinite(value):
        return True
    cdef double digits = value * pow(10, 6 - floor(log10(fabs(value))))
    return fabs(digits - rint(digits)) < 1e-7


cdef bint narrow_edges(const Search* search, stamp* low, stamp* high) noexcept nogil:
    """Express the edges in the type of the times. Return whether a time can lie between them."""
    if not search.low <= search.high:
        return False
    if stamp is double:
        low[0], high[0] = search.low, search.high
    elif stamp is float:
        # An edge of 0.3 means the float32 that prints as 0.3, on whichever side of 0.3 that lies.
        low[0], high[0] = <float>search.low, <float>search.high
        if low[0] < search.low and not is_short_decimal(search.low):
            low[0] = nextafterf(low[0], INFINITY)
        if high[0] > search.high and not is_short_decimal(search.high):
            high[0] = nextafterf(high[0], -INFINITY)
    else:
        if search.low >= <double>INT64_MAX or search.high < <double>INT64_MIN:
            return False
        low[0] = INT64_MIN if search.low <= <double>INT64_MIN else <int64_t>ceil(search.low)
        high[0] = INT64_MAX if search.high >= <double>INT64_MAX else <int64_t>floor(search.high)
    return low[0] <= high[0]


cdef inline int64_t count_within(const stamp* times, int64_t size, stamp low, stamp high) noexcept nogil:
    if stamp is double:
        return nf_count_within_f64(simd_level(), times, size, low, high)
    elif stamp is float:
        return nf_count_within_f32(simd_level(), times, size, low, high)
    else:
        return nf_count_within_i64(simd_level(), times, size, low, high)


cdef inline int64_t count_share(const stamp* times, const Tally* tally, int64_t share) noexcept nogil:
    cdef int64_t first = tally.search.size * share // SHARES, end = tally.search.size * (share + 1) // SHARES
    cdef const stamp* edges = <const stamp*>tally.edges
    return count_within(times + first, end - first, edges[0], edges[1])


cdef void count_shares(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Tally* tally = <Tally*>context
    cdef int64_t share
    for share in range(begin, end):
        if tally.search.kind == cnp.NPY_FLOAT64:
            tally.counts[share] = count_share(<const double*>tally.search.times, tally, share)
        elif tally.search.kind == cnp.NPY_FLOAT32:
            tally.counts[share] = count_share(<const float*>tally.search.times, tally, share)
        else:
            tally.counts[share] = count_share(<const int64_t*>tally.search.times, tally, share)


cdef int64_t count_all(const stamp* times, const Search* search, stamp low, stamp high) noexcept nogil:
    """Count the times between two edges. One core alone cannot draw a long array from memory at full speed."""
    if search.size < 2 * THREAD_GRAIN:
        return count_within(times, search.size, low, high)
    cdef stamp[2] edges
    cdef Tally tally
    cdef int64_t share, total = 0
    edges[0], edges[1] = low, high
    tally.search, tally.edges = search, edges
    parallel_for(SHARES, SHARES * THREAD_GRAIN // search.size, count_shares, &tally)
    for share in range(SHARES):
        total += tally.counts[share]
    return total


cdef inline bint ascends(const stamp* times, int64_t size) noexcept nogil:
    if stamp is double:
        return nf_ascends_f64(simd_level(), times, size)
    elif stamp is float:
        return nf_ascends_f32(simd_level(), times, size)
    else:
        return nf_ascends_i64(simd_level(), times, size)


cdef inline int64_t bisect(const stamp* times, int64_t first, int64_t end, stamp edge, bint after) noexcept nogil:
    cdef int64_t middle
    while first < end:
        middle = first + (end - first) // 2
        if times[middle] < edge or (after and times[middle] == edge):
            first = middle + 1
        else:
            end = middle
    return first


cdef void locate(const stamp* times, Search* search, bint known_sorted) noexcept nogil:
    cdef stamp low = 0, high = 0
    search.adjacent = True
    if not narrow_edges(search, &low, &high):
        return
    if known_sorted:
        search.first = bisect(times, 0, search.size, low, False)
        search.end = bisect(times, search.first, search.size, high, True)
        return
    # The bisection is right, whatever the order elsewhere, if its span holds all that the scan counted and no more.
    search.count = count_all(times, search, low, high)
    if search.count:
        search.first = min(bisect(times, 0, search.size, low, False), search.size - search.count)
        search.end = search.first + search.count
        search.adjacent = count_within(times + search.first, search.count, low, high) == search.count


cdef void run_search(Search* search, bint known_sorted) noexcept nogil:
    if search.kind == cnp.NPY_FLOAT64:
        locate(<const double*>search.times, search, known_sorted)
    elif search.kind == cnp.NPY_FLOAT32:
        locate(<const float*>search.times, search, known_sorted)
    else:
        locate(<const int64_t*>search.times, search, known_sorted)


cdef void run_searches(void* searches, int64_t begin, int64_t end) noexcept nogil:
    cdef int64_t i
    for i in range(begin, end):
        run_search(<Search*>searches + i, False)


cdef void list_rows(const stamp* times, const Search* search, int64_t* rows) noexcept nogil:
    cdef stamp low = 0, high = 0
    cdef int64_t i, found = 0
    narrow_edges(search, &low, &high)
    for i in range(search.size):
        rows[found] = i
        found += (times[i] >= low) & (times[i] <= high)
        if found == search.count:
            break


cdef object rows_of(const Search* search):
    if search.adjacent:
        return slice(search.first, search.end)
    cdef cnp.npy_intp count = search.count
    cdef cnp.ndarray rows = cnp.PyArray_ZEROS(1, &count, cnp.NPY_INT64, 0)
    cdef int64_t* out = <int64_t*>cnp.PyArray_DATA(rows)
    with nogil:
        if search.kind == cnp.NPY_FLOAT64:
            list_rows(<const double*>search.times, search, out)
        elif search.kind == cnp.NPY_FLOAT32:
            list_rows(<const float*>search.times, search, out)
        else:
            list_rows(<const int64_t*>search.times, search, out)
    return slice(out[0], out[0] + count) if out[count - 1] - out[0] == count - 1 else rows


cdef bint is_ascending(const Search* search) noexcept nogil:
    if search.kind == cnp.NPY_FLOAT64:
        return ascends(<const double*>search.times, search.size)
    if search.kind == cnp.NPY_FLOAT32:
        return ascends(<const float*>search.times, search.size)
    return ascends(<const int64_t*>search.times, search.size)


def find_window(times, double low, double high):
    """Return the rows whose times lie in a window: a slice if they are adjacent, or else an index array."""
    cdef cnp.ndarray stamps = as_stamps(times)
    cdef Search search = new_search(stamps, low, high)
    with nogil:
        run_search(&search, False)
    return rows_of(&search)


def find_window_in_each(list arrays, list windows):
    """Return `find_window` for each array. The last two entries of each window are its edges."""
    cdef list stamps = [as_stamps(times) for times in arrays]
    cdef int64_t i, total = 1, count = len(stamps)
    if len(windows) != count:
        raise ValueError("each array needs one window")
    cdef Search* searches = <Search*>malloc((count + 1) * sizeof(Search))
    if searches == NULL:
        raise MemoryError
    try:
        for i in range(count):
            window = windows[i]
            searches[i] = new_search(stamps[i], window[len(window) - 2], window[len(window) - 1])
            total += searches[i].size
        with nogil:
            parallel_for(count, 1 + THREAD_GRAIN * count // total, run_searches, searches)
        return [rows_of(&searches[i]) for i in range(count)]
    finally:
        free(searches)


def find_sorted_windows(times, const double[:] lows, const double[:] highs):
    """Return a slice for each window, or None if the times do not ascend."""
    cdef cnp.ndarray stamps = as_stamps(times)
    cdef Search search = new_search(stamps, 0, 0)
    cdef list spans = []
    cdef bint ascending
    cdef int64_t i
    if lows.shape[0] != highs.shape[0]:
        raise ValueError("each window needs two edges")
    with nogil:
        ascending = is_ascending(&search)
    if not ascending:
        return None
    for i in range(lows.shape[0]):
        search = new_search(stamps, lows[i], highs[i])
        run_search(&search, True)
        spans.append(slice(search.first, search.end))
    return spans


def is_sorted(times):
    """Tell whether the times ascend and none is NaN."""
    cdef cnp.ndarray stamps = as_stamps(times)
    cdef Search search = new_search(stamps, 0, 0)
    return is_ascending(&search)


cdef (double, double) extent_of(const stamp* times, int64_t size) noexcept nogil:
    cdef stamp least = 0, greatest = 0
    cdef bint has_nan
    if stamp is double:
        has_nan = nf_range_f64(simd_level(), times, size, &least, &greatest)
    elif stamp is float:
        has_nan = nf_range_f32(simd_level(), times, size, &least, &greatest)
    else:
        has_nan = nf_range_i64(simd_level(), times, size, &least, &greatest)
    if has_nan:
        return NAN, NAN
    return least, greatest


def extent(times):
    """Return the least and the greatest time: both NaN if any time is, and (inf, -inf) if there are none."""
    cdef cnp.ndarray stamps = as_stamps(times)
    cdef Search search = new_search(stamps, 0, 0)
    if search.size == 0:
        return INFINITY, -INFINITY
    if search.kind == cnp.NPY_FLOAT64:
        return extent_of(<const double*>search.times, search.size)
    if search.kind == cnp.NPY_FLOAT32:
        return extent_of(<const float*>search.times, search.size)
    return extent_of(<const int64_t*>search.times, search.size)


cdef double tidy(double value) noexcept:
    """Return the short decimal that a change of unit missed in the last digit: 0.00012 s are 0.12 ms."""
    if not 1e-10 < fabs(value) < 1e12:  # beyond these, the power of ten is not exact
        return value
    cdef double power = pow(10, 11 - floor(log10(fabs(value))))
    cdef double decimal = rint(value * power) / power
    return decimal if nextafter(value, decimal) == decimal else value


def clip_window(times, window, double first, double last):
    """Return the part of the period from `first` to `last` that a window covers, given the times found in it.

    The window is (start, stop, low, high). Where a searched edge differs from the one asked for, that one was
    converted, and the result is moved out to any time that rounding has left beyond it.
    """
    cdef double start, stop, low, high, least, greatest
    start, stop, low, high = window
    cdef bint converted = low != start or high != stop
    stop = max(first, min(stop if high == stop else tidy(stop), last))
    start = min(stop, max(start if low == start else tidy(start), first))
    if converted:
        least, greatest = extent(times)
        start, stop = min(start, least), max(stop, greatest)
    return start, stop


def subtract_from_each(list arrays not None, const double[:] amounts):
    """Lower each contiguous float64 or float32 array, in place, by its amount as rounded to its type."""
    if amounts.shape[0] != len(arrays):
        raise ValueError("each array needs one amount")
    cdef cnp.ndarray array
    cdef Py_ssize_t place, i
    cdef double amount
    for place in range(amounts.shape[0]):
        array, amount = arrays[place], amounts[place]
        if array is None or not cnp.PyArray_ISCARRAY(array):
            raise ValueError("the arrays must be writable, contiguous and in native byte order")
        if cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT64:
            for i in range(cnp.PyArray_SIZE(array)):
                (<double*>cnp.PyArray_DATA(array))[i] -= amount
        elif cnp.PyArray_TYPE(array) == cnp.NPY_FLOAT32:
            for i in range(cnp.PyArray_SIZE(array)):
                (<float*>cnp.PyArray_DATA(array))[i] -= <float>amount
        else:
            raise ValueError(f"cannot subtract in place from an array of {array.dtype}")
