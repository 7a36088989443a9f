"""Splits values into groups by their ids, and weaves the groups together again. Order within a group is kept."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from neofast._core.runtime.cpu cimport parallel_for

from neofast._core.objects.key_numbers import number_keys

cdef extern from "runtime/simd.h" nogil:
    void NF_PREFETCH(const void* address)

# Values are moved, never read, so only their width matters.
ctypedef fused word:
    uint32_t
    uint64_t

cdef enum:
    LONGEST_TABLE = 1 << 22
    SHARE = 1 << 16  # values that are worth a thread
    MOST_SHARES = 16
    GAP = 16  # between rows of cursors, so that threads write to different cache lines

cdef struct Lookup:
    const int64_t* ids
    const int32_t* table  # its entry `span` stands for every id that it lacks
    int32_t* groups
    uint64_t least, span

# Each share of the values has its own row of `width` cursors, one for each group.
cdef struct Move:
    const int32_t* groups
    const void* source
    void* target
    int64_t* cursors
    int64_t size, shares, width, itemsize
    bint apart, invalid


cdef void look_up(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Lookup job = (<Lookup*>context)[0]
    cdef int64_t i
    for i in range(begin, end):
        job.groups[i] = job.table[min(<uint64_t>job.ids[i] - job.least, job.span)]


cdef object groups_by_table(const int64_t[::1] ids, object wanted):
    cdef int64_t least = wanted.min(), span = int(wanted.max()) - least + 1
    lookup = np.full(span + 1, len(wanted), np.int32)
    lookup[wanted - least] = np.arange(len(wanted))
    result = np.empty(ids.shape[0], np.int32)
    cdef const int32_t[::1] table = lookup
    cdef int32_t[::1] groups = result
    cdef Lookup job = Lookup(&ids[0], &table[0], &groups[0], least, span)
    with nogil:
        parallel_for(ids.shape[0], SHARE, look_up, &job)
    return result


def find_groups(ids, wanted):
    """Return, as int32, the place of each id among the distinct `wanted` ones; `len(wanted)` if it is not there."""
    if len(wanted) == 0 or len(ids) == 0:
        return np.zeros(len(ids), np.int32)
    if np.can_cast(ids.dtype, np.int64) and np.can_cast(wanted.dtype, np.int64):
        wanted = wanted.astype(np.int64)
        if int(wanted.max()) - int(wanted.min()) < LONGEST_TABLE:
            return groups_by_table(np.require(ids, np.int64, "CA"), wanted)
    if ids.itemsize in (4, 8) and not ids.dtype.hasobject:  # few are distinct, and only those need a search
        bits = f"i{ids.itemsize}"
        distinct, numbers = number_keys(np.require(ids.view(bits), np.int64, "CA"))
        return groups_by_search(distinct.astype(bits).view(ids.dtype), wanted).take(numbers)
    return groups_by_search(ids, wanted)


cdef object groups_by_search(object ids, object wanted):
    order = np.argsort(wanted)
    places = order[np.minimum(np.searchsorted(wanted[order], ids), len(wanted) - 1)]
    return np.where(wanted[places] == ids, places, len(wanted)).astype(np.int32)


cdef void count_shares(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Move job = (<Move*>context)[0]
    cdef int64_t share, i
    for share in range(begin, end):
        for i in range(job.size * share // job.shares, job.size * (share + 1) // job.shares):
            if not 0 <= job.groups[i] < job.width:
                (<Move*>context).invalid = True
                return
            job.cursors[share * (job.width + GAP) + job.groups[i]] += 1


cdef void move_share(const word* source, word* target, Move job, int64_t share) noexcept nogil:
    cdef int64_t i, place
    cdef int64_t* cursors = job.cursors + share * (job.width + GAP)
    for i in range(job.size * share // job.shares, job.size * (share + 1) // job.shares):
        place = cursors[job.groups[i]]
        cursors[job.groups[i]] = place + 1
        if job.apart:
            NF_PREFETCH(target + place + 16)
            target[place] = source[i]
        else:
            NF_PREFETCH(source + place + 16)
            target[i] = source[place]


cdef void move_shares(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef Move* job = <Move*>context
    cdef int64_t share
    for share in range(begin, end):
        if job.itemsize == 8:
            move_share(<const uint64_t*>job.source, <uint64_t*>job.target, job[0], share)
        else:
            move_share(<const uint32_t*>job.source, <uint32_t*>job.target, job[0], share)


cdef tuple moved(object values, const int32_t[::1] groups, int64_t count, bint apart):
    cdef int64_t size = groups.shape[0]
    if len(values) != size:
        raise ValueError(f"there are {len(values)} values but {size} ids")
    if values.itemsize not in (4, 8) or values.dtype.hasobject:
        rows, edges = moved(np.arange(size), groups, count, apart)
        return values[rows], edges
    source = np.ascontiguousarray(values)
    if not source.flags.aligned:
        source = source.copy()
    target, edges = np.empty(size, source.dtype), np.zeros(count + 2, np.int64)
    if size == 0:
        return target, edges
    cdef const unsigned char[::1] source_bytes = source.view(np.uint8)
    cdef unsigned char[::1] target_bytes = target.view(np.uint8)
    # The cursors of very many groups must not outweigh the values.
    cdef int64_t width = count + 1, shares = min(1 + size // max(SHARE, 64 * width), MOST_SHARES)
    cdef int64_t[:, ::1] cursors = np.zeros((shares, width + GAP), np.int64)
    cdef Move job = Move(
        &groups[0], &source_bytes[0], &target_bytes[0], &cursors[0, 0], size, shares, width, source.itemsize, apart, 0
    )
    with nogil:
        parallel_for(shares, 1, count_shares, &job)
    if job.invalid:
        raise ValueError(f"groups must be numbered from 0 to {count}")
    cdef int64_t[::1] ends = edges[1:]
    cdef int64_t group, share, filled = 0
    with nogil:
        for group in range(width):
            for share in range(shares):
                cursors[share, group], filled = filled, filled + cursors[share, group]
            ends[group] = filled
        parallel_for(shares, 1, move_shares, &job)
    return target, edges


def split(values, groups, int64_t count):
    """Return the values ordered by group, and `count + 2` edges: group i lies from edge i to edge i + 1."""
    return moved(values, groups, count, True)


def weave(values, groups, int64_t count):
    """Undo `split`: return values that are ordered by group in the order of `groups`."""
    return moved(values, groups, count, False)[0]
