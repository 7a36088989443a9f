"""Checks, measures and changes the size of float32 samples shaped (sample, channel)."""

from libc.stdint cimport int16_t, int32_t, int64_t

from neofast._core.runtime.cpu cimport simd_level

import numpy as np

cdef extern from "signals/amplitudes.h" nogil:
    int nf_all_finite(int level, const float* values, int64_t count)
    int32_t nf_count_outside(int level, const float* row, const float* low, const float* high, int64_t count)
    void nf_add_sizes(int level, const float* row, float* sums, int64_t count)
    void nf_apply_gain(int level, float* row, const float* gains, float part, int divides, int64_t count)
    int32_t nf_round(int level, const float* values, int16_t* out, float gain, int64_t count)

cdef int64_t ROUNDED_AT_ONCE = 1 << 20


def all_finite(const float[:, ::1] samples):
    """Tell whether there is neither a NaN nor an infinity."""
    cdef int64_t count = samples.shape[0] * samples.shape[1]
    cdef bint finite = True
    if count:
        with nogil:
            finite = nf_all_finite(simd_level(), &samples[0, 0], count)
    return finite


def count_outside(const float[:, ::1] samples, const float[::1] low, const float[::1] high):
    """Return for each row how many channels reach or pass their limits."""
    cdef int64_t row, channels = samples.shape[1]
    if not 0 < channels == low.shape[0] == high.shape[0]:
        raise ValueError("there must be channels, each with a low and a high limit")
    result = np.empty(samples.shape[0], np.int32)
    cdef int32_t[::1] counts = result
    cdef int level = simd_level()
    with nogil:
        for row in range(samples.shape[0]):
            counts[row] = nf_count_outside(level, &samples[row, 0], &low[0], &high[0], channels)
    return result


def sum_sizes(const float[:, ::1] samples, int64_t step):
    """Return the sums of the absolute values in each run of `step` rows."""
    cdef int64_t row, channels = samples.shape[1]
    if step < 1 or not channels:
        raise ValueError("a run needs at least one row and one channel")
    result = np.zeros(((samples.shape[0] + step - 1) // step, channels), np.float32)
    cdef float[:, ::1] sums = result
    cdef int level = simd_level()
    with nogil:
        for row in range(samples.shape[0]):
            nf_add_sizes(level, &samples[row, 0], &sums[row // step, 0], channels)
    return result


def apply_gains(float[:, ::1] samples, const float[:, ::1] gains, int64_t skipped, int64_t step, bint divide):
    """Multiply or divide in place by gains that are given every `step` rows, from `skipped` rows before the first."""
    cdef int64_t row, channels = samples.shape[1]
    if step < 1 or not 0 <= skipped < step or not 0 < channels == gains.shape[1]:
        raise ValueError("the gains must start within one step before the samples, and have their channels")
    if (skipped + samples.shape[0] - 1) // step + 1 >= gains.shape[0]:
        raise ValueError("the gains must reach beyond the last sample")
    cdef int level = simd_level()
    with nogil:
        for row in range(samples.shape[0]):
            nf_apply_gain(level, &samples[row, 0], &gains[(skipped + row) // step, 0],
                          <float>((skipped + row) % step) / step, divide, channels)


def round_to_int16(const float[:, ::1] samples, float gain, int16_t[:, ::1] out):
    """Store finite samples in steps of `gain`, and return how many had to be clipped."""
    if (samples.shape[0], samples.shape[1]) != (out.shape[0], out.shape[1]):
        raise ValueError("the result must have the shape of the samples")
    cdef int64_t count = samples.shape[0] * samples.shape[1], done = 0, clipped = 0
    with nogil:
        while done < count:
            clipped += nf_round(simd_level(), &samples[0, 0] + done, &out[0, 0] + done, gain,
                                min(ROUNDED_AT_ONCE, count - done))
            done += ROUNDED_AT_ONCE
    return clipped
