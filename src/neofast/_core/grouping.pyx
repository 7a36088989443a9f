"""Splits values into groups by their ids, and weaves the groups together again. Order within a group is kept."""

import numpy as np

from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

cdef extern from "simd.h" nogil:
    void NF_PREFETCH(const void* address)

# Values are moved, never read, so only their width matters.
ctypedef fused word:
    uint32_t
    uint64_t

cdef enum:
    LONGEST_TABLE = 1 << 22


cdef object groups_by_table(const int64_t[::1] ids, object wanted):
    cdef int64_t i, least = wanted.min()
    cdef uint64_t offset, span = int(wanted.max()) - least + 1
    lookup = np.full(span + 1, len(wanted), np.int32)
    lookup[wanted - least] = np.arange(len(wanted))
    result = np.empty(ids.shape[0], np.int32)
    cdef const int32_t[::1] table = lookup
    cdef int32_t[::1] groups = result
    with nogil:
        for i in range(ids.shape[0]):
            offset = <uint64_t>ids[i] - <uint64_t>least
            groups[i] = table[min(offset, span)]
    return result


def find_groups(ids, wanted):
    """Return, as int32, the place of each id among the distinct `wanted` ones; `len(wanted)` if it is not there."""
    if len(wanted) == 0 or len(ids) == 0:
        return np.zeros(len(ids), np.int32)
    if np.can_cast(ids.dtype, np.int64) and np.can_cast(wanted.dtype, np.int64):
        wanted = wanted.astype(np.int64)
        if int(wanted.max()) - int(wanted.min()) < LONGEST_TABLE:
            return groups_by_table(np.require(ids, np.int64, "CA"), wanted)
    order = np.argsort(wanted)
    places = order[np.minimum(np.searchsorted(wanted[order], ids), len(wanted) - 1)]
    return np.where(wanted[places] == ids, places, len(wanted)).astype(np.int32)


cdef object group_edges(const int32_t[::1] groups, int64_t count):
    result = np.zeros(count + 2, np.int64)
    cdef int64_t[::1] sizes = result
    cdef int64_t i
    cdef bint valid = True
    with nogil:
        for i in range(groups.shape[0]):
            if not 0 <= groups[i] <= count:
                valid = False
                break
            sizes[groups[i] + 1] += 1
    if not valid:
        raise ValueError(f"groups must be numbered from 0 to {count}")
    return result.cumsum()


cdef void move(
    const word[::1] source, word[::1] target, const int32_t[::1] groups, int64_t[::1] cursors, bint apart
) noexcept nogil:
    cdef int64_t i, place
    for i in range(groups.shape[0]):
        place = cursors[groups[i]]
        cursors[groups[i]] = place + 1
        if apart:
            NF_PREFETCH(&target[place] + 16)
            target[place] = source[i]
        else:
            NF_PREFETCH(&source[place] + 16)
            target[i] = source[place]


cdef object moved(object values, object groups, object edges, bint apart):
    if len(values) != len(groups):
        raise ValueError(f"there are {len(values)} values but {len(groups)} ids")
    if values.itemsize not in (4, 8) or values.dtype.hasobject:
        return values[moved(np.arange(len(values)), groups, edges, apart)]
    source = np.require(values, requirements="CAE")
    target = np.empty(len(source), source.dtype)
    if source.itemsize == 8:
        move[uint64_t](source.view(np.uint64), target.view(np.uint64), groups, edges.copy(), apart)
    else:
        move[uint32_t](source.view(np.uint32), target.view(np.uint32), groups, edges.copy(), apart)
    return target


def split(values, groups, int64_t count):
    """Return the values ordered by group, and `count + 2` edges: group i lies from edge i to edge i + 1."""
    edges = group_edges(groups, count)
    return moved(values, groups, edges, True), edges


def weave(values, groups, int64_t count):
    """Undo `split`: return values that are ordered by group in the order of `groups`."""
    return moved(values, groups, group_edges(groups, count), False)
