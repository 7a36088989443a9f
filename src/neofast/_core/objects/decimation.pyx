"""Filters each channel forwards and backwards, and keeps one sample in so many."""

import numpy as np

cimport numpy as cnp
from cython cimport floating
from libc.stdint cimport int16_t, int64_t
from libc.stdlib cimport free, malloc
from libc.string cimport memcpy, memset

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cnp.import_array()

cdef extern from "objects/decimation.h" nogil:
    enum:
        NF_SECTIONS, NF_NARROW, NF_WIDE

    void NF_PREFETCH(const void* address)
    void nf_narrow_f32(int level, const float* sections, float* state, float* rows, int64_t count, int64_t step)
    void nf_wide_f32(int level, const float* sections, float* state, float* rows, int64_t count, int64_t step)
    void nf_narrow_f64(int level, const double* sections, double* state, double* rows, int64_t count, int64_t step)
    void nf_wide_f64(int level, const double* sections, double* state, double* rows, int64_t count, int64_t step)

cdef enum:
    TILE = 256  # rows that are filtered while they are in the cache
    MOST_LANES = 16
    ROWS_AHEAD = 24
    GRAIN_ROWS = 20000

cdef struct Job:
    const char* samples
    char* kept
    const void* sections
    const void* steady
    int64_t count, channels, row_stride, channel_stride, factor, margin, lanes
    int dtype, level
    bint out_of_memory


cdef void load(Job* job, floating* rows, int64_t begin, int64_t end, int64_t first, int64_t width) noexcept nogil:
    cdef int64_t _, lane, lanes = job.lanes, stride = job.channel_stride, row_stride = job.row_stride
    cdef const char* source = job.samples + first * stride + begin * row_stride
    cdef bint is_whole = width * sizeof(floating) == NF_WIDE and stride == sizeof(floating)
    cdef bint is_short = job.dtype == cnp.NPY_INT16
    rows += begin * lanes
    if width < lanes:
        memset(rows, 0, (end - begin) * lanes * sizeof(floating))
    for _ in range(end - begin):
        NF_PREFETCH(<void*>(<size_t>source + <size_t>(ROWS_AHEAD * row_stride)))
        if is_short:
            for lane in range(width):
                rows[lane] = (<int16_t*>(source + lane * stride))[0]
        elif is_whole:
            memcpy(rows, source, NF_WIDE)
        else:
            for lane in range(width):
                rows[lane] = (<floating*>(source + lane * stride))[0]
        rows += lanes
        source += row_stride


cdef void cascade(Job* job, floating* state, floating* rows, int64_t count, int64_t step) noexcept nogil:
    cdef bint is_wide = job.lanes * sizeof(floating) == NF_WIDE
    if floating is float:
        if is_wide:
            nf_wide_f32(job.level, <float*>job.sections, state, rows, count, step)
        else:
            nf_narrow_f32(job.level, <float*>job.sections, state, rows, count, step)
    elif is_wide:
        nf_wide_f64(job.level, <double*>job.sections, state, rows, count, step)
    else:
        nf_narrow_f64(job.level, <double*>job.sections, state, rows, count, step)


cdef void settle(Job* job, floating* state, const floating* row) noexcept nogil:
    """Give the filter the state that it would have if this row had always been its input."""
    cdef int64_t delay, lane
    for delay in range(2 * NF_SECTIONS):
        for lane in range(job.lanes):
            state[delay * job.lanes + lane] = (<floating*>job.steady)[delay] * row[lane]


cdef void mirror(Job* job, floating* edge, int64_t outwards) noexcept nogil:
    """Continue the samples beyond an edge by turning them about it."""
    cdef int64_t distance, lane, offset
    for distance in range(1, job.margin + 1):
        offset = distance * outwards * job.lanes
        for lane in range(job.lanes):
            edge[lane + offset] = (edge[lane] + edge[lane]) - edge[lane - offset]


