"""Interpolating all channels of an irregularly sampled signal at given times."""

import numpy as np

cimport numpy as cnp
from libc.math cimport NAN, fabs, isfinite
from libc.stdint cimport int16_t, int64_t

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cnp.import_array()

cdef extern from "objects/interpolation.h" nogil:
    ctypedef struct nf_interval:
        double fraction, width, width_before, width_after, per_width, per_before, per_after

    double nf_inner_tangent(double own, double own_width, double outer, double outer_width)
    double nf_cubic(const nf_interval* at, double start, double own, double leaving, double arriving)
    bint nf_cubics_i16(int level, const nf_interval*, const int16_t*, const int16_t*, const int16_t*, double*, int64_t)
    bint nf_cubics_f32(int level, const nf_interval*, const float*, const float*, const float*, float*, int64_t)
    bint nf_cubics_f64(int level, const nf_interval*, const double*, const double*, const double*, double*, int64_t)

METHODS = ("linear", "nearest", "previous", "pchip")

cdef enum Method:
    LINEAR
    NEAREST
    PREVIOUS
    PCHIP

cdef int64_t VALUES_PER_THREAD = 30_000

ctypedef fused sample:
    int16_t
    float
    double

ctypedef fused result:
    float
    double

cdef struct Job:
    const double* times
    const void* values
    const double* targets
    void* out
    int64_t count, channels
    int value_type
    Method method
    double relative_slack, absolute_slack


cdef inline int64_t last_not_after(const double* times, int64_t count, double time, int64_t guess) noexcept nogil:
    """Return the last index whose time is at most `time`, given that times[0] is. It is quick just past `guess`."""
    cdef int64_t half, low = 0, size = count
    if guess + 8 < count and times[guess] <= time < times[guess + 8]:
        guess += 4 * (times[guess + 4] <= time)
        guess += 2 * (times[guess + 2] <= time)
        return guess + (times[guess + 1] <= time)
    while size > 1:
        half = size >> 1
        low += half * (times[low + half] <= time)
        size -= half
    return low


cdef inline double tangent(double own, double own_width, double outer, double outer_width,
                           double far, double far_width) noexcept nogil:
    """Return the Fritsch-Butland slope at one end of an interval, from the secants of it and its two neighbours.

    `outer` adjoins that end and `far` the other. A secant that is not finite marks the end of a smooth stretch.
    """
    cdef double slope
    if own == 0:
        return 0
    if isfinite(outer):
        return nf_inner_tangent(own, own_width, outer, outer_width)
    if not isfinite(far):
        return own
    slope = ((2 * own_width + far_width) * own - own_width * far) / (own_width + far_width)
    if (slope > 0) != (own > 0):
        return 0
    return 3 * own if fabs(slope) > 3 * fabs(own) else slope


cdef inline void fill_cubic(const Job* job, int64_t index, double fraction, const sample* row,
                            result* out) noexcept nogil:
    cdef int64_t channel, channels = job.channels
    cdef const double* times = job.times + index
    # At the signal's ends a neighbour is an interval of no width, like one between repeated times.
    cdef int64_t back = index > 0, on = 1 + (index + 2 < job.count)
    cdef nf_interval at
    at.fraction, at.width = fraction, times[1] - times[0]
    at.width_before, at.width_after = times[0] - (times - back)[0], times[on] - times[1]
    at.per_width = 1 / at.width
    at.per_before = 1 / at.width_before if at.width_before else NAN
    at.per_after = 1 / at.width_after if at.width_after else NAN
    cdef const sample* earlier = row - back * channels
    cdef const sample* later = row + on * channels
    cdef double start, stop, own, before, after, leaving, arriving
    cdef bint unfinished = True
    if sample is int16_t and result is double:
        unfinished = nf_cubics_i16(simd_level(), &at, earlier, row, later, out, channels)
    elif sample is float and result is float:
        unfinished = nf_cubics_f32(simd_level(), &at, earlier, row, later, out, channels)
    elif sample is double and result is double:
        unfinished = nf_cubics_f64(simd_level(), &at, earlier, row, later, out, channels)
    if not unfinished:
        return
    for channel in range(channels):
        if out[channel] == out[channel]:  # the others are at the end of a smooth stretch
            continue
        start = row[channel]
        stop = row[channels + channel]
        own = (stop - start) * at.per_width
        before = (start - earlier[channel]) * at.per_before
        after = (later[channel] - stop) * at.per_after
        leaving = tangent(own, at.width, before, at.width_before, after, at.width_after)
        arriving = tangent(own, at.width, after, at.width_after, before, at.width_before)
        out[channel] = <result>nf_cubic(&at, start, own, leaving, arriving)


