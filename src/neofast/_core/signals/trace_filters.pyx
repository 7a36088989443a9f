"""Zero-phase filtering, median referencing and mixing of float32 samples shaped (sample, channel)."""

import functools

import numpy as np

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cdef extern from "signals/trace_filters.h" nogil:
    const int NF_STRIP, NF_MAX_SECTIONS, NF_MAX_PAD, NF_ROWS, NF_RUN

    ctypedef struct nf_filtering:
        float* samples
        int64_t length, channels, pad, sections
        const double* coefficients
        double dc_gain

    ctypedef struct nf_referencing:
        float* samples
        int64_t length, channels, exchange_count
        const int32_t* exchanges
        int failed

    ctypedef struct nf_mixing:
        const float* samples
        int64_t length, channels, outputs, terms
        const int64_t* offsets
        const float* weights
        float* out
        int failed

    float* nf_new_floats(int64_t count)
    void nf_filter_strips(int level, const nf_filtering* job, int64_t begin, int64_t end)
    void nf_subtract_medians(int level, const nf_referencing* job, float* tile, int64_t begin, int64_t end)
    void nf_mix_runs(int level, const nf_mixing* job, float* tile, int64_t begin, int64_t end)
    int nf_all_finite(int level, const float* values, int64_t count)

cdef int64_t VALUES_PER_THREAD = 50_000


def all_finite(const float[:, ::1] samples):
    """Tell whether there is neither a NaN nor an infinity."""
    cdef int64_t count = samples.shape[0] * samples.shape[1]
    cdef bint finite = True
    if count:
        with nogil:
            finite = nf_all_finite(simd_level(), &samples[0, 0], count)
    return finite


cdef void filter_strips(void* context, int64_t begin, int64_t end) noexcept nogil:
    nf_filter_strips(simd_level(), <nf_filtering*>context, begin, end)


def filter_both_ways(float[:, ::1] samples, const double[:, ::1] sections, int64_t pad):
    """Run second-order sections forwards and backwards in place, with `pad` reflected samples at each end."""
    if sections.shape[1] != 6 or not 1 <= sections.shape[0] <= NF_MAX_SECTIONS:
        raise ValueError(f"a filter must have 1 to {NF_MAX_SECTIONS} sections of 6 coefficients")
    if not 0 <= pad <= NF_MAX_PAD:
        raise ValueError(f"the padding must be 0 to {NF_MAX_PAD} samples, not {pad}")
    if not (samples.shape[0] and samples.shape[1]):
        return
    cdef nf_filtering job
    job.samples, job.length, job.channels = &samples[0, 0], samples.shape[0], samples.shape[1]
    job.coefficients, job.sections, job.pad = &sections[0, 0], sections.shape[0], min(pad, job.length - 1)
    job.dc_gain = 1
    cdef const double* c
    cdef int64_t section
    for section in range(job.sections):
        c = job.coefficients + 6 * section
        job.dc_gain *= (c[0] + c[1] + c[2]) / (1 + c[4] + c[5])
    with nogil:
        parallel_for((job.channels - 1) // NF_STRIP + 1, 1 + VALUES_PER_THREAD // (job.length * NF_STRIP),
                     filter_strips, &job)


@functools.lru_cache(maxsize=8)
def _median_network(int64_t count):
    """Return the exchanges of Batcher's odd-even merge sort that bear on the middle of `count` values."""
    exchanges = []
    cdef int64_t run = 1, gap, start, low
    while run < count:
        gap = run
        while gap:
            for start in range(gap % run, count - gap, 2 * gap):
                for low in range(start, min(start + gap, count - gap)):
                    if low // (2 * run) == (low + gap) // (2 * run):
                        exchanges.append((low, low + gap))
            gap //= 2
        run *= 2
    needed = {(count - 1) // 2, count // 2}
    kept = []
    for pair in reversed(exchanges):
        if not needed.isdisjoint(pair):
            needed.update(pair)
            kept.append(pair)
    return np.array(kept[::-1], np.int32).reshape(-1, 2)


cdef void subtract_medians(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef nf_referencing* job = <nf_referencing*>context
    cdef float* tile = nf_new_floats(job.channels * NF_ROWS)
    if tile:
        nf_subtract_medians(simd_level(), job, tile, begin, end)
    else:
        job.failed = True
    free(tile)


def subtract_median(float[:, ::1] samples):
    """Subtract from each row its median, in place."""
    if not (samples.shape[0] and samples.shape[1]):
        return
    cdef const int32_t[:, ::1] exchanges = _median_network(samples.shape[1])
    cdef nf_referencing job
    job.samples, job.length, job.channels = &samples[0, 0], samples.shape[0], samples.shape[1]
    job.exchange_count, job.failed = exchanges.shape[0], False
    job.exchanges = &exchanges[0, 0] if job.exchange_count else NULL
    with nogil:
        parallel_for((job.length - 1) // NF_ROWS + 1, 1 + VALUES_PER_THREAD // (job.channels * NF_ROWS),
                     subtract_medians, &job)
    if job.failed:
        raise MemoryError


cdef void mix_runs(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef nf_mixing* job = <nf_mixing*>context
    cdef float* tile = nf_new_floats(job.channels * NF_RUN)
    if tile:
        nf_mix_runs(simd_level(), job, tile, begin, end)
    else:
        job.failed = True
    free(tile)


def mix(const float[:, ::1] samples, const int32_t[:, ::1] sources, const float[:, ::1] weights):
    """Return traces shaped (output, sample): trace i is the sum of the channels `sources[i]` times `weights[i]`."""
    if sources.shape[0] != weights.shape[0] or sources.shape[1] != weights.shape[1] or not sources.shape[1]:
        raise ValueError("each output needs as many weights as sources, and at least one")
    picks = np.asarray(sources)
    if picks.size and not (0 <= picks.min() and picks.max() < samples.shape[1]):
        raise ValueError("a source is not one of the channels")
    result = np.empty((sources.shape[0], samples.shape[0]), np.float32)
    if not result.size:
        return result
    cdef float[:, ::1] out = result
    cdef int64_t[:, ::1] offsets = picks.astype(np.int64) * NF_RUN
    cdef nf_mixing job
    job.samples, job.length, job.channels = &samples[0, 0], samples.shape[0], samples.shape[1]
    job.offsets, job.weights = &offsets[0, 0], &weights[0, 0]
    job.outputs, job.terms = sources.shape[0], sources.shape[1]
    job.out, job.failed = &out[0, 0], False
    with nogil:
        parallel_for((job.length - 1) // NF_RUN + 1, 1 + VALUES_PER_THREAD // (job.channels * NF_RUN), mix_runs, &job)
    if job.failed:
        raise MemoryError
    return result
