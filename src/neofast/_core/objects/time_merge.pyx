"""Stable merging of times. Runs that are sorted already are cut into stretches of time, which are sorted one by one."""

import numpy as np

from neofast._core.objects import time_order
from neofast._core.objects import time_windows

cimport numpy as cnp
from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.stdlib cimport free, malloc

from neofast._core.objects.time_order cimport CACHED, STRETCH, Items, can_deal, items_of, skip, sort_stretch
from neofast._core.runtime.cpu cimport parallel_for

cnp.import_array()

cdef extern from "runtime/simd.h" nogil:
    void NF_PREFETCH(const void* address)

cdef enum:
    SAMPLES_PER_STRETCH = 16
    SHORT_VISIT = 16  # times that a stretch takes from a run, on average
    LONG_VISIT = 64  # the same where the runs are so many that no stretch fits the cache

cdef struct Run:
    const double* times
    int64_t size
    int64_t origin

cdef struct Merge:
    const Run* runs
    int64_t run_count
    int64_t visit
    const double* edges  # stretch i holds the times in [edges[i], edges[i + 1])
    Items out
    bint out_of_memory


cdef int64_t count_before(const Run* run, double edge) noexcept nogil:
    cdef int64_t middle, first = 0, end = run.size
    while first < end:
        middle = first + (end - first) // 2
        if run.times[middle] < edge:
            first = middle + 1
        else:
            end = middle
    return first


cdef int64_t gather_stretch(const Merge* merge, int64_t* cursors, int64_t filled, double edge) noexcept nogil:
    """Copy each run's times before `edge` to the output, from position `filled` on. Return the next position."""
    cdef int64_t r, i, j, size
    cdef const double* times
    cdef double* out = merge.out.times
    for r in range(merge.run_count):
        if r + 3 < merge.run_count:  # there are too many runs for the processor to follow them itself
            for j in range(1 + merge.visit // 8):
                NF_PREFETCH(merge.runs[r + 3].times + cursors[r + 3] + 8 * j)
        times, size, i = merge.runs[r].times, merge.runs[r].size, cursors[r]
        while i < size and times[i] < edge:
            out[filled] = times[i]
            if merge.out.origins:
                merge.out.origins[filled] = merge.runs[r].origin + i
            filled += 1
            i += 1
        cursors[r] = i
    return filled


cdef void merge_stretches(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Merge* merge = <Merge*>context
    cdef int64_t* cursors = <int64_t*>malloc(merge.run_count * sizeof(int64_t))
    cdef int64_t i, first, filled = 0
    if cursors == NULL:
        merge.out_of_memory = True
        return
    for i in range(merge.run_count):
        cursors[i] = count_before(merge.runs + i, merge.edges[begin])
        filled += cursors[i]
    for i in range(begin, end):
        first = filled
        filled = gather_stretch(merge, cursors, first, merge.edges[i + 1])
        if not sort_stretch(skip(merge.out, first), filled - first):
            merge.out_of_memory = True
    free(cursors)


cdef cnp.ndarray choose_edges(const Run* runs, int64_t total, int64_t stretches):
    """Return edges that part the times into stretches of about equal size, judged from a sample."""
    cdef int64_t i, position, count = stretches * SAMPLES_PER_STRETCH
    if stretches == 1:
        return np.array([-INFINITY, INFINITY])
    cdef cnp.ndarray sample = np.empty(count)
    cdef double* values = <double*>cnp.PyArray_DATA(sample)
    for i in range(count):
        # The uneven step keeps the sample from falling on the same place in each of many equally long runs.
        position = min(<int64_t>((i + (i * 0.618034) % 1) * total / count), total - 1)
        while position >= runs.origin + runs.size:
            runs += 1
        values[i] = runs.times[position - runs.origin]
    sample.sort()
    return np.concatenate([[-INFINITY], sample[SAMPLES_PER_STRETCH::SAMPLES_PER_STRETCH], [INFINITY]])


cdef tuple merge_sorted(list arrays, int64_t total, bint with_order):
    cdef cnp.ndarray edges, times = np.empty(total), order = np.empty(total, np.int64) if with_order else None
    cdef int64_t i, origin = 0, count = len(arrays)
    cdef int64_t visit = SHORT_VISIT if SHORT_VISIT * count <= CACHED else LONG_VISIT
    cdef int64_t stretches = 1 + total // max(2 * STRETCH, visit * count)
    cdef Run* runs = <Run*>malloc(count * sizeof(Run))
    cdef Merge merge
    if runs == NULL:
        raise MemoryError
    try:
        for i in range(count):
            runs[i] = Run(<double*>cnp.PyArray_DATA(arrays[i]), cnp.PyArray_DIM(arrays[i], 0), origin)
            origin += runs[i].size
        edges = choose_edges(runs, total, stretches)
        merge = Merge(runs, count, visit, <double*>cnp.PyArray_DATA(edges), items_of(times, order), False)
        with nogil:
            parallel_for(stretches, LONG_VISIT // visit, merge_stretches, &merge)
    finally:
        free(runs)
    if merge.out_of_memory:
        raise MemoryError
    return times, order


def merge(list runs, bint with_order):
    """Return the times of one or more arrays in order, and if asked the place of each in their concatenation."""
    dtype = np.result_type(*{run.dtype for run in runs}).newbyteorder("=")
    cdef list doubles = [np.ascontiguousarray(run, np.float64) for run in runs if len(run)]
    cdef int64_t total = sum(map(len, doubles))
    if total and all(map(time_windows.is_sorted, doubles)):
        least = min([run[0] for run in doubles])
        greatest = max([run[len(run) - 1] for run in doubles])
        if can_deal(dtype, least, greatest) and all([run.flags.aligned for run in doubles]):
            times, order = merge_sorted(doubles, total, with_order)
            return times.astype(dtype, copy=False), order
    times = np.concatenate(runs, dtype=dtype)
    order = time_order.sort_in_place(times, with_order)
    return times, np.arange(total) if with_order and order is None else order
