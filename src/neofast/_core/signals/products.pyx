"""Weighted sums of the channels, or of the rows, of float32 samples shaped (sample, channel)."""

cimport cython
from libc.stdint cimport int32_t, int64_t

from neofast._core.runtime.cpu cimport parallel_for, simd_level

import numpy as np

cdef extern from "signals/products.h" nogil:
    const int NF_PANEL, NF_PANEL_ROWS

    ctypedef struct nf_panel:
        const float* left
        const float* right
        const int32_t* sources
        float* out
        int64_t left_step, right_step, out_step, terms, rows, columns
        int subtracts

    void nf_multiply_panel(int level, const nf_panel* panel)

GROUP_ROWS = NF_PANEL_ROWS
cdef int64_t PRODUCTS_PER_THREAD = 2_000_000

ctypedef struct mixing:
    const float* samples
    const float* weights
    const int32_t* sources
    const int64_t* edges
    float* out
    int64_t length, inputs, outputs
    bint subtracts


cdef void mix_groups(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef mixing* job = <mixing*>context
    cdef nf_panel panel
    cdef int64_t group, row, number, first
    cdef int level = simd_level()
    panel.left_step, panel.right_step, panel.out_step = job.inputs, NF_PANEL, job.outputs
    panel.subtracts = job.subtracts
    for group in range(begin, end):
        row = group * NF_PANEL_ROWS
        panel.left, panel.rows = job.samples + row * job.inputs, min(NF_PANEL_ROWS, job.length - row)
        for number in range((job.outputs - 1) // NF_PANEL + 1):
            first = job.edges[number]
            panel.right, panel.sources = job.weights + first * NF_PANEL, job.sources + first
            panel.terms = job.edges[number + 1] - first
            panel.columns = min(NF_PANEL, job.outputs - number * NF_PANEL)
            panel.out = job.out + row * job.outputs + number * NF_PANEL
            nf_multiply_panel(level, &panel)


@cython.final
@cython.auto_pickle(False)
cdef class ChannelMatrix:
    """Weights shaped (input, output). Zeros cost nothing where neighbouring outputs share them, as in a band."""

    cdef const float[:, ::1] weights
    cdef const int32_t[::1] sources
    cdef const int64_t[::1] edges
    cdef readonly int64_t inputs, outputs

    def __cinit__(self, matrix):
        self.inputs, self.outputs = np.shape(matrix)
        panel_count = (self.outputs + NF_PANEL - 1) // NF_PANEL
        padded = np.zeros((self.inputs, panel_count * NF_PANEL), np.float32)
        padded[:, :self.outputs] = matrix
        panels = padded.reshape(self.inputs, panel_count, NF_PANEL)
        numbers, sources = np.nonzero(panels.any(axis=2).T)
        weights = np.zeros((len(sources) + 1, NF_PANEL), np.float32)  # one more, so that there is a first
        weights[:len(sources)] = panels[sources, numbers]
        self.weights, self.sources = weights, np.append(sources, 0).astype(np.int32)
        self.edges = np.searchsorted(numbers, np.arange(panel_count + 1)).astype(np.int64)

    def apply(self, const float[:, ::1] samples, float[:, ::1] out, bint subtract=False):
        """Put `samples @ matrix` into `out`, another array, or subtract it from that."""
        if (samples.shape[1], out.shape[1], out.shape[0]) != (self.inputs, self.outputs, samples.shape[0]):
            raise ValueError(f"this matrix turns rows of {self.inputs} channels into as many rows of {self.outputs}")
        if not (out.shape[0] and self.outputs):
            return
        cdef mixing job
        job.samples = &samples[0, 0] if self.inputs else NULL
        job.weights, job.sources, job.edges = &self.weights[0, 0], &self.sources[0], &self.edges[0]
        job.out, job.length, job.subtracts = &out[0, 0], out.shape[0], subtract
        job.inputs, job.outputs = self.inputs, self.outputs
        cdef int64_t grain = 1 + PRODUCTS_PER_THREAD // (self.sources.shape[0] * NF_PANEL * NF_PANEL_ROWS)
        with nogil:
            parallel_for((job.length - 1) // NF_PANEL_ROWS + 1, grain, mix_groups, &job)


cdef struct combining:
    const float* samples
    const float* taps
    const int32_t* places
    const int64_t* starts
    const int64_t* patterns
    float* out
    int64_t span, channels


cdef void combine_groups(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef combining* job = <combining*>context
    cdef nf_panel panel
    cdef int64_t group, number, column
    cdef int level = simd_level()
    panel.left_step, panel.right_step, panel.out_step = job.span, job.channels, job.channels
    panel.sources, panel.terms, panel.rows, panel.subtracts = job.places, job.span, NF_PANEL_ROWS, False
    panel.columns = min(NF_PANEL, job.channels)
    for group in range(begin, end):
        panel.left = job.taps + job.patterns[group] * NF_PANEL_ROWS * job.span
        for number in range((job.channels - 1) // NF_PANEL + 1):
            column = min(number * NF_PANEL, job.channels - panel.columns)  # the last panel overlaps the one before
            panel.right = job.samples + job.starts[group] * job.channels + column
            panel.out = job.out + group * NF_PANEL_ROWS * job.channels + column
            nf_multiply_panel(level, &panel)


def combine_rows(samples, const float[:, :, ::1] taps, const int64_t[::1] patterns, const int64_t[::1] starts,
                 float[:, ::1] out):
    """Fill group g of GROUP_ROWS rows of `out` with `taps[patterns[g]] @ samples[starts[g]:][:span]`."""
    cdef const float[:, ::1] rows = samples
    cdef int64_t groups = starts.shape[0], span = taps.shape[2], channels = rows.shape[1], group
    if taps.shape[1] != NF_PANEL_ROWS or not span or patterns.shape[0] != groups:
        raise ValueError(f"each group needs a start, and a pattern of taps for {NF_PANEL_ROWS} rows")
    if (out.shape[0], out.shape[1]) != (groups * NF_PANEL_ROWS, channels):
        raise ValueError("the result must have the rows of all groups, and the channels of the samples")
    for group in range(groups):
        if not (0 <= patterns[group] < taps.shape[0] and 0 <= starts[group] <= rows.shape[0] - span):
            raise ValueError(f"group {group} lies outside the samples or the patterns")
    if not (groups and channels):
        return
    cdef const float[::1] flat = np.ravel(samples)
    if channels < NF_PANEL:  # a panel then reads on into the next rows, and beyond the last
        flat = np.concatenate([flat, np.zeros(NF_PANEL, np.float32)])
    cdef const int32_t[::1] places = np.arange(span, dtype=np.int32)
    cdef combining job = combining(
        &flat[0], &taps[0, 0, 0], &places[0], &starts[0], &patterns[0], &out[0, 0], span, channels
    )
    with nogil:
        parallel_for(groups, 1 + PRODUCTS_PER_THREAD // (span * NF_PANEL_ROWS * channels), combine_groups, &job)
