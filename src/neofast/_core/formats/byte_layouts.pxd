cimport cython
cimport numpy as cnp
from libc.stdint cimport int64_t

from neofast._core.runtime.file_maps cimport MappedFile

cdef extern from "formats/blocks.h" nogil:
    ctypedef struct nf_part:
        const char* base
        int64_t start, sample_stride, block_stride, block_samples, block_count
        const int64_t* block_offsets
        const int64_t* block_starts

    ctypedef struct nf_cursor:
        int64_t block, offset

    nf_cursor nf_seek(const nf_part* part, int64_t sample)


cdef inline int64_t* table(cnp.ndarray array) noexcept:
    return NULL if array is None else <int64_t*>cnp.PyArray_DATA(array)


@cython.final
cdef class Part:
    cdef nf_part layout
    cdef MappedFile file
    cdef cnp.ndarray array, channel_offsets, block_offsets, block_starts
    cdef int64_t item_size, sample_count, first_byte, end_byte, nearest, farthest
    cdef bint ascending

    cdef int prove_inside(self, size, lengths) except -1
    cdef (int64_t, int64_t) byte_range(self, int64_t start, int64_t stop) noexcept