cdef inline void fill_rows(const Job* job, const sample* values, result* out,
                           int64_t begin, int64_t end) noexcept nogil:
    cdef int64_t target, channel, index = 0, count = job.count, channels = job.channels
    cdef const double* times = job.times
    cdef const sample* row
    cdef result* into
    cdef double time, slack, fraction
    cdef bint on_sample
    for target in range(begin, end):
        time = job.targets[target]
        into = out + target * channels
        slack = job.absolute_slack + job.relative_slack * fabs(time)
        if not (count and time + slack >= times[0] and time - slack <= times[count - 1]):
            for channel in range(channels):
                into[channel] = NAN
            continue
        index = last_not_after(times, count, time, index) if time >= times[0] else -1
        on_sample = index >= 0 and (time - slack <= times[index] or index + 1 == count)
        if index < 0 or (index + 1 < count and times[index + 1] <= time + slack and times[index] != time):
            index = last_not_after(times, count, times[index + 1], index + 1)
            on_sample = True
        row = values + index * channels
        if on_sample or job.method == PREVIOUS or job.method == NEAREST:
            if not on_sample and job.method == NEAREST:
                row += channels * (times[index + 1] - time < time - times[index])
            for channel in range(channels):
                into[channel] = <result>row[channel]
            continue
        fraction = (time - times[index]) / (times[index + 1] - times[index])
        if job.method == PCHIP:
            fill_cubic(job, index, fraction, row, into)
        else:
            for channel in range(channels):
                into[channel] = <result>(row[channel] + fraction * (<double>row[channels + channel] - row[channel]))


cdef void fill_range(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef const Job* job = <Job*>context
    if job.value_type == cnp.NPY_FLOAT32:
        fill_rows(job, <const float*>job.values, <float*>job.out, begin, end)
    elif job.value_type == cnp.NPY_FLOAT64:
        fill_rows(job, <const double*>job.values, <double*>job.out, begin, end)
    else:
        fill_rows(job, <const int16_t*>job.values, <double*>job.out, begin, end)


def interpolate(times, values, targets, str method, double relative_slack=0, double absolute_slack=0):
    """Return the real `values` (sample, channel) at each of `targets`: float32 for float32 or float16, else float64.

    `times` must be finite and must not decrease. A target within the slack of a sample's time gets that sample
    (the last one, if the time is repeated), and a target outside the times gets NaN.
    """
    values = np.asarray(values)
    kept = {"i2": np.int16, "f2": np.float32, "f4": np.float32}.get(values.dtype.str[1:], np.float64)
    cdef cnp.ndarray rows = np.require(values, kept, "CAE")
    cdef cnp.ndarray known = np.require(times, np.float64, "CAE")
    cdef cnp.ndarray wanted = np.require(targets, np.float64, "CAE")
    if rows.ndim != 2 or known.ndim != 1 or wanted.ndim != 1 or known.shape[0] != rows.shape[0]:
        raise ValueError("interpolation needs one time per row of values, and a one-dimensional array of targets")
    if not (relative_slack >= 0 and absolute_slack >= 0):
        raise ValueError("the slack must not be negative")
    cdef cnp.ndarray out = np.empty((wanted.shape[0], rows.shape[1]), np.float32 if kept is np.float32 else np.float64)
    cdef Job job
    job.method = METHODS.index(method)
    job.times, job.targets = <const double*>cnp.PyArray_DATA(known), <const double*>cnp.PyArray_DATA(wanted)
    job.values, job.out = cnp.PyArray_DATA(rows), cnp.PyArray_DATA(out)
    job.count, job.channels, job.value_type = rows.shape[0], rows.shape[1], cnp.PyArray_TYPE(rows)
    job.relative_slack, job.absolute_slack = relative_slack, absolute_slack
    cdef int64_t target_count = wanted.shape[0]
    with nogil:
        parallel_for(target_count, 1 + VALUES_PER_THREAD // (job.channels + 4), fill_range, &job)
    return out
