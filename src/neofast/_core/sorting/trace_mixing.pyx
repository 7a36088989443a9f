"""Mixes float32 samples shaped (sample, channel) into the traces that the sorter works on."""

import numpy as np

from neofast._core.runtime.result_memory import new_result

from libc.stdint cimport int32_t, int64_t

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cdef extern from "sorting/trace_mixing.h" nogil:
    const int NF_RUN

    ctypedef struct nf_mixing:
        const float* samples
        int64_t length, channels, outputs, terms
        const int64_t* offsets
        const float* weights
        float* out
        int failed

    float* nf_new_floats(int64_t count)
    void nf_aligned_free(void* memory)
    void nf_mix_runs(int level, const nf_mixing* job, float* tile, int64_t begin, int64_t end)

cdef int64_t VALUES_PER_THREAD = 50_000


cdef void mix_runs(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef nf_mixing* job = <nf_mixing*>context
    cdef float* tile = nf_new_floats(job.channels * NF_RUN)
    if tile:
        nf_mix_runs(simd_level(), job, tile, begin, end)
    else:
        job.failed = True
    nf_aligned_free(tile)


cdef int run(const float* samples, int64_t channels, const int32_t[:, ::1] sources, const float[:, ::1] weights,
             float[:, ::1] out) except -1:
    if not (out.shape[0] == sources.shape[0] == weights.shape[0] and 0 < sources.shape[1] == weights.shape[1]):
        raise ValueError("each output needs as many weights as sources, and at least one")
    picks = np.asarray(sources)
    if picks.size and not (0 <= picks.min() and picks.max() < channels):
        raise ValueError("a source is not one of the channels")
    if not out.size:
        return 0
    cdef int64_t[:, ::1] offsets = picks.astype(np.int64) * NF_RUN
    cdef nf_mixing job
    job.samples, job.length, job.channels = samples, out.shape[1], channels
    job.offsets, job.weights = &offsets[0, 0], &weights[0, 0]
    job.outputs, job.terms = sources.shape[0], sources.shape[1]
    job.out, job.failed = &out[0, 0], False
    with nogil:
        parallel_for((job.length - 1) // NF_RUN + 1, 1 + VALUES_PER_THREAD // (job.channels * NF_RUN), mix_runs, &job)
    if job.failed:
        raise MemoryError
    return 0


def mix(const float[:, ::1] samples, sources, weights):
    """Return traces shaped (output, sample): trace i is the sum of the channels `sources[i]` times `weights[i]`."""
    result = new_result((len(sources), samples.shape[0]), np.dtype(np.float32))
    run(&samples[0, 0] if samples.size else NULL, samples.shape[1], sources, weights, result)
    return result


def remix(float[:, ::1] traces, sources, weights):
    """Replace each of the traces, shaped (channel, sample), with its sum of them as in `mix`."""
    run(NULL, traces.shape[0], sources, weights, traces)
