"""Stable sorting of times.

Times are dealt into buckets by value, which takes a fixed number of passes for any reasonably spread data and
keeps equal times in order.
"""

import numpy as np

from neofast._core.runtime import cpu
from neofast._core.objects import time_windows

cimport numpy as cnp
from libc.math cimport INFINITY, isfinite
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from neofast._core.runtime.cpu cimport parallel_for, simd_level

cnp.import_array()

cdef extern from "objects/time_windows.h" nogil:
    bint nf_range_f64(int level, const double* x, int64_t n, double* least, double* greatest)

cdef extern from "objects/time_order.h" nogil:
    enum: NF_REACH, NF_AVX2, NF_AVX512
    ctypedef int (*nf_sort_function)(void* values, cnp.npy_intp n, void* array) noexcept
    nf_sort_function nf_numpy_sort(cnp.ndarray array)
    void NF_PREFETCH(const void* address)
    void nf_number_buckets(int level, const double* times, int64_t n, double least, double scale, int32_t* buckets)
    void nf_find_places(int level, const double* times, int64_t n, int64_t* places)

cdef enum:
    FEW = 24  # so few that insertion sorts them
    MOST_STREAMS = 1024  # buckets that can be filled at once from memory
    SHARE = 65536  # the least number of times that a thread deals
    MOST_SHARES = 32
    SAMPLE = 256  # times that show how all are spread
    DEEPEST = 6  # values that are still crowded after this many deals get a merge sort

# From this level on NumPy sorts with vector instructions.
cdef int NUMPY_VECTOR_LEVEL = NF_AVX512 if np.__version__.startswith("1.") else NF_AVX2

# A deal from `items` into buckets in `spare`. Each share of the items has its own row of `cursors`.
cdef struct Deal:
    Items items
    Items spare
    int64_t size
    int64_t shares
    int64_t buckets
    int64_t* cursors
    double least
    double scale
    int depth

# Pieces of an array that are each to be sorted by NumPy: piece i ends at size * (i + 1) // count.
cdef struct Pieces:
    nf_sort_function sort
    void* array
    char* values
    int64_t itemsize
    int64_t size
    int64_t count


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


cdef void deal_cached(Items source, Items dealt, int64_t size, const int32_t* buckets, int32_t* cursors) noexcept nogil:
    cdef int64_t i, place
    for i in range(size):
        place = cursors[buckets[i]]
        cursors[buckets[i]] = place + 1
        dealt.times[place] = source.times[i]
        if source.origins:
            dealt.origins[place] = source.origins[i]


cdef void sort_cached(Items source, Items target, int64_t size, int depth) noexcept nogil:
    """Sort at most CACHED finite times into `target`, which may be `source`, with a bucket for each time."""
    cdef double least = 0, greatest = 0
    cdef int64_t* places = NULL
    if size > FEW:
        nf_range_f64(simd_level(), source.times, size, &least, &greatest)
    if least < greatest:
        places = <int64_t*>malloc((4 * size + 2 * NF_REACH) * sizeof(int64_t))
    if places == NULL:
        if target.times != source.times:
            copy_items(target, source, size)
        insertion_sort(target, size)
        return

    cdef int32_t* buckets = <int32_t*>places  # done with before the places are found
    cdef int32_t* cursors = buckets + size
    cdef Items dealt
    dealt.times = <double*>(places + size) + NF_REACH
    dealt.origins = places + 2 * (size + NF_REACH) if source.origins else NULL
    cdef int64_t* crowded = places + 3 * size + 2 * NF_REACH  # pairs of a bucket's start and size
    cdef double scale = (size - 0.5) / (greatest - least)
    if depth >= DEEPEST or not (isfinite(scale) and scale > 0):
        if target.times != source.times:
            copy_items(target, source, size)
        merge_sort(target, dealt, size)
        free(places)
        return

    cdef int64_t i, held, total = 0, listed = 0
    nf_number_buckets(simd_level(), source.times, size, least, scale, buckets)
    memset(cursors, 0, size * sizeof(int32_t))
    for i in range(size):
        cursors[buckets[i]] += 1
    for i in range(size):
        held = cursors[i]
        cursors[i] = total
        if held > NF_REACH + 1:
            crowded[listed], crowded[listed + 1] = total, held
            listed += 2
        total += held
    deal_cached(source, dealt, size, buckets, cursors)
    for i in range(0, listed, 2):
        sort_cached(skip(dealt, crowded[i]), skip(dealt, crowded[i]), crowded[i + 1], depth + 1)

    for i in range(NF_REACH):
        dealt.times[-1 - i], dealt.times[size + i] = -INFINITY, INFINITY
    nf_find_places(simd_level(), dealt.times, size, places)
    for i in range(size):
        target.times[places[i]] = dealt.times[i]
    if source.origins:
        for i in range(size):
            target.origins[places[i]] = dealt.origins[i]
    free(places)


