"""Finding peaks in float32 traces shaped (channel, sample), and cutting out or summing the waveforms around them.

A table of channels has a row for each kind of spike, filled up with -1.
"""

import numpy as np

from libc.stdint cimport int32_t, int64_t

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cdef extern from "sorting/peak_search.h" nogil:
    ctypedef struct nf_peak_search:
        const float* traces
        int64_t channels, length, first, last, reach, width
        const int32_t* neighbours
        float threshold, sign
        int64_t* found
        int64_t* counts
        int64_t capacity

    ctypedef struct nf_crossing_count:
        const float* traces
        int64_t channels, length
        float threshold
        int32_t* counts

    ctypedef struct nf_cutting:
        const float* traces
        int64_t length, span, width
        const int64_t* starts
        const int64_t* rows
        const float* shifts
        const int32_t* table
        float* out
        int64_t count

    ctypedef struct nf_window_sum:
        const float* samples
        int64_t channels, size, count
        const int64_t* starts
        const int64_t* rows
        double* sums

    void nf_find_peaks(int level, const nf_peak_search* job, int64_t begin, int64_t end)
    void nf_count_crossings(int level, const nf_crossing_count* job, int64_t begin, int64_t end)
    void nf_cut_waveforms(int level, const nf_cutting* job, int64_t begin, int64_t end)
    void nf_sum_waveforms(int level, const nf_cutting* job, int64_t begin, int64_t end)
    void nf_sum_windows(int level, const nf_window_sum* job, int64_t begin, int64_t end)

cdef int64_t VALUES_PER_THREAD = 200_000


cdef int check_range(values, int64_t low, int64_t high, str what) except -1:
    values = np.asarray(values)
    if values.size and not (low <= values.min() and values.max() < high):
        raise ValueError(f"{what} must be at least {low} and below {high}")
    return 0


cdef void search_channels(void* context, int64_t begin, int64_t end) noexcept nogil:
    nf_find_peaks(simd_level(), <nf_peak_search*>context, begin, end)