cdef void decimate_strip(Job* job, floating* padded, int64_t first) noexcept nogil:
    cdef floating[2 * NF_SECTIONS * MOST_LANES] state
    cdef int64_t lanes = job.lanes, width = min(lanes, job.channels - first), margin = job.margin, count = job.count
    cdef int64_t begin = 0, end, row, lane
    cdef floating* rows = padded + margin * lanes
    cdef floating* last = rows + (count + margin - 1) * lanes
    load(job, rows, 0, margin + 1, first, width)
    mirror(job, rows, -1)
    load(job, rows, count - margin - 1, count, first, width)
    mirror(job, rows + (count - 1) * lanes, 1)
    settle(job, state, padded)
    cascade(job, state, padded, margin, 1)
    while begin < count:
        end = min(begin + TILE, count)
        load(job, rows, begin, end, first, width)
        cascade(job, state, rows + begin * lanes, end - begin, 1)
        begin = end
    cascade(job, state, rows + count * lanes, margin, 1)
    settle(job, state, last)
    cascade(job, state, last, count + margin, -1)
    for row in range((count + job.factor - 1) // job.factor):
        for lane in range(width):
            (<floating*>job.kept)[row * job.channels + first + lane] = rows[row * job.factor * lanes + lane]


cdef void decimate_strips(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Job* job = <Job*>context
    cdef int64_t strip, row_bytes = job.lanes * (4 if job.dtype == cnp.NPY_FLOAT32 else 8)
    cdef char* memory = <char*>malloc((job.count + 2 * job.margin) * row_bytes + NF_WIDE)
    if memory == NULL:
        job.out_of_memory = True
        return
    cdef char* padded = memory + (NF_WIDE - <size_t>memory % NF_WIDE)
    for strip in range(begin, end):
        if job.dtype == cnp.NPY_FLOAT32:
            decimate_strip(job, <float*>padded, strip * job.lanes)
        else:
            decimate_strip(job, <double*>padded, strip * job.lanes)
    free(memory)


def decimate(cnp.ndarray samples not None, sections, steady, int64_t margin, int64_t factor):
    """Return every `factor`th row of the filtered (time, channel) samples: float32 for float32, and else float64.

    `sections` has a row (b0, b1, b2, 1, a1, a2) for each of four sections, and `steady` their two delays after an
    endless input of one. Each end is continued by `margin` samples.
    """
    if cnp.PyArray_NDIM(samples) != 2 or not 0 <= margin < len(samples) or factor < 1:
        raise ValueError("decimation needs two dimensions, more rows than the margin, and a positive factor")
    dtype = np.float32 if cnp.PyArray_TYPE(samples) == cnp.NPY_FLOAT32 else np.float64
    is_read_as_it_is = cnp.PyArray_TYPE(samples) in (cnp.NPY_FLOAT32, cnp.NPY_FLOAT64, cnp.NPY_INT16)
    if not (is_read_as_it_is and cnp.PyArray_ISBEHAVED_RO(samples)):
        samples = samples.astype(dtype)
    cdef cnp.ndarray taps = np.ascontiguousarray(sections, dtype).reshape(NF_SECTIONS, 6)
    cdef cnp.ndarray delays = np.ascontiguousarray(steady, dtype).reshape(NF_SECTIONS, 2)
    cdef int64_t count = cnp.PyArray_DIM(samples, 0), channels = cnp.PyArray_DIM(samples, 1)
    factor = min(factor, count)
    cdef cnp.ndarray kept = np.empty(((count + factor - 1) // factor, channels), dtype)
    cdef int64_t itemsize = cnp.PyArray_ITEMSIZE(kept)
    cdef int64_t lanes = (NF_WIDE if channels * itemsize > 2 * NF_NARROW else NF_NARROW) // itemsize
    cdef Job job = Job(
        <char*>cnp.PyArray_DATA(samples), <char*>cnp.PyArray_DATA(kept), cnp.PyArray_DATA(taps),
        cnp.PyArray_DATA(delays), count, channels, cnp.PyArray_STRIDE(samples, 0), cnp.PyArray_STRIDE(samples, 1),
        factor, margin, lanes, cnp.PyArray_TYPE(samples), simd_level(), False,
    )
    with nogil:
        parallel_for((channels + lanes - 1) // lanes, 1 + GRAIN_ROWS // count, decimate_strips, &job)
    if job.out_of_memory:
        raise MemoryError("there is no room for the filtered channels")
    return kept
