"""Stable sorting and merging of times.

Times are dealt into buckets by value, which takes a fixed number of passes for any reasonably spread data and
keeps equal times in order. Runs that are sorted already are cut into stretches of time that fit the cache.
"""

import numpy as np

from neofast._core import slicing

cimport numpy as cnp
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int64_t, uint32_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy

from neofast._core.runtime cimport parallel_for

cnp.import_array()

cdef extern from "simd.h" nogil:
    void NF_PREFETCH(const void* address)

cdef enum:
    FEW = 24  # so few that insertion sorts them
    STRETCH = 8192  # times that are sorted within the cache
    MOST_STREAMS = 512  # buckets that can be filled at once from memory
    DEEPEST = 6  # values that are still crowded after this many deals get a merge sort
    SAMPLES_PER_STRETCH = 16

# Times, and beside each the position it came from. `origins` is NULL if nobody asks.
cdef struct Items:
    double* times
    int64_t* origins

cdef struct Buckets:
    Items items
    Items spare
    const uint32_t* ends
    int depth

cdef struct Run:
    const double* times
    int64_t size
    int64_t origin

cdef struct Merge:
    const Run* runs
    int64_t run_count
    const double* edges  # stretch i holds the times in [edges[i], edges[i + 1])
    Items out
    bint out_of_memory


cdef inline Items skip(Items items, int64_t count) noexcept nogil:
    items.times += count
    if items.origins:
        items.origins += count
    return items


cdef inline void copy_items(Items target, Items source, int64_t size) noexcept nogil:
    memcpy(target.times, source.times, size * sizeof(double))
    if source.origins:
        memcpy(target.origins, source.origins, size * sizeof(int64_t))


cdef void insertion_sort(Items items, int64_t size) noexcept nogil:
    cdef double* times = items.times
    cdef int64_t* origins = items.origins
    cdef int64_t i, j, origin
    cdef double time
    for i in range(1, size):
        time = times[i]
        if time >= times[i - 1]:
            continue
        j = i
        origin = origins[i] if origins else 0
        while True:
            times[j] = times[j - 1]
            if origins:
                origins[j] = origins[j - 1]
            j -= 1
            if j == 0 or times[j - 1] <= time:
                break
        times[j] = time
        if origins:
            origins[j] = origin


cdef void merge_sort(Items items, Items spare, int64_t size) noexcept nogil:
    if size <= FEW:
        insertion_sort(items, size)
        return
    cdef int64_t half = size // 2, left = 0, right = half, out = 0
    merge_sort(items, spare, half)
    merge_sort(skip(items, half), spare, size - half)
    copy_items(spare, items, half)
    while left < half:
        if right < size and items.times[right] < spare.times[left]:
            copy_items(skip(items, out), skip(items, right), 1)
            right += 1
        else:
            copy_items(skip(items, out), skip(spare, left), 1)
            left += 1
        out += 1