def find_peaks(const float[:, ::1] traces, int64_t first, int64_t last, float threshold, int sign,
               const int32_t[:, ::1] neighbours, int64_t reach):
    """Return the samples and channels, in order, of the peaks from sample `first` to before `last`.

    A peak exceeds the threshold and every value within `reach` samples on its own and its neighbours' traces.
    `sign` is -1 for troughs, 1 for crests and 0 for both.
    """
    if not (0 <= first <= last <= traces.shape[1] and 1 <= reach < 2**31 and -1 <= sign <= 1):
        raise ValueError("the search must lie within the traces, reach at least a sample and have a sign of -1 to 1")
    if neighbours.shape[0] != traces.shape[0] or not neighbours.shape[1]:
        raise ValueError("each channel needs a row of neighbours")
    check_range(neighbours, -1, traces.shape[0], "neighbours")
    if first == last or not traces.shape[0]:
        return np.empty(0, np.int64), np.empty(0, np.int64)
    cdef nf_peak_search job
    job.capacity = (last - first) // (reach + 1) + 1
    cdef int64_t[:, ::1] found = np.empty((traces.shape[0], job.capacity), np.int64)
    cdef int64_t[::1] counts = np.empty(traces.shape[0], np.int64)
    job.traces, job.channels, job.length = &traces[0, 0], traces.shape[0], traces.shape[1]
    job.first, job.last, job.reach, job.threshold, job.sign = first, last, reach, threshold, sign
    job.neighbours, job.width, job.found, job.counts = &neighbours[0, 0], neighbours.shape[1], &found[0, 0], &counts[0]
    with nogil:
        parallel_for(job.channels, 1 + VALUES_PER_THREAD // (last - first), search_channels, &job)
    cdef int64_t[::1] keys = np.empty(np.sum(counts), np.int64)
    cdef int64_t channel, peak, filled = 0
    for channel in range(job.channels):
        for peak in range(counts[channel]):
            keys[filled] = found[channel, peak] * job.channels + channel
            filled += 1
    return np.divmod(np.sort(keys), job.channels)


cdef void count_range(void* context, int64_t begin, int64_t end) noexcept nogil:
    nf_count_crossings(simd_level(), <nf_crossing_count*>context, begin, end)


def count_crossings(const float[:, ::1] traces, float threshold):
    """Return for each sample the number of channels that are further from zero than the threshold."""
    result = np.zeros(traces.shape[1], np.int32)
    if not (traces.shape[0] and traces.shape[1]):
        return result
    cdef int32_t[::1] counts = result
    cdef nf_crossing_count job
    job.traces, job.channels, job.length = &traces[0, 0], traces.shape[0], traces.shape[1]
    job.threshold, job.counts = threshold, &counts[0]
    with nogil:
        parallel_for(job.length, 1 + VALUES_PER_THREAD // job.channels, count_range, &job)
    return result


cdef bint plan_cuts(nf_cutting* job, const float[:, ::1] traces, const int64_t[::1] starts, const float[::1] shifts,
                    const int64_t[::1] rows, const int32_t[:, ::1] table, float[:, :, ::1] out) except -1:
    """Check the arguments and fill in the job. Return whether there is anything to do."""
    if not starts.shape[0] == shifts.shape[0] == rows.shape[0] or out.shape[1] != table.shape[1]:
        raise ValueError("each spike needs a start, a shift and a row, and each waveform a row's channels")
    check_range(starts, 1, traces.shape[1] - out.shape[2], "starts")
    check_range(rows, 0, table.shape[0], "rows")
    check_range(table, -1, traces.shape[0], "channels")
    if not (starts.shape[0] and out.shape[1] and out.shape[2]):
        return False
    job.traces = &traces[0, 0] if traces.shape[0] else NULL
    job.length, job.span, job.width, job.count = traces.shape[1], out.shape[2], out.shape[1], starts.shape[0]
    job.starts, job.shifts, job.rows, job.table, job.out = &starts[0], &shifts[0], &rows[0], &table[0, 0], &out[0, 0, 0]
    return True


cdef void cut_range(void* context, int64_t begin, int64_t end) noexcept nogil:
    nf_cut_waveforms(simd_level(), <nf_cutting*>context, begin, end)


def cut_waveforms(traces, starts, shifts, rows, table, int64_t span):
    """Return waveforms shaped (spike, slot, span), from sample `starts + shifts` on the channels `table[rows]`.

    Shifts are fractions of a sample, interpolated by parabolas, so one more sample must exist at each end.
    """
    result = np.empty((len(starts), table.shape[1], span), np.float32)
    cdef nf_cutting job
    if plan_cuts(&job, traces, starts, shifts, rows, table, result):
        with nogil:
            parallel_for(job.count, 1 + VALUES_PER_THREAD // (job.width * span), cut_range, &job)
    return result


cdef void sum_range(void* context, int64_t begin, int64_t end) noexcept nogil:
    nf_sum_waveforms(simd_level(), <nf_cutting*>context, begin, end)


def sum_waveforms(traces, starts, shifts, rows, table, float[:, :, ::1] sums):
    """Add each waveform that `cut_waveforms` would give to its row of `sums`."""
    if sums.shape[0] != table.shape[0]:
        raise ValueError("each row of the table needs a sum")
    cdef nf_cutting job
    if plan_cuts(&job, traces, starts, shifts, rows, table, sums):
        with nogil:
            parallel_for(sums.shape[0], 1 + sums.shape[0] * VALUES_PER_THREAD // (job.count * job.width * job.span),
                         sum_range, &job)


cdef void sum_window_range(void* context, int64_t begin, int64_t end) noexcept nogil:
    nf_sum_windows(simd_level(), <nf_window_sum*>context, begin, end)


def sum_windows(const float[:, ::1] samples, const int64_t[::1] starts, const int64_t[::1] rows,
                double[:, :, ::1] sums):
    """Add windows of samples shaped (sample, channel) to their rows of `sums`, shaped (row, sample, channel)."""
    if starts.shape[0] != rows.shape[0] or sums.shape[2] != samples.shape[1]:
        raise ValueError("each window needs a start and a row, and the sums all channels")
    check_range(starts, 0, samples.shape[0] - sums.shape[1] + 1, "starts")
    check_range(rows, 0, sums.shape[0], "rows")
    cdef nf_window_sum job
    job.channels, job.size, job.count = samples.shape[1], sums.shape[1] * sums.shape[2], starts.shape[0]
    if job.size and job.count:
        job.samples, job.starts, job.rows, job.sums = &samples[0, 0], &starts[0], &rows[0], &sums[0, 0, 0]
        with nogil:
            parallel_for(sums.shape[0], 1 + sums.shape[0] * VALUES_PER_THREAD // (job.count * job.size),
                         sum_window_range, &job)
