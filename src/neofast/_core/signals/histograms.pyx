"""Histograms of spike times and of their differences, sums of signal windows, and the extremes of runs of samples."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from neofast._core.runtime.cpu cimport parallel_for

import numpy as np

ctypedef fused sample:
    float
    double

cdef int64_t EXTREME_LANES = 128


cdef inline int64_t first_not_below(const double* times, int64_t count, double value) noexcept nogil:
    cdef int64_t low = 0, half
    while count > 1:
        half = count // 2
        low += half if times[low + half - 1] < value else 0
        count -= half
    return low + (count == 1 and times[low] < value)


def count_times(const double[::1] times, double start, double width, int64_t[::1] counts):
    """Add each time, in any order, to its bin. Bin `b` is from `start + b * width` up to, not including, the next."""
    cdef int64_t i
    cdef double place, density = 1 / width
    with nogil:
        for i in range(times.shape[0]):
            place = (times[i] - start) * density
            if 0 <= place < counts.shape[0]:
                counts[<int64_t>place] += 1


def count_after(const double[::1] times, const double[::1] starts, double width, int64_t[::1] counts):
    """Do as `count_times` for each start in turn. The times are sorted."""
    cdef int64_t count = times.shape[0], trial, i
    cdef double place, density = 1 / width
    if not count:
        return
    with nogil:
        for trial in range(starts.shape[0]):
            for i in range(first_not_below(&times[0], count, starts[trial]), count):
                place = (times[i] - starts[trial]) * density
                if not 0 <= place < counts.shape[0]:
                    break
                counts[<int64_t>place] += 1


ctypedef struct Pairs:
    const double* times
    const int64_t* units
    const int64_t* places
    const int64_t* edges
    int64_t* counts
    int64_t count, unit_count, bin_count
    double density, shift


cdef void count_unit_pairs(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Pairs job = (<Pairs*>context)[0]
    cdef int64_t unit, spike, first, other
    cdef int64_t* counts
    cdef double place, time
    for unit in range(begin, end):
        counts = job.counts + unit * job.unit_count * job.bin_count
        for spike in range(job.edges[unit], job.edges[unit + 1]):
            first = job.places[spike]
            time = job.times[first]
            for other in range(first + 1, job.count):
                place = (job.times[other] - time) * job.density + job.shift
                if not 0 <= place < job.bin_count:
                    break
                counts[job.units[other] * job.bin_count + <int64_t>place] += 1


def count_later_spikes(list trains, double width, double shift, int64_t bin_count):
    """Return `counts[i, j, b]`: the pairs of a spike of train `i` and a later one of train `j` whose lag, in widths
    and plus `shift`, rounds down to `b`. Of two at one time, that of the earlier train is first.
    """
    cdef int64_t unit_count = len(trains)
    result = np.zeros((unit_count, unit_count, bin_count), np.int64)
    lengths = [len(train) for train in trains]
    if not (sum(lengths) and result.size):
        return result
    joined = np.concatenate(trains, dtype=np.float64)
    order = np.argsort(joined, kind="stable")
    inverse = np.empty(len(order), np.int64)
    inverse[order] = np.arange(len(order))
    cdef const double[::1] times = joined[order]
    cdef const int64_t[::1] units = np.repeat(np.arange(unit_count, dtype=np.int64), lengths)[order]
    cdef const int64_t[::1] places = inverse, edges = np.cumsum([0] + lengths, dtype=np.int64)
    cdef int64_t[:, :, ::1] counts = result
    cdef Pairs job = Pairs(
        &times[0], &units[0], &places[0], &edges[0], &counts[0, 0, 0],
        times.shape[0], unit_count, bin_count, 1 / width, shift,
    )
    with nogil:
        parallel_for(unit_count, 1 + 4096 * unit_count // job.count, count_unit_pairs, &job)
    return result


ctypedef struct Windows:
    const void* samples
    const int64_t* starts
    double* sums
    int64_t count, width
    bint is_double


cdef inline void add_windows(const sample* samples, const Windows* job, int64_t begin, int64_t end) noexcept nogil:
    cdef const sample* a
    cdef const sample* b
    cdef const sample* c
    cdef const sample* d
    cdef double* sums = job.sums
    cdef int64_t window = 0, i
    while window + 4 <= job.count:  # four at once, so that the sums are loaded and stored less often
        a, b = samples + job.starts[window] * job.width, samples + job.starts[window + 1] * job.width
        c, d = samples + job.starts[window + 2] * job.width, samples + job.starts[window + 3] * job.width
        for i in range(begin, end):
            sums[i] += (<double>a[i] + <double>b[i]) + (<double>c[i] + <double>d[i])
        window += 4
    while window < job.count:
        a = samples + job.starts[window] * job.width
        for i in range(begin, end):
            sums[i] += a[i]
        window += 1


cdef void add_range(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef const Windows* job = <Windows*>context
    if job.is_double:
        add_windows(<const double*>job.samples, job, begin, end)
    else:
        add_windows(<const float*>job.samples, job, begin, end)


def sum_windows(const sample[:, ::1] samples, const int64_t[::1] starts, double[:, ::1] sums):
    """Add to `sums` the window of its shape that begins at each of these rows."""
    cdef int64_t i, size = sums.shape[0] * sums.shape[1]
    if sums.shape[1] != samples.shape[1]:
        raise ValueError("the sums must have a column for each channel")
    for i in range(starts.shape[0]):
        if not 0 <= starts[i] <= samples.shape[0] - sums.shape[0]:
            raise IndexError(f"the window from row {starts[i]} is not within the samples")
    if not (size and starts.shape[0]):
        return
    cdef Windows job = Windows(
        &samples[0, 0], &starts[0], &sums[0, 0], starts.shape[0], sums.shape[1], sample is double
    )
    with nogil:
        parallel_for(size, 512 + 200_000 // job.count, add_range, &job)


cdef inline void widen(const sample* values, int64_t count, sample* lows, sample* highs) noexcept nogil:
    cdef int64_t i
    cdef sample value, low, high
    for i in range(count):
        value, low, high = values[i], lows[i], highs[i]
        lows[i] = value if value < low else low
        highs[i] = value if value > high else high


def find_extremes(const sample[:, ::1] samples, int64_t step):
    """Return the lowest and highest value of each run of `step` rows, shaped (run, 2, channel). NaN is passed over."""
    if step < 1:
        raise ValueError("a run has at least one row")
    cdef int64_t rows = samples.shape[0], width = samples.shape[1], row, run, end
    # Several rows of few channels are taken as one, to fill the vectors.
    cdef int64_t joined = max(min(EXTREME_LANES // max(width, 1), step // 16), 1)
    partial = np.empty(((rows + step - 1) // step, 2, joined * width), np.asarray(samples).dtype)
    partial[:, 0], partial[:, 1] = INFINITY, -INFINITY
    cdef sample[:, :, ::1] extremes = partial
    with nogil:
        for run in range(extremes.shape[0] if width else 0):
            row, end = run * step, min(rows, (run + 1) * step)
            while row < end:
                widen(&samples[row, 0], min(joined, end - row) * width, &extremes[run, 0, 0], &extremes[run, 1, 0])
                row += joined
    partial = partial.reshape(len(partial), 2, joined, width)
    lows, highs = partial[:, 0].min(axis=1), partial[:, 1].max(axis=1)
    return np.where((lows <= highs)[:, None], np.stack([lows, highs], axis=1), np.nan).astype(float)