cdef void count_shares(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Deal deal = (<Deal*>context)[0]
    cdef int64_t share, i
    cdef int64_t* counts
    for share in range(begin, end):
        counts = deal.cursors + share * deal.buckets
        for i in range(deal.size * share // deal.shares, deal.size * (share + 1) // deal.shares):
            counts[<int64_t>((deal.items.times[i] - deal.least) * deal.scale)] += 1


cdef void deal_shares(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Deal deal = (<Deal*>context)[0]
    cdef int64_t share, i, place
    cdef int64_t* cursor
    cdef double time
    for share in range(begin, end):
        for i in range(deal.size * share // deal.shares, deal.size * (share + 1) // deal.shares):
            time = deal.items.times[i]
            cursor = deal.cursors + share * deal.buckets + <int64_t>((time - deal.least) * deal.scale)
            place = cursor[0]
            cursor[0] = place + 1
            NF_PREFETCH(deal.spare.times + place + 8)
            deal.spare.times[place] = time
            if deal.items.origins:
                NF_PREFETCH(deal.spare.origins + place + 8)
                deal.spare.origins[place] = deal.items.origins[i]


cdef void sort_buckets(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Deal* deal = <Deal*>context
    cdef const int64_t* ends = deal.cursors + (deal.shares - 1) * deal.buckets
    cdef int64_t i, first, size
    for i in range(begin, end):
        first = ends[i - 1] if i else 0
        size = ends[i] - first
        if size <= CACHED:
            sort_cached(skip(deal.spare, first), skip(deal.items, first), size, 0)
        else:
            copy_items(skip(deal.items, first), skip(deal.spare, first), size)
            sort_large(skip(deal.items, first), skip(deal.spare, first), size, deal.depth + 1)


cdef void sort_large(Items items, Items spare, int64_t size, int depth) noexcept nogil:
    """Sort finite times in place, using `spare` for as many. Only depth 0 may start threads."""
    cdef Deal deal = Deal(items, spare, size, 1, min(1 + size // STRETCH, MOST_STREAMS), NULL, 0, 0, depth)
    cdef double greatest = 0
    nf_range_f64(simd_level(), items.times, size, &deal.least, &greatest)
    if deal.least == greatest:
        return
    deal.scale = (deal.buckets - 0.5) / (greatest - deal.least)
    if depth == 0:
        deal.shares = min(1 + size // SHARE, MOST_SHARES)
    if depth < DEEPEST and isfinite(deal.scale) and deal.scale > 0:
        deal.cursors = <int64_t*>calloc(deal.shares * deal.buckets, sizeof(int64_t))
    if deal.cursors == NULL:
        merge_sort(items, spare, size)
        return

    cdef int64_t bucket, share, held, total = 0
    parallel_for(deal.shares, 1, count_shares, &deal)
    for bucket in range(deal.buckets):
        for share in range(deal.shares):
            held = deal.cursors[share * deal.buckets + bucket]
            deal.cursors[share * deal.buckets + bucket] = total
            total += held
    parallel_for(deal.shares, 1, deal_shares, &deal)
    parallel_for(deal.buckets, 8 if depth == 0 else deal.buckets, sort_buckets, &deal)
    free(deal.cursors)


cdef bint sort_stretch(Items items, int64_t size) noexcept nogil:
    """Sort finite times in place, on this thread. Return False if memory runs out."""
    if size <= CACHED:
        sort_cached(items, items, size, 0)
        return True
    cdef Items spare
    spare.times = <double*>malloc(size * (sizeof(double) + sizeof(int64_t)))
    if spare.times == NULL:
        return False
    spare.origins = <int64_t*>(spare.times + size) if items.origins else NULL
    sort_large(items, spare, size, 1)
    free(spare.times)
    return True


cdef Items items_of(cnp.ndarray times, cnp.ndarray origins):
    cdef Items items
    items.times = <double*>cnp.PyArray_DATA(times)
    items.origins = NULL if origins is None else <int64_t*>cnp.PyArray_DATA(origins)
    return items


cdef object sort_doubles(cnp.ndarray times, bint with_order):
    cdef int64_t size = cnp.PyArray_DIM(times, 0)
    cdef cnp.ndarray order = np.arange(size, dtype=np.int64) if with_order else None
    cdef cnp.ndarray spare_times = np.empty(size), spare_order = np.empty(size, np.int64) if with_order else None
    cdef Items items = items_of(times, order), spare = items_of(spare_times, spare_order)
    with nogil:
        if size <= CACHED:
            sort_cached(items, items, size, 0)
        else:
            sort_large(items, spare, size, 0)
    return order


cdef bint can_deal(object dtype, double least, double greatest):
    """Tell whether doubles hold these times exactly and finitely."""
    cdef double limit = INFINITY if dtype.kind == "f" else 2.0**53
    return dtype.itemsize <= 8 and -limit < least and greatest < limit


cdef void sort_pieces(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Pieces* pieces = <Pieces*>context
    cdef int64_t i, first, size
    for i in range(begin, end):
        first = pieces.size * i // pieces.count
        size = pieces.size * (i + 1) // pieces.count - first
        pieces.sort(pieces.values + first * pieces.itemsize, size, pieces.array)


cdef sort_with_numpy(cnp.ndarray times):
    """Sort contiguous native times, which nothing has to follow, by parting them into a piece for each thread."""
    cdef int64_t i, first, middle, end, count = 1, size = cnp.PyArray_DIM(times, 0)
    cdef int64_t most = min(cpu.get_num_threads(), size // SHARE, 8) if size >= 2 * SHARE else 1
    if most < 2 or nf_numpy_sort(times) == NULL:
        times.sort()
        return
    while 2 * count <= most:
        for i in range(count):
            first, end = size * i // count, size * (i + 1) // count
            middle = size * (2 * i + 1) // (2 * count)
            times[first:end].partition(middle - first)
        count *= 2
    cdef Pieces pieces = Pieces(
        nf_numpy_sort(times), <void*>times, <char*>cnp.PyArray_DATA(times), cnp.PyArray_ITEMSIZE(times), size, count
    )
    with nogil:
        parallel_for(count, 1, sort_pieces, &pieces)


cdef bint numpy_is_sooner(cnp.ndarray times):
    """Tell whether NumPy sorts these times sooner than a deal does, given that their order is not needed."""
    if simd_level() < NUMPY_VECTOR_LEVEL or not cnp.PyArray_ISCARRAY(times) or times.itemsize < 4:
        return False
    if simd_level() > NF_AVX2 or times.dtype != np.float64 or len(times) < SHARE or cpu.get_num_threads() < 2:
        return True
    # With four doubles to a vector, a deal in threads wins where the times are spread about evenly.
    sample = np.sort(times[::len(times) // SAMPLE])
    quarter = len(sample) // 4
    return not float(sample[3 * quarter]) - float(sample[quarter]) > (float(sample.max()) - float(sample[0])) / 3


def sort_in_place(cnp.ndarray times not None, bint with_order):
    """Sort a writable array. If asked, return where each time came from, or None if no time moved."""
    if not cnp.PyArray_ISWRITEABLE(times):
        raise ValueError("cannot sort read-only times in place")
    cdef bint compared_exactly = times.itemsize < 8 or times.dtype.char in "dlq"
    if compared_exactly and time_windows.is_sorted(times):
        return None
    if not with_order and numpy_is_sooner(times):
        sort_with_numpy(times)
        return None
    least, greatest = time_windows.extent(times)
    if not can_deal(times.dtype, least, greatest):
        order = np.argsort(times, kind="stable")
        times[:] = times[order]
        return order if with_order else None
    doubles = np.require(times, np.float64, "CAWE")
    order = sort_doubles(doubles, with_order)
    if doubles is not times:
        times[:] = doubles
    return order