cdef void sort_buckets(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Buckets* buckets = <Buckets*>context
    cdef int64_t i, first
    for i in range(begin, end):
        first = buckets.ends[i - 1] if i else 0
        sort_items(skip(buckets.items, first), skip(buckets.spare, first), buckets.ends[i] - first, buckets.depth)


cdef (double, double) value_range(const double* times, int64_t size) noexcept nogil:
    # Four running extremes, so that one comparison need not wait for the last.
    cdef double[4] least
    cdef double[4] greatest
    cdef int64_t i, lane
    for lane in range(4):
        least[lane] = greatest[lane] = times[size - 1 - lane]
    for i in range(size // 4):
        for lane in range(4):
            least[lane] = min(least[lane], times[4 * i + lane])
            greatest[lane] = max(greatest[lane], times[4 * i + lane])
    return min(least[0], least[1], least[2], least[3]), max(greatest[0], greatest[1], greatest[2], greatest[3])


cdef void sort_items(Items items, Items spare, int64_t size, int depth) noexcept nogil:
    """Sort finite times in place, using `spare` for as many. Only depth 0 may start threads."""
    if size <= FEW:
        insertion_sort(items, size)
        return
    cdef double least, greatest
    least, greatest = value_range(items.times, size)
    if least == greatest:
        return
    cdef bint fits_cache = size <= 2 * STRETCH
    cdef int64_t count = 2 * size if fits_cache else min(size // 1024, MOST_STREAMS)
    cdef double scale = (count - 0.5) / (greatest - least)
    cdef uint32_t* ends = NULL
    if depth < DEEPEST and isfinite(scale) and scale > 0:
        ends = <uint32_t*>calloc(count, sizeof(uint32_t))
    if ends == NULL:
        merge_sort(items, spare, size)
        return

    cdef int64_t i
    cdef uint32_t place, held, total = 0, fullest = 0
    cdef double time
    copy_items(spare, items, size)
    for i in range(size):
        ends[<int64_t>((spare.times[i] - least) * scale)] += 1
    for i in range(count):
        held = ends[i]
        ends[i] = total
        total += held
        fullest = max(fullest, held)
    cdef uint32_t* cursor
    for i in range(size):
        time = spare.times[i]
        cursor = ends + <int64_t>((time - least) * scale)
        place = cursor[0]
        cursor[0] = place + 1
        items.times[place] = time
        if items.origins:
            items.origins[place] = spare.origins[i]

    cdef Buckets buckets = Buckets(items, spare, ends, depth + 1)
    if fullest <= FEW:
        insertion_sort(items, size)
    elif depth == 0 and not fits_cache:
        parallel_for(count, 8, sort_buckets, &buckets)
    else:
        sort_buckets(&buckets, 0, count)
    free(ends)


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
        if r + 2 < merge.run_count:  # there are too many runs for the processor to follow them itself
            for j in range(5):
                NF_PREFETCH(merge.runs[r + 2].times + cursors[r + 2] + 8 * j)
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
    cdef int64_t i, first, filled = 0, room = 0
    cdef double* spare = NULL
    cdef Items scratch
    if cursors == NULL:
        merge.out_of_memory = True
        return
    for i in range(merge.run_count):
        cursors[i] = count_before(merge.runs + i, merge.edges[begin])
        filled += cursors[i]
    for i in range(begin, end):
        first = filled
        filled = gather_stretch(merge, cursors, first, merge.edges[i + 1])
        if filled - first > room:
            free(spare)
            room = max(filled - first, 2 * STRETCH)
            spare = <double*>malloc(room * (sizeof(double) + sizeof(int64_t)))
            if spare == NULL:
                merge.out_of_memory = True
                break
        scratch.times = spare
        scratch.origins = <int64_t*>(spare + room) if merge.out.origins else NULL
        sort_items(skip(merge.out, first), scratch, filled - first, 1)
    free(spare)
    free(cursors)


cdef Items items_of(cnp.ndarray times, cnp.ndarray origins):
    cdef Items items
    items.times = <double*>cnp.PyArray_DATA(times)
    items.origins = NULL if origins is None else <int64_t*>cnp.PyArray_DATA(origins)
    return items


cdef cnp.ndarray choose_edges(const Run* runs, int64_t total, int64_t stretches):
    """Return edges that part the times into stretches of about equal size, judged from a sample."""
    cdef int64_t i, position, count = stretches * SAMPLES_PER_STRETCH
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
    cdef int64_t stretches = 1 + total // max(STRETCH, 8 * count)
    cdef Run* runs = <Run*>malloc(count * sizeof(Run))
    cdef Merge merge
    if runs == NULL:
        raise MemoryError
    try:
        for i in range(count):
            runs[i] = Run(<double*>cnp.PyArray_DATA(arrays[i]), cnp.PyArray_DIM(arrays[i], 0), origin)
            origin += runs[i].size
        edges = choose_edges(runs, total, stretches)
        merge = Merge(runs, count, <double*>cnp.PyArray_DATA(edges), items_of(times, order), False)
        with nogil:
            parallel_for(stretches, 4, merge_stretches, &merge)
    finally:
        free(runs)
    if merge.out_of_memory:
        raise MemoryError
    return times, order


cdef object sort_doubles(cnp.ndarray times, bint with_order):
    cdef int64_t size = cnp.PyArray_DIM(times, 0)
    cdef cnp.ndarray order = np.arange(size, dtype=np.int64) if with_order else None
    cdef cnp.ndarray spare_times = np.empty(size), spare_order = np.empty(size, np.int64) if with_order else None
    cdef Items items = items_of(times, order), spare = items_of(spare_times, spare_order)
    with nogil:
        sort_items(items, spare, size, 0)
    return order


cdef bint can_deal(object dtype, int64_t size, double least, double greatest):
    """Tell whether doubles hold these times exactly and finitely, and 32 bits count them."""
    cdef double limit = INFINITY if dtype.kind == "f" else 2.0**53
    return dtype.itemsize <= 8 and 0 < size < 2147483648 and -limit < least and greatest < limit


def sort_in_place(times, bint with_order):
    """Sort a writable array. If asked, return where each time came from, or None if no time moved."""
    if slicing.is_sorted(times) and (times.dtype.kind == "f" and times.itemsize <= 8 or times.dtype == np.int64):
        return None
    least, greatest = slicing.extent(times)
    if not can_deal(times.dtype, len(times), least, greatest):
        order = np.argsort(times, kind="stable")
        times[:] = times[order]
        return order if with_order else None
    doubles = np.require(times, np.float64, "CAWE")
    order = sort_doubles(doubles, with_order)
    if doubles is not times:
        times[:] = doubles
    return order


def merge(list runs, bint with_order):
    """Return the times of one or more arrays in order, and if asked the place of each in their concatenation."""
    dtype = np.result_type(*{run.dtype for run in runs}).newbyteorder("=")
    cdef list doubles = [np.ascontiguousarray(run, np.float64) for run in runs if len(run)]
    cdef int64_t total = sum(map(len, doubles))
    if total and all(map(slicing.is_sorted, doubles)):
        least = min([run[0] for run in doubles])
        greatest = max([run[len(run) - 1] for run in doubles])
        if can_deal(dtype, total, least, greatest) and all([run.flags.aligned for run in doubles]):
            times, order = merge_sorted(doubles, total, with_order)
            return times.astype(dtype, copy=False), order
    times = np.concatenate(runs, dtype=dtype)
    order = sort_in_place(times, with_order)
    return times, np.arange(total) if with_order and order is None else order
