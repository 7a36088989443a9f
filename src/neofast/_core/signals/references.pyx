"""Subtracts from each channel of float32 samples the median or the mean of a group of channels."""

cimport cython
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free

from neofast._core.runtime.cpu cimport parallel_for, simd_level

import functools

import numpy as np

cdef extern from "signals/references.h" nogil:
    const int NF_ROWS

    ctypedef struct nf_referencing:
        float* samples
        int64_t length, channels, groups, largest
        const int32_t* members
        const int32_t* exchanges
        const int64_t* spans
        const int32_t* owners
        int is_median, failed, is_common

    void nf_subtract_levels(int level, const nf_referencing* job, float* tile, int64_t begin, int64_t end)


@functools.lru_cache(maxsize=64)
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


cdef void subtract_levels(void* context, int64_t begin, int64_t end) noexcept nogil:
    cdef nf_referencing* job = <nf_referencing*>context
    cdef void* memory = calloc(job.channels + job.groups + job.largest + 2, NF_ROWS * sizeof(float))
    if memory:
        nf_subtract_levels(simd_level(), job, <float*>((<size_t>memory | 63) + 1), begin, end)
    else:
        job.failed = True
    free(memory)


@cython.final
@cython.auto_pickle(False)
cdef class Reference:
    """Channel i loses the median or mean of the channels `groups[owners[i]]`, or nothing if its owner is -1."""

    cdef const int32_t[::1] members, owners
    cdef const int32_t[:, ::1] exchanges
    cdef const int64_t[:, ::1] spans
    cdef nf_referencing plan

    def __cinit__(self, groups, owners, bint is_median):
        owners, sizes = np.asarray(owners), [len(group) for group in groups]
        if not (sizes and min(sizes) and len(owners)):
            raise ValueError("a reference needs channels, and groups that are not empty")
        members = np.concatenate(groups)
        if not (0 <= members.min() <= members.max() < len(owners) and -1 <= owners.min() <= owners.max() < len(sizes)):
            raise ValueError("a member is not one of the channels, or an owner not one of the groups")
        networks, ranges, total = [], {}, 0
        for size in set(sizes):
            networks.append(_median_network(size if is_median else 1))
            ranges[size] = (total, total + len(networks[len(networks) - 1]))
            total = ranges[size][1]
        self.exchanges = np.concatenate([*networks, np.zeros((1, 2), np.int32)])
        self.members = members.astype(np.int32)
        self.owners = np.where(owners < 0, len(sizes), owners).astype(np.int32)
        self.spans = np.array([(end - n, end, *ranges[n]) for n, end in zip(sizes, np.cumsum(sizes))], np.int64)
        cdef bint is_common = len(sizes) == 1 and not owners.any() and np.array_equal(members, np.arange(len(owners)))
        self.plan = nf_referencing(
            NULL, 0, len(owners), len(sizes), max(sizes), &self.members[0], &self.exchanges[0, 0], &self.spans[0, 0],
            &self.owners[0], is_median, False, is_common,
        )

    def subtract(self, float[:, ::1] samples):
        """Reference samples shaped (sample, channel) in place."""
        if samples.shape[1] != self.plan.channels:
            raise ValueError(f"this reference is for {self.plan.channels} channels, not {samples.shape[1]}")
        if not samples.shape[0]:
            return
        cdef nf_referencing job = self.plan
        cdef int64_t grain = 1 + 50_000 // (self.members.shape[0] * NF_ROWS)
        job.samples, job.length = &samples[0, 0], samples.shape[0]
        with nogil:
            parallel_for((job.length - 1) // NF_ROWS + 1, grain, subtract_levels, &job)
        if job.failed:
            raise MemoryError
